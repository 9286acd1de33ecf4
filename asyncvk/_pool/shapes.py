"""The sizes that a source can be loaded at, and opening it at one of them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from .._compress import open_compressed
from .._compress.choice import choose
from .._decode import Options, Picture, open_picture
from .._decode.convert.levels import surface_of
from .._decode.opening import describe
from .._decode.picture import Bytes, level_view
from .._decode.pixels.colour import is_plain
from .._decode.sources.reading import find_file
from .._errors import DecodeError, DeviceError
from .._formats import Spec
from .._native.finish import RESAMPLE, Step, finish
from .._upload.pipeline import Pipeline
from .._upload.stage.copying import from_level
from .policy import Ladder

TAIL_SIDE = 64


@dataclass(frozen=True, slots=True)
class Shape:
    """What a source's header and the options come to. Sources of equal shapes can be swapped."""

    options: Options  # without any that turned out not to apply
    specs: tuple[Spec, ...]  # of the textures that begin at each level, down to the tail
    stored: bool  # the file holds those levels
    cached: bool = field(compare=False)

    def ladder(self, sizes: Sequence[int]) -> Ladder:
        """`sizes` are the driver's. Where a smaller image takes more, the larger counts as much."""
        return Ladder(
            sides=tuple(map(longest, self.specs)),
            sizes=tuple(itertools.accumulate(reversed(sizes), max))[::-1],
            copyable=self.specs[0].levels > 1,
            tail_first=self.stored or self.cached,
        )


def longest(spec: Spec) -> int:
    return max(spec.extent(0))


def find_shape(pipeline: Pipeline, source: Any, name: str, options: Options) -> Shape:
    caps = pipeline.capabilities
    if isinstance(source, str) and isinstance(data := find_file(source, name, caps), bytes):
        source = data

    def final(options: Options) -> Spec:
        spec = describe(source, options, caps, name)
        if not options.compress:
            return spec
        if not is_plain(spec.format) or spec.format.dtype[0] == "f":  # The header does not decide.
            return open_compressed(source, options, caps, None, name).spec
        return choose(spec, options, caps, name) or spec

    bare = replace(options, mipmaps=False)
    plain = describe(source, bare, caps, name)
    stored = plain.levels > 1
    if stored or not options.mipmaps:
        options = bare
    else:
        try:
            plain = describe(source, options, caps, name)
        except (ValueError, DeviceError):  # None can be made, as for ETC2 or integers.
            options = bare
    spec = final(options) if options.compress else plain
    if spec.format is plain.format:
        options = replace(options, compress=False)

    specs = [spec]
    has_levels = is_plain(spec.format) or not spec.generated  # Only a GPU filters packed texels.
    with suppress(ValueError):  # It cannot be shrunk.
        while has_levels and longest(specs[-1]) > TAIL_SIDE and len(specs) != spec.levels > 1:
            specs.append(from_level(spec, len(specs)))
        while longest(specs[-1]) > TAIL_SIDE and spec.levels == 1:
            specs.append(final(replace(options, max_size=longest(specs[-1]) // 2)))
    cached = bool(options.compress and options.mipmaps and pipeline.cache)
    return Shape(options, tuple(specs), stored, cached)


def open_level(pipeline: Pipeline, source: Any, name: str, shape: Shape, side: int) -> Picture:
    """Like `open_picture`. Of a file that stores levels, only those that are needed get read."""
    caps, options = pipeline.capabilities, shape.options
    level = [longest(spec) for spec in shape.specs].index(side)
    wanted = shape.specs[level]

    def opened(options: Options) -> Picture:
        if options.compress:
            return open_compressed(source, options, caps, pipeline.cache, name)
        return open_picture(source, options, caps, name)

    if level:
        with suppress(ValueError):  # `max_size` cannot apply
            limit = "level_up_to" if options.compress and wanted.levels > 1 else "max_size"
            picture = opened(replace(options, **{limit: side}))  # type: ignore[arg-type]
            if _fits(picture.spec, wanted):  # It rounds to the nearest, and a mip level down.
                return picture
    picture = opened(options)
    if not _fits(picture.spec, shape.specs[0]) or level >= picture.spec.levels:
        raise DecodeError(f"{name}: the file changed as it was being loaded")
    return _FromLevel(picture, level) if level else picture


def _fits(spec: Spec, wanted: Spec) -> bool:
    # A Radiance image can turn out to need only half floats.
    same = spec.extent(0) == wanted.extent(0) and spec.levels == wanted.levels
    return same and spec.layers == wanted.layers and spec.nbytes <= wanted.nbytes


class _FromLevel(Picture):
    """The levels of another picture from one of them on, whether it stores them or not."""

    __slots__ = ("_level", "_whole")

    def __init__(self, whole: Picture, level: int) -> None:
        self.spec = from_level(whole.spec, level)
        self._whole = whole
        self._level = level

    def subtasks(self) -> Sequence[Callable[[], object]]:
        return self._whole.subtasks()

    def write(self, out: Bytes) -> None:
        spec, whole, run = self.spec, self._whole.spec, self._whole.texels()
        if self._level < whole.stored_levels:
            out[:] = run[whole.level_offset(self._level) :]
            return
        top = level_view(run, whole, 0)
        small = surface_of(level_view(out, spec, 0), spec)
        finish([Step(RESAMPLE, surface_of(top, spec), small)])
