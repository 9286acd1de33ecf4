"""A pool's jobs are ordinary loads, which check their plans before they take any memory."""

from __future__ import annotations

import functools
import sys
import time
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, Self, cast

from .._decode import Options
from .._decode.opening import open_picture
from .._formats import Capabilities, Spec
from .._gpu.context import Gpu
from .._gpu.image_kinds import TEXTURE_USAGE
from .._gpu.images import measure_images
from .._upload.deliver.texture import Texture
from .._upload.pipeline import Pipeline
from .._upload.stage.loading import Load
from .levels import Levels, Sizes, level_specs
from .record import Version
from .watching import stamps_of


class Mismatch(Exception):
    """The source does not give the level that room was made for."""


class BeingWritten(Exception):
    """A watched file has changed, and may be half written. The watcher will tell when it rests."""


class PoolLoad(Load):
    """Loads one of `levels`, which are a guess if the version has none of its own.

    Without them it is a survey: it plans a load at full size, and stops with what it has `found`.
    """

    on_freed: Callable[[], object] | None = None  # once neither it nor its texture takes memory
    watched = False  # It then notes the file's `stamp`, and fails if that is not as `expected`.
    stamp: bytes | None = None
    expected: bytes | None = None
    found: Levels | None = None

    def __init__(
        self, pipeline: Pipeline, version: Version, levels: Levels | None = None, level: int = 0
    ) -> None:
        options = levels.options_for(level) if levels else version.options
        super().__init__(pipeline, version.source, options, 0)
        self.label, self.version, self.levels, self.level = version.name, version, levels, level
        self.guessed = version.levels is None
        self.began = time.monotonic()

    def fetched(self, source: Any) -> None:
        self.source = self.version.source = source  # A file object can be read only once.

    @classmethod
    def check_plans(cls, loads: Sequence[Self]) -> None:
        if files := [load for load in loads if load.watched and load.version.path]:
            for load, stamp in zip(files, stamps_of([load.source for load in files]), strict=True):
                load.stamp = stamp
        for load in loads:
            try:
                load._check(load.picture.spec)
            except BaseException as error:
                load.fail(error)

    def settle(self) -> Texture | None:
        if self.image:
            self.image.on_freed = self.on_freed
        elif self.on_freed:
            self.on_freed()
        return super().settle()

    def _check(self, spec: Spec) -> None:
        if self.expected and self.stamp != self.expected:
            raise BeingWritten
        if not (levels := self.levels):
            options, size = self.options, self._source_size(spec)
            stored = spec.levels > 1 and not spec.generated
            small_first = stored and bool(self.pipeline.cache or not options.compress)
            self.begin_device_use()
            sizes = _measure(weakref.ref(self.pipeline.gpu), spec, TEXTURE_USAGE | options.usage)
            self.found, self.dropped = Levels(*sizes, spec, options, size, small_first), True
        elif not levels.has_room_for(spec, self.level) or (
            self.guessed and self._source_size(spec) != levels.size
        ):
            raise Mismatch

    def _source_size(self, spec: Spec) -> tuple[int, int]:
        if self.options.max_size or self.options.level_up_to:
            caps = _without_limits(self.pipeline.capabilities)
            whole = Options(srgb=False, exif=self.options.exif)
            spec = open_picture(self.source, whole, caps, self.name).spec
        return spec.width, spec.height


@functools.lru_cache(maxsize=4096)
def _measure(gpu: weakref.ref[Gpu], spec: Spec, usage: int) -> tuple[Sizes, Sizes]:
    """The side and the memory of each level. Where a smaller one takes more, so do all above it."""
    specs = level_specs(spec)
    nbytes = measure_images(cast(Gpu, gpu()), [(each, usage) for each in reversed(specs)])
    return tuple(max(each.extent(0)) for each in specs), tuple(accumulate(nbytes, max))[::-1]


@functools.lru_cache(maxsize=4)
def _without_limits(caps: Capabilities) -> Capabilities:
    names = "max_1d", "max_2d", "max_3d", "max_cube", "max_texture_bytes"
    return replace(caps, **dict.fromkeys(names, sys.maxsize))  # type: ignore[arg-type]
