"""A picture that is another one, block-compressed, in bands that any threads can share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ..._formats import Spec
from ..picture import Bytes, Picture
from ..pixels.mips import level_view
from ..pixels.resize import converters, resample
from . import encoders
from .encoders import Quality
from .inputs import encoder_input

Chore = Callable[[], object]

_SHRINK_TEXELS = 1 << 17  # of the smaller level, in one chore


class ChoredPicture(Picture):
    """A picture whose work is a generator of rounds. Each starts once the one before is done."""

    __slots__ = ("_left", "_rounds")

    def __init__(self, spec: Spec, rounds: Iterator[Sequence[Chore]]) -> None:
        self.spec, self._rounds = spec, rounds
        self._left: dict[int, Chore] = {}

    def chores(self) -> Sequence[Chore]:
        while not self._left and (chores := next(self._rounds, None)) is not None:
            self._left = dict(enumerate(chores))
        return [partial(self._do, index) for index in self._left]

    def _do(self, index: int) -> None:
        self._left[index]()
        del self._left[index]

    def write(self, out: Bytes) -> None:
        out[:] = self.texels()


def finish(picture: Picture) -> None:
    """Do the chores that are left, on this thread."""
    while chores := picture.chores():
        for chore in chores:
            chore()


def encoded(source: Picture, target: Spec, quality: Quality, run: Bytes) -> Iterator[list[Chore]]:
    """The rounds that fill `run`. The levels of `target` are the last ones of `source`.

    A level that `source` does not supply is filtered from the plain one above it, while that one
    is being encoded.
    """
    spec = source.spec
    while chores := source.chores():
        yield list(chores)
    decoded: list[Bytes] = []
    yield [lambda: decoded.append(source.texels())]
    first = spec.levels - target.levels
    texels = level_view(decoded[0], spec, 0)
    for level in range(spec.levels):
        round: list[Chore] = []
        if level >= first:
            blocks = level_view(run, target, level - first)
            round += _encoding(texels, spec, blocks, target, quality)
        if level + 1 < spec.stored_levels:
            texels = level_view(decoded[0], spec, level + 1)
        elif level + 1 < spec.levels:
            width, height, _ = spec.extent(level + 1)
            above, texels = texels, np.empty((len(texels), height, width, texels.shape[3]), "u1")
            round += _shrinking(above, texels, spec)
        yield round


def _bands(rows: int, step: int) -> Iterator[slice]:
    step = max(1, step)
    return (slice(top, min(top + step, rows)) for top in range(0, rows, step))


def _encoding(
    texels: Bytes, source: Spec, blocks: Bytes, target: Spec, quality: Quality
) -> list[Chore]:
    def encode(plane: int, rows: slice) -> None:
        pixels = encoder_input(texels[plane, 4 * rows.start : 4 * rows.stop], source, target)
        blocks[plane, rows] = encoders.encode(pixels, target.format, quality)

    planes, down, across, _ = blocks.shape
    step = encoders.band_texels(target.format, quality) // (16 * across)
    return [partial(encode, p, rows) for p in range(planes) for rows in _bands(down, step)]


def _shrinking(above: Bytes, below: Bytes, spec: Spec) -> list[Chore]:
    planes, height, width, _ = below.shape

    def shrink(plane: int, rows: slice) -> None:
        part = above[plane, 2 * rows.start : 2 * rows.stop if rows.stop < height else None]
        size = width, rows.stop - rows.start, 1
        below[plane, rows] = resample(part[None], size, *converters(spec))[0]

    step = _SHRINK_TEXELS // width if above.shape[1] == 2 * height else height
    return [partial(shrink, p, rows) for p in range(planes) for rows in _bands(height, step)]


class EncodedPicture(ChoredPicture):
    """`source`, in the format of `target`. `then` is a last chore, and is given the result."""

    __slots__ = ("_run",)

    def __init__(
        self,
        source: Picture,
        target: Spec,
        quality: Quality = "fast",
        then: Callable[[Bytes], object] | None = None,
    ) -> None:
        run = self._run = np.empty(target.stored_bytes, np.uint8)

        def rounds() -> Iterator[Sequence[Chore]]:
            yield from encoded(source, target, quality, run)
            if then:
                yield [partial(then, run)]

        super().__init__(target, rounds())

    def texels(self) -> Bytes:
        finish(self)
        return self._run
