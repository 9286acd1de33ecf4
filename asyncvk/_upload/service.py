"""The operations that the public front, atlases and rendering are built from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import trio
from numpy.typing import NDArray

from .._decode import Options, Picture, Source, check_source, read_layer, source_name, stack_layers
from .._gpu.api import Handle, as_handle
from .._gpu.images import Image
from .._gpu.readback import Run, read_planes
from .admit.gather import Progress, gather, many
from .admit.scheduler import Scheduler
from .admit.stream import Stream
from .admit.upload import Upload, check_priority
from .deliver.texture import Texture, backing_of
from .settings import integer
from .stage.decoding import Decode
from .stage.editing import Inspect, Update, check_plane, check_texture
from .stage.loading import Load
from .submit.manual import Handoff, ManualLane

T = TypeVar("T")


class Service:
    """Checks arguments, turns them into jobs, and runs those. For the Trio thread only."""

    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler
        self._pipeline = scheduler.pipeline
        self.gpu = self._pipeline.gpu
        self.capabilities = self._pipeline.capabilities

    async def load(self, source: Source, options: Options, priority: float) -> Texture:
        check_source(source)
        texture: Texture = await self.scheduler.run(self._loads(options, priority)(source))
        return texture

    async def load_picture(
        self, picture: Picture, name: str, options: Options, priority: float
    ) -> Texture:
        """Upload what was put together in memory. `options` are kept for later updates."""
        job = Load(self._pipeline, picture, options, check_priority(priority), name)
        texture: Texture = await self.scheduler.run(job)
        return texture

    def start(self, source: Source, options: Options, priority: float) -> Upload:
        check_source(source)
        job = self._loads(options, priority)(source)
        self.scheduler.check_thread()
        self.scheduler.submit(job)
        return Upload(self.scheduler, job)

    def stream(self, sources: Iterable[Source], options: Options, priority: float) -> Stream:
        return Stream(self.scheduler, self._loads(options, priority), sources)

    async def load_many(
        self,
        sources: Iterable[Source],
        options: Options,
        priority: float,
        progress: Progress | None,
    ) -> list[Texture]:
        load = self._loads(options, priority)

        def checked_load(source: Source) -> Load:
            check_source(source)
            return load(source)

        return await gather(self.scheduler, checked_load, list(many(sources)), progress)

    async def load_layers(
        self, sources: Iterable[Source], options: Options, priority: float, *, cube: bool
    ) -> Texture:
        listed = list(many(sources))
        if not listed or (cube and len(listed) != 6):
            wanted = "a cube needs six sources" if cube else "an array needs at least one source"
            raise ValueError(f"{wanted}, not {len(listed)}")
        for source in listed:
            check_source(source)
        caps = self.capabilities
        layers = await self.map(
            lambda index: read_layer(listed[index], options, caps), listed, priority
        )
        picture = await trio.to_thread.run_sync(
            lambda: stack_layers(layers, options, caps, cube=cube), abandon_on_cancel=True
        )
        name = f"{source_name(listed[0])} and {len(listed) - 1} more"
        return await self.load_picture(picture, name, options, priority)

    async def map(
        self,
        function: Callable[[int], T],
        sources: Sequence[Source],
        priority: float,
        progress: Progress | None = None,
    ) -> list[T]:
        """Have the workers call `function` with the index of each source, to decode it.

        Its results must have `nbytes`.
        """
        priority = check_priority(priority)
        return await gather(
            self.scheduler,
            lambda index: Decode(
                self._pipeline, partial(function, index), sources[index], priority
            ),
            range(len(sources)),
            progress,
        )

    async def update(
        self, texture: Texture, pixels: Source, x: int, y: int, level: int, layer: int
    ) -> None:
        """Takes effect in the order of the calls, also relative to `inspect` and `read`."""
        level, layer = self.check_plane(texture, level, layer)
        backing = backing_of(texture)
        spec = backing.spec
        if spec.format.compressed:
            raise ValueError(f"{backing.name}: a {spec.format.name} texture cannot be updated")
        width, height, _ = spec.extent(level)
        origin = (integer("x", x, 0, width), integer("y", y, 0, height), layer)
        if not isinstance(pixels, np.ndarray):  # the texture's format decides which arrays will do
            check_source(pixels)
        await self.scheduler.run(Update(self._pipeline, texture, pixels, level, origin))

    async def read(self, texture: Texture, level: int, layer: int) -> NDArray[Any]:
        level, layer = self.check_plane(texture, level, layer)

        def read(image: Image, run: Run) -> NDArray[Any]:
            (plane,) = read_planes(self.gpu, run, image, level, layer, 1)
            return plane.view(image.spec.format.dtype)  # type: ignore[no-any-return]

        return await self.inspect(texture, read)

    async def inspect(self, texture: Texture, function: Callable[[Image, Run], T]) -> T:
        """Call `function(image, run)` on the editor thread, with the texture kept alive.

        Such calls never overlap. `run(record)` has commands executed on the graphics queue, and
        the GPU is done with them when it returns or raises. They find the image `SAMPLED`, and
        must leave it so.
        """
        self.check_plane(texture, 0, 0)
        result: T = await self.scheduler.run(Inspect(self._pipeline, texture, function))
        return result

    def next_frame(self) -> None:
        """Safe from any thread."""
        self.scheduler.check_open()
        self._pipeline.copy_lane.tray.next_frame()

    def record_acquires(self, command_buffer: Handle) -> Handoff:
        """Safe from any thread."""
        lane = self._pipeline.graphics_lane
        if not isinstance(lane, ManualLane):
            raise ValueError('record_acquires needs an uploader opened with acquire="manual"')
        commands = as_handle("VkCommandBuffer", command_buffer)
        self.next_frame()
        return lane.record(commands)

    def check_plane(self, texture: Texture, level: int, layer: int) -> tuple[int, int]:
        """Raise unless the texture is open, is of this device, and has that level and layer."""
        self.scheduler.check_open()
        return check_plane(check_texture(self._pipeline, texture), level, layer)

    def _loads(self, options: Options, priority: float) -> Callable[[Source], Load]:
        priority = check_priority(priority)
        return lambda source: Load(self._pipeline, source, options, priority)
