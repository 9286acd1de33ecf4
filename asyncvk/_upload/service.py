"""The operations that the public fronts, atlases and rendering have in common."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from .._decode import Options, Picture, Source, check_source
from .._decode.updates import holds_numbers
from .._gpu.images import Image
from .._gpu.readback import Run
from .admit.gather import Progress, gather
from .admit.scheduler import Scheduler
from .caller import Caller
from .deliver.texture import Texture, backing_of
from .settings import check_priority, integer
from .stage.decoding import Decode, Decoder, share_out
from .stage.editing import Inspect, Update, check_plane, check_texture
from .stage.loading import Load

T = TypeVar("T")


class Service:
    """Checks arguments, turns them into jobs, and runs those.

    Its async methods are for the scheduler's Trio run. A public method gets there through `caller`.
    """

    def __init__(self, scheduler: Scheduler, caller: Caller) -> None:
        self.scheduler = scheduler
        self.caller = caller
        self._pipeline = scheduler.pipeline
        self.gpu = self._pipeline.gpu
        self.capabilities = self._pipeline.capabilities

    async def load_picture(
        self, picture: Picture, name: str, options: Options, priority: float
    ) -> Texture:
        """Upload what was put together in memory. `options` are kept for later updates."""
        job = Load(self._pipeline, picture, options, check_priority(priority), name)
        texture: Texture = await self.scheduler.run(job)
        return texture

    async def map(
        self,
        decoder: Decoder[T],
        sources: Sequence[Source],
        priority: float,
        progress: Progress | None = None,
    ) -> list[T]:
        """Have the workers decode the sources, all or nothing."""
        pipeline, priority = self._pipeline, check_priority(priority)
        runs = list(share_out(sources, pipeline.worker_count))
        make_job = partial(Decode, pipeline, decoder, sources, priority=priority)
        results = await gather(self.scheduler, make_job, runs, progress, count=len)
        return list(itertools.chain.from_iterable(results))

    async def update(
        self,
        texture: Texture,
        pixels: object,
        x: int,
        y: int,
        level: int,
        layer: int,
        *,
        bgr: bool = False,
        flip_y: bool = False,
    ) -> None:
        """Takes effect in the order of the calls, also relative to `inspect` and `read`."""
        level, layer = self.check_plane(texture, level, layer)
        backing = backing_of(texture)
        spec = backing.spec
        if spec.format.compressed:
            raise ValueError(f"{backing.name}: a {spec.format.name} texture cannot be updated")
        width, height, _ = spec.extent(level)
        origin = (integer("x", x, 0, width), integer("y", y, 0, height), layer)
        # The texture's format decides which arrays will do.
        if not (isinstance(pixels, np.ndarray) or holds_numbers(spec, backing.patching)):
            check_source(pixels)
        job = Update(self._pipeline, texture, pixels, level, origin)
        job.bgr, job.flip_y = bgr, flip_y
        await self.scheduler.run(job)

    async def inspect(self, texture: Texture, function: Callable[[Image, Run], T]) -> T:
        """Call `function(image, run)` on the editor thread, with the texture kept alive.

        Such calls never overlap. `run(record)` has commands executed on the graphics queue, and
        the GPU is done with them when it returns or raises. They find the image `SAMPLED`, and
        must leave it so.
        """
        self.check_plane(texture, 0, 0)
        result: T = await self.scheduler.run(Inspect(self._pipeline, texture, function))
        return result

    def check_plane(self, texture: Texture, level: int, layer: int) -> tuple[int, int]:
        """Raise unless the texture is open, is of this device, and has that level and layer."""
        self.scheduler.check_open()
        return check_plane(check_texture(self._pipeline, texture), level, layer)
