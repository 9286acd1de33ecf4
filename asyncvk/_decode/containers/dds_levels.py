"""Where the texels of a DDS file lie. Each layer is followed by its own levels.

Writers get the pitch and the count of levels wrong, and size the last levels of block formats as
if blocks could be split. So the file's length decides: the first arrangement that accounts for
every byte is taken, and failing that the header is believed. The levels that are whole in every
layer are kept.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate

from ..._formats import Spec, full_chain, round_up
from ..picture import Bytes
from .dds_formats import PixelFormat
from .files import ContainerFile, Extent
from .stored import unpadded


class Levels:
    spec: Spec  # with the levels that are kept
    complaint: str | None  # what is wrong with the chain

    def __init__(
        self,
        file: ContainerFile,
        start: int,
        spec: Spec,
        listed: int,
        pixels: PixelFormat,
        pitch: int,
    ) -> None:
        self._file = file
        self._start = start
        self._unpack = pixels.unpack
        self._block_bytes = pixels.file_bytes or spec.format.block_bytes
        self.spec = spec

        row = spec.width * self._block_bytes
        padded = row < pitch == round_up(row, 4) and not spec.format.compressed
        chains = [self._chain(alignment) for alignment in ((4, 1) if padded else (1,))]
        room = file.size - start
        self._offsets, self._stride = self._arrange(chains, listed, room)

        last_layer = min(self._stride, room - (spec.layers - 1) * self._stride)
        whole = sum(end <= last_layer for end in self._offsets[1 : listed + 1])
        count = whole or min(listed, len(self._offsets) - 1)  # with none, `check` refuses the file
        self.spec = spec._replace(stored_levels=count, levels=count)
        self.complaint = None
        if count != listed:
            self.complaint = f"the header lists {listed} levels, but only {count} can be loaded"
            if spec.layers > 1 and self._stride < self._offsets[: listed + 1][-1]:
                self.complaint += "; if the file was cut short, layers after the first are wrong"
        elif spec.layers > 1 and self._stride != self._offsets[count]:
            self.complaint = f"each layer holds more levels than the {listed} that the header lists"

    def check(self) -> None:
        self._file.check_within(0, self.locate(self.spec.stored_levels - 1).end, "the texels")

    def locate(self, level: int) -> Extent:
        offset, end = self._offsets[level : level + 2]
        layers = self.spec.layers
        verbatim = not self._unpack and (end - offset) * layers == self.spec.level_bytes(level)
        return Extent(self._start + offset, end - offset, layers, self._stride, verbatim)

    def read(self, level: int, place: Bytes | None) -> Bytes:
        texels = unpadded(self._file.view(self.locate(level)), self.spec, level, self._block_bytes)
        return self._unpack(texels) if self._unpack else texels

    def _chain(self, row_alignment: int) -> list[int]:
        """Within a layer, where each level of a full chain starts, and where the last one ends."""
        spec = self.spec
        sizes = []
        for level in range(full_chain(*spec.extent(0))):
            columns, rows, planes = spec.blocks(level)
            pitch = round_up(columns * self._block_bytes, row_alignment)
            sizes.append(pitch * rows * planes // spec.layers)
        return [0, *accumulate(sizes)]

    def _arrange(self, chains: list[list[int]], listed: int, room: int) -> tuple[list[int], int]:
        """One of the chains, and the distance between layers."""
        layers = self.spec.layers
        for chain, stride in self._arrangements(chains, listed):
            if stride * layers == room and stride >= chain[1]:
                return chain, stride
        believed = [(chain, chain[min(listed, len(chain) - 1)]) for chain in chains]
        return next((each for each in believed if each[1] * layers <= room), believed[0])

    def _arrangements(
        self, chains: list[list[int]], listed: int
    ) -> Iterator[tuple[list[int], int]]:
        most = len(chains[0]) - 1
        for chain in chains:  # a level past the end of the chain is as large as the last
            yield chain, chain[min(listed, most)] + max(listed - most, 0) * (chain[-1] - chain[-2])
        for chain in chains:
            yield from ((chain, end) for end in chain[1:])
        if self.spec.format.compressed:
            extents = map(self.spec.extent, range(min(listed, most)))
            split = [w * h * d * self._block_bytes // 16 for w, h, d in extents]
            for least in (0, 1):
                yield chains[0], sum(max(size, least) for size in split)
