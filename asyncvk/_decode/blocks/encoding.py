"""A picture that is another one, block-compressed, in bands that any threads can share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ..._formats import Spec
from ..picture import Bytes, Picture
from ..pixels.mips import level_view
from . import encoders
from .encoders import Quality
from .halving import halved
from .inputs import encoder_input

Subtask = Callable[[], object]
Rounds = Iterator[Sequence[Subtask]]

_SHRINK_TEXELS = 1 << 16  # of the smaller level, in one subtask


class DeferredPicture(Picture):
    """The texels that lie in `run` once all rounds are done. Each waits for the one before."""

    __slots__ = ("_left", "_rounds", "_run")

    def __init__(self, spec: Spec, run: Bytes, rounds: Rounds | None = None) -> None:
        self.spec, self._run, self._rounds = spec, run, rounds or iter(())
        self._left: dict[int, Subtask] = {}

    def subtasks(self) -> Sequence[Subtask]:
        while not self._left and (subtasks := next(self._rounds, None)) is not None:
            self._left = dict(enumerate(subtasks))
        return [partial(self._do, index) for index in self._left]

    def _do(self, index: int) -> None:
        self._left[index]()
        del self._left[index]

    def write(self, out: Bytes) -> None:
        out[:] = self.texels()

    def texels(self) -> Bytes:
        _do_all(iter(self.subtasks, []))
        return self._run


def _do_all(rounds: Rounds) -> None:
    for subtasks in rounds:
        for subtask in subtasks:
            subtask()


def last_levels(spec: Spec, longest: int | None) -> Spec:
    """The end of a stored chain, from the first level that is at most `longest` across."""
    while longest and spec.levels > 1 and max(spec.extent(0)) > longest:
        width, height, _ = spec.extent(1)
        left = spec.levels - 1
        spec = spec._replace(width=width, height=height, stored_levels=left, levels=left)
    return spec


def encoding(source: Picture, target: Spec, quality: Quality, run: Bytes) -> Rounds:
    """The rounds that fill `run`. The levels of `target` are the last ones of `source`."""
    spec = source.spec
    while subtasks := source.subtasks():
        yield subtasks
    decoded: list[Bytes] = []
    yield [lambda: decoded.append(source.texels())]
    levels = _by_level(decoded.pop(), spec, target, quality, run)
    band = encoders.band_texels(target.format, quality)
    for level in range(spec.levels):
        if 2 * math.prod(spec.extent(level)) * spec.layers <= band:
            yield [partial(_do_all, levels)]  # what is left is too little to share
            return
        yield next(levels)


def _by_level(plain: Bytes, spec: Spec, target: Spec, quality: Quality, run: Bytes) -> Rounds:
    """While a level is encoded, the next is filtered from its texels, unless `plain` has it."""
    first = spec.levels - target.levels
    texels = level_view(plain, spec, 0)
    for level in range(spec.levels):
        subtasks: list[Subtask] = []
        if level >= first:
            blocks = level_view(run, target, level - first)
            subtasks += _encoding(texels, spec, blocks, target, quality)
        if level + 1 < spec.stored_levels:
            texels = level_view(plain, spec, level + 1)
        elif level + 1 < spec.levels:
            width, height, _ = spec.extent(level + 1)
            above, texels = texels, np.empty((len(texels), height, width, texels.shape[3]), "u1")
            subtasks += _shrinking(above, texels, spec)
        yield subtasks


def _bands(rows: int, step: int) -> Iterator[slice]:
    step = max(1, step)
    return (slice(top, min(top + step, rows)) for top in range(0, rows, step))


def _encoding(
    texels: Bytes, source: Spec, blocks: Bytes, target: Spec, quality: Quality
) -> list[Subtask]:
    def encode(plane: int, rows: slice) -> None:
        pixels = encoder_input(texels[plane, 4 * rows.start : 4 * rows.stop], source, target)
        blocks[plane, rows] = encoders.encode(pixels, target.format, quality)

    planes, down, across, _ = blocks.shape
    step = encoders.band_texels(target.format, quality) // (16 * across)
    return [partial(encode, p, rows) for p in range(planes) for rows in _bands(down, step)]


def _shrinking(above: Bytes, below: Bytes, spec: Spec) -> list[Subtask]:
    def shrink(plane: int, rows: slice) -> None:
        below[plane, rows] = halved(above[plane], spec, rows)

    planes, height, width, _ = below.shape
    step = _SHRINK_TEXELS // width
    return [partial(shrink, p, rows) for p in range(planes) for rows in _bands(height, step)]
