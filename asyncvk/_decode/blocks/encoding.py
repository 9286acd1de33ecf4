"""A picture that is another one, block-compressed.

A large one is cut into bands, as subtasks that any threads can share. The bands of a group's small
ones go through the encoder together, since it gives up the GIL many times for each call.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ..._formats import Format, Spec
from ..._native.finish import finish, widen_all
from ..codec_calls import call_each, unless_failed
from ..convert.levels import empty_levels, level_steps
from ..options import Options
from ..picture import GROUP_BYTES, Bytes, Errors, Picture, level_view, write_group
from ..pixels.channels import Array
from . import encoders
from .encoders import Quality
from .inputs import encoder_input

Subtask = Callable[[], object]

_BANDS_IN_A_GROUP = 4


class _Band(NamedTuple):
    picture: EncodedPicture
    texels: Bytes  # (height, width, block_bytes), in the source's format
    blocks: Bytes  # where they go


class EncodedPicture(Picture):
    """`run` gets `target`: the last levels of `source`. The picture has those up to `longest`."""

    __slots__ = ("_band", "_bands", "_left", "_quality", "_rounds", "_source", "run", "target")

    def __init__(
        self, source: Picture, target: Spec, quality: Quality, longest: int | None = None
    ) -> None:
        self.spec, self.target = last_levels(target, longest), target
        self.run = np.empty(target.stored_bytes, np.uint8)
        self._source, self._quality = source, quality
        self._band = encoders.band_texels(target.format, quality)
        self._bands: list[_Band] = []
        self._left: dict[int, Subtask] = {}
        self._rounds = self._in_rounds() if self.cost > GROUP_BYTES // _BANDS_IN_A_GROUP else None

    @property
    def cost(self) -> int:
        texels = self.target.stored_bytes // self.target.format.block_bytes * 16
        return self._source.cost + texels * GROUP_BYTES // (_BANDS_IN_A_GROUP * self._band)

    def subtasks(self) -> Sequence[Subtask]:
        while self._rounds and not self._left and (subtasks := next(self._rounds, None)):
            self._left = dict(enumerate(subtasks))
        return [partial(self._do, index) for index in self._left]

    def _do(self, index: int) -> None:
        self._left[index]()
        del self._left[index]

    def _in_rounds(self) -> Iterator[Sequence[Subtask]]:
        while subtasks := self._source.subtasks():
            yield subtasks
        yield [lambda: unless_failed(self._decode([self]))]
        yield [partial(_encode, bands) for bands in _in_calls(self._bands, self._band)]
        self._bands = []
        yield [partial(self.encoded, [self])]

    @staticmethod
    def _decode(pictures: Sequence[EncodedPicture]) -> Errors:
        """Make the plain texels of every level, and cut those that are wanted into bands."""
        sources, steps = [picture._source for picture in pictures], []
        runs = [np.empty(source.spec.stored_bytes, np.uint8) for source in sources]
        errors = write_group(sources, runs)
        for picture, run, error in zip(pictures, runs, errors, strict=True):
            spec, target = picture._source.spec, picture.target
            levels = [level_view(run, spec, level) for level in range(spec.stored_levels)]
            if spec.levels > len(levels):
                levels += empty_levels(levels[0], spec)
                steps += level_steps(levels, spec, Options())
            for level, texels in enumerate([] if error else levels[-target.levels :]):
                blocks = level_view(picture.run, target, level)
                step = max(1, picture._band // (16 * blocks.shape[2]))
                picture._bands += [
                    _Band(picture, plane[4 * top : 4 * (top + step)], out[top : top + step])
                    for plane, out in zip(texels, blocks, strict=True)
                    for top in range(0, len(out), step)
                ]
        finish(steps)
        return errors

    @classmethod
    def write_all(cls, pictures: Sequence[Self], outs: Sequence[Bytes]) -> Errors:
        small = [picture for picture in pictures if not picture._rounds]
        errors = dict(zip(small, cls._decode(small), strict=True))
        alike: dict[tuple[Format, Quality], list[_Band]] = defaultdict(list)
        for picture in pictures:
            while subtasks := picture.subtasks():
                for subtask in subtasks:
                    subtask()
            alike[picture.target.format, picture._quality] += picture._bands
            picture._bands = []
        for bands in filter(None, alike.values()):
            _encode(bands)
        cls.encoded([picture for picture in small if not errors[picture]])
        runs = [each.run[None, -len(out) :, None] for each, out in zip(pictures, outs, strict=True)]
        widen_all(runs, [out[None, :, None] for out in outs])
        return [errors.get(picture) for picture in pictures]

    @classmethod
    def encoded(cls, pictures: Sequence[Self]) -> None:
        """For a subclass that keeps the results: the `run` of each is complete."""


def _in_calls(bands: list[_Band], most: int) -> Iterator[list[_Band]]:
    """Runs of bands of about `most` texels. Small levels are not worth a subtask each."""
    call, texels = [], 0
    for band in bands:
        call.append(band)
        texels += band.texels[..., 0].size
        if 2 * texels > most or band is bands[-1]:
            yield call
            call, texels = [], 0


def _encode(bands: Sequence[_Band]) -> None:
    """In one call, as a column of blocks. The bands are all for one format and quality."""
    columns = unless_failed(call_each(_as_column, bands))
    picture, (_, *row), dtype = bands[0].picture, columns[0].shape, columns[0].dtype
    pixels = np.frombuffer(b"".join(column.data for column in columns), dtype).reshape(-1, *row)
    blocks = encoders.encode(pixels, picture.target.format, picture._quality).reshape(-1).data
    for band in bands:
        band.blocks.reshape(-1).data[:] = blocks[: band.blocks.size]
        blocks = blocks[band.blocks.size :]


def _as_column(band: _Band) -> Array:
    picture = band.picture
    return encoders.as_column(encoder_input(band.texels, picture._source.spec, picture.target))


def last_levels(spec: Spec, longest: int | None) -> Spec:
    """The end of a stored chain, from the first level that is at most `longest` across."""
    while longest and spec.levels > 1 and max(spec.extent(0)) > longest:
        width, height, _ = spec.extent(1)
        left = spec.levels - 1
        spec = spec._replace(width=width, height=height, stored_levels=left, levels=left)
    return spec
