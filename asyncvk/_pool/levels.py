"""The sizes that a source can be loaded at."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import NamedTuple

from .._decode import Options
from .._formats import Spec

SMALL_SIDE = 64  # no entry is shrunk any further

Sizes = tuple[int, ...]


class Levels(NamedTuple):
    """The mip levels that a texture can begin at, largest first. The last is its small version."""

    sides: Sizes  # the longest side of each
    nbytes: Sizes  # the device memory of a texture that begins there
    spec: Spec  # at full size
    options: Options
    size: tuple[int, int]  # of the source, before any `max_size`
    small_first: bool  # the small version is much quicker to load than the rest

    def level_for(self, pixels: float) -> int:
        """The smallest that is at least this long, or else the largest."""
        level = len(self.sides) - 1
        while level and self.sides[level] < pixels:
            level -= 1
        return level

    def side_for(self, pixels: float) -> int:
        return self.sides[self.level_for(pixels)] if pixels else 0

    def only(self, first: int, stop: int | None = None) -> Levels:
        return Levels(self.sides[first:stop], self.nbytes[first:stop], *self[2:])

    def within(self, level: int) -> Levels:
        """Those that a texture which begins at `level` holds itself, and so can be copied to."""
        return self.only(level, None if self.spec.levels > 1 else level + 1)

    def options_for(self, level: int) -> Options:
        """With which an ordinary load gives that level."""
        return _limited(self.options, self.spec, level) if level else self.options

    def has_room_for(self, spec: Spec, level: int) -> bool:
        """Whether `spec` is that level, and takes no more memory than was measured for it."""
        most = _upper_bound(self.spec, level)
        return (
            (spec.format, spec.kind, spec.layers) == (most.format, most.kind, most.layers)
            and (max(spec.extent(0)), spec.levels) == (self.sides[level], most.levels)
            and all(a <= b for a, b in zip(spec.extent(0), most.extent(0), strict=True))
        )


def level_specs(spec: Spec) -> list[Spec]:
    """The largest texture that each level could be, down to the small version."""
    specs = [spec]
    while max(specs[-1].extent(0)) > SMALL_SIDE and (spec.levels == 1 or specs[-1].levels > 1):
        specs.append(_upper_bound(spec, len(specs)))
    return specs


@functools.lru_cache(maxsize=256)  # checking options takes as long as starting a load
def _limited(options: Options, spec: Spec, level: int) -> Options:
    side = max(spec.extent(level))
    if options.compress and spec.levels > 1:  # One cache entry then serves all levels.
        return replace(options, level_up_to=side)
    # The last level of a chain that stops short must not grow mipmaps of its own.
    return replace(options, max_size=side, mipmaps=options.mipmaps and spec.levels > level + 1)


def _upper_bound(spec: Spec, level: int) -> Spec:
    # A mip level rounds the shorter sides down, and `max_size` to the nearest.
    side, levels = max(spec.extent(level)), max(spec.levels - level, 1)
    width, height, depth = (min(-(-length >> level), side) for length in spec.extent(0))
    return spec._replace(width=width, height=height, depth=depth, levels=levels, stored_levels=1)
