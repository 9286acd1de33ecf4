"""A pool's jobs are ordinary loads, which check their plans before they take any memory."""

from __future__ import annotations

import functools
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

from .._decode import Options
from .._decode.opening import describe
from .._formats import Capabilities, Spec
from .._gpu.context import Gpu
from .._gpu.image_kinds import TEXTURE_USAGE
from .._gpu.images import measure_images
from .._upload.deliver.texture import Texture
from .._upload.pipeline import Pipeline
from .._upload.stage.loading import Load
from .levels import Levels, level_specs
from .record import Version
from .watching import stamps_of

Measure = Callable[[Spec, int], list[int]]


class Mismatch(Exception):
    """The source does not give the level that room was made for."""


class BeingWritten(Exception):
    """A watched file has changed, and may be half written. The watcher will tell when it rests."""


class PoolLoad(Load):
    """Calls `on_freed`, on any thread, once neither it nor its texture takes any memory."""

    on_freed: Callable[[], object] | None = None

    def settle(self) -> Texture | None:
        if self.image:
            self.image.on_freed = self.on_freed
        elif self.on_freed:
            self.on_freed()
        return super().settle()


class VersionLoad(PoolLoad):
    """With `watched` it notes the file's `stamp`, and fails if that is not the `expected` one."""

    watched = False
    expected: bytes | None = None
    stamp: bytes | None = None

    def __init__(self, pipeline: Pipeline, version: Version, options: Options) -> None:
        super().__init__(pipeline, version.source, options, 0)
        self.version, self.label = version, version.name
        self.began = time.monotonic()

    def fetched(self, source: Any) -> None:
        self.source = self.version.source = source  # A file object can be read only once.

    @classmethod
    def check_plans(cls, loads: Sequence[Self]) -> None:
        if files := [load for load in loads if load.watched and isinstance(load.source, str)]:
            for load, stamp in zip(files, stamps_of([load.source for load in files]), strict=True):
                load.stamp = stamp
        for load in loads:
            try:
                if load.expected and load.stamp != load.expected:
                    raise BeingWritten
                load._check(load.picture.spec)
            except BaseException as error:
                load.fail(error)

    def _check(self, spec: Spec) -> None:
        raise NotImplementedError

    def _source_size(self, spec: Spec) -> tuple[int, int]:
        if self.options.max_size or self.options.level_up_to:
            caps = _without_limits(self.pipeline.capabilities)
            spec = describe(self.source, Options(exif=self.options.exif), caps, self.name)
        return spec.width, spec.height


class Survey(VersionLoad):
    """Plans a load at full size, and stops there with the levels that it has `found`."""

    found: Levels | None = None

    def __init__(self, pipeline: Pipeline, version: Version, measure: Measure) -> None:
        super().__init__(pipeline, version, version.options)
        self._measure = measure

    def _check(self, spec: Spec) -> None:
        size = self._source_size(spec)
        self.begin_device_use()
        nbytes = self._measure(spec, TEXTURE_USAGE | self.options.usage)
        self.found = Levels.of(spec, self.options, size, nbytes)
        self.dropped = True


class LevelLoad(VersionLoad):
    """Loads one of `levels`, which are a guess if the version has none of its own."""

    def __init__(self, pipeline: Pipeline, version: Version, levels: Levels, level: int) -> None:
        super().__init__(pipeline, version, levels.options_for(level))
        self.levels, self.level = levels, level
        self.guessed = version.levels is None

    def _check(self, spec: Spec) -> None:
        if not self.levels.has_room_for(spec, self.level):
            raise Mismatch
        if self.guessed and self._source_size(spec) != self.levels.size:
            raise Mismatch


def measurer(gpu: Gpu) -> Measure:
    """Asks the driver what memory each level of a texture takes, once for each shape and usage."""

    @functools.lru_cache(maxsize=4096)
    def measure(spec: Spec, usage: int) -> list[int]:
        return measure_images(gpu, [(each, usage) for each in level_specs(spec)])

    return measure


@functools.lru_cache(maxsize=4)
def _without_limits(caps: Capabilities) -> Capabilities:
    names = "max_1d", "max_2d", "max_3d", "max_cube", "max_texture_bytes"
    return replace(caps, **dict.fromkeys(names, sys.maxsize))  # type: ignore[arg-type]
