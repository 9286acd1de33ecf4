"""What an uploader delegates `sample`, `draw` and `sampler` to."""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._gpu.images import Image
from .._gpu.readback import Run
from .._gpu.samplers import Samplers
from .._upload.deliver.texture import Texture
from .._upload.service import Service
from .drawing import NEAREST, DrawOptions, plan_scene
from .passes import Scene, render
from .pipelines import build_pipeline, variant

# `sample` works in tiles: 16 MiB each, and well within the least framebuffer, 4096.
_TILE = 1024


class Renderer:
    """Creates nothing until it is used. Only `Service.inspect`'s thread touches the pipelines."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._gpu = service.gpu
        self.samplers = Samplers(service.gpu)
        objects = service.scheduler.pipeline.objects
        objects.callback(self.samplers.destroy)
        self._pipeline = functools.cache(functools.partial(build_pipeline, service.gpu, objects))

    async def sample(self, texture: Texture, level: int, layer: int) -> NDArray[Any]:
        # A fragment shader does the fetching, since a graphics family need not have compute.
        level, layer = self._service.check_plane(texture, level, layer)

        def sample(image: Image, run: Run) -> NDArray[Any]:
            pipeline = self._pipeline("sample", *variant(image.spec))
            sampler = self.samplers.get(NEAREST)
            width, height, _ = image.spec.extent(level)
            texels = np.empty((height, width, 4), pipeline.target.dtype)
            for y, x in itertools.product(range(0, height, _TILE), range(0, width, _TILE)):
                tile = texels[y : y + _TILE, x : x + _TILE]
                scene = Scene((tile.shape[1], tile.shape[0]), sampler, level, layer, (x, y))
                tile[:] = render(self._gpu, run, pipeline, image, scene).view(texels.dtype)
            return texels

        return await self._service.inspect(texture, sample)

    async def draw(self, texture: Texture, options: DrawOptions) -> NDArray[np.uint8]:
        self._service.check_plane(texture, 0, 0)
        scene = plan_scene(self._gpu, self.samplers, texture, options)

        def draw(image: Image, run: Run) -> NDArray[np.uint8]:
            pipeline = self._pipeline("draw", *variant(image.spec))
            return render(self._gpu, run, pipeline, image, scene)

        return await self._service.inspect(texture, draw)
