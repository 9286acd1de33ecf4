"""The ways of uploading that are compared, behind one interface.

`load` gives textures that have a `close`, and appends to `ready` the time of each. `copy_seconds`
is the GPU's time in copies so far, if that is measured.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import trio
from numpy.typing import NDArray

import asyncvk

from .blocking import Blocking, decode_with_pillow
from .workloads import Workload


class Batched:
    def __init__(self, uploader: asyncvk.Uploader) -> None:
        self._uploader = uploader

    async def load(self, workload: Workload, ready: list[float]) -> list[Any]:
        return await self._uploader.load_many(
            workload.sources, progress=lambda done, total: ready.append(time.perf_counter())
        )

    async def is_right(self, workload: Workload, index: int, texture: Any) -> bool:
        return _same(await self._uploader.read(texture), workload.stored[index])

    def copy_seconds(self) -> float | None:
        return self._uploader.statistics().copy_seconds


class Baseline:
    """Blocks the event loop for each texture, and lets it have a turn between them."""

    def __init__(self, way: Blocking) -> None:
        self._way = way

    async def load(self, workload: Workload, ready: list[float]) -> list[Any]:
        textures = []
        with ExitStack() as on_failure:
            for source in workload.sources:
                pixels = decode_with_pillow(source) if isinstance(source, Path) else source
                textures.append(self._way.upload(pixels))
                on_failure.callback(textures[-1].close)
                ready.append(time.perf_counter())
                await trio.lowlevel.checkpoint()
            on_failure.pop_all()
        return textures

    async def is_right(self, workload: Workload, index: int, texture: Any) -> bool:
        return workload.rgba is not None and _same(self._way.read(texture), workload.rgba[index])

    def copy_seconds(self) -> None:
        return None


Strategy = Batched | Baseline


async def check_pixels(
    name: str, strategy: Strategy, workload: Workload, textures: list[Any], indices: Sequence[int]
) -> None:
    for index in indices:
        if not await strategy.is_right(workload, index, textures[index]):
            source = workload.sources[index]
            what = source if isinstance(source, Path) else f"image {index} of {workload.name!r}"
            raise asyncvk.DeviceError(f"{what}: the strategy {name!r} gave wrong pixels")


def _same(got: NDArray[Any], expected: NDArray[Any]) -> bool:
    return np.array_equal(got, expected, equal_nan=got.dtype.kind == "f")
