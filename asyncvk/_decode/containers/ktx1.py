"""KTX 1: 1D, 2D and 3D textures, arrays and cubes, in either byte order.

`gl_formats` lists the formats; the internal format alone says whether the texels are sRGB.
Metadata and a level count of 0 mean what they do in KTX2.

Each level follows a word that gives its size. The specification pads rows to four bytes, and has
that word count one face of a lone cube, or else the whole level. Some writers pack their rows or
count the other way, and the word tells which.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Literal

from ..._errors import DecodeError
from ..._formats import Spec, round_up
from ..picture import Bytes
from .files import ContainerFile, Extent
from .gl_formats import from_gl
from .ktx_header import make_spec, read_metadata
from .stored import Stored, unpadded

MAGIC = b"\xabKTX 11\xbb\r\n\x1a\n"

_HEADER_BYTES = 64
_Order = Literal["little", "big"]
_ORDERS: dict[bytes, _Order] = {b"\1\2\3\4": "little", b"\4\3\2\1": "big"}


def parse(file: ContainerFile) -> Stored:
    name = file.name
    header = file.get(0, _HEADER_BYTES, "the KTX header")
    order = _ORDERS.get(header[12:16])
    if order is None:
        raise DecodeError(f"{name}: the KTX header gives no byte order, but {header[12:16].hex()}")
    (
        gl_type, _, gl_format, internal, _, width, height, depth, layers, faces, levels, kvd_length,
    ) = struct.unpack_from("<12I" if order == "little" else ">12I", header, 16)  # fmt: skip
    format, swizzle, swap = from_gl(gl_type, gl_format, internal, order == "big", name)
    metadata = read_metadata(file.get(_HEADER_BYTES, kvd_length, "the metadata"), name, order)
    if depth == 1 and (layers or faces == 6 or format.compressed):
        depth = 0  # the writer meant "flat", since OpenGL has next to no such volumes
    counts = width, height, depth, layers, faces or 1, levels
    spec = make_spec(format, swizzle, counts, metadata, name)
    body = _Body(file, _HEADER_BYTES + kvd_length, spec, order, swap)
    return Stored.of(file, spec, body, wants_mipmaps=levels == 0)


class _Body:
    def __init__(
        self, file: ContainerFile, start: int, spec: Spec, order: _Order, swap: int
    ) -> None:
        self._file = file
        self._start = start
        self._spec = spec
        self._order = order
        self._swap = swap
        self._extents: list[Extent] = []

    def check(self) -> None:
        file, spec, at = self._file, self._spec, self._start
        usual = [next(self._layouts(level)) for level in range(spec.stored_levels)]
        regular = at + sum(4 + length * spec.layers for _, length, _ in usual) == file.size
        for level, (stated, length, stride) in enumerate(usual):
            packed = spec.level_bytes(level) // spec.layers
            # The words lie far apart, so those that can tell nothing new are not fetched.
            if level == 0 or not regular or length != packed:
                stated = int.from_bytes(file.get(at, 4, f"level {level}"), self._order)
                length, stride = self._layout_of(level, stated)
            verbatim = length == packed and self._swap == 1
            extent = Extent(at + 4, length, spec.layers, stride, verbatim)
            file.check_within(0, extent.end, f"level {level}")
            self._extents.append(extent)
            at += 4 + round_up(stride * spec.layers, 4)

    def locate(self, level: int) -> Extent:
        return self._extents[level]

    def read(self, level: int, place: Bytes | None) -> Bytes:
        texels = unpadded(self._file.view(self._extents[level]), self._spec, level)
        if self._swap == 1:
            return texels
        return texels.view(f"u{self._swap}").byteswap().view("u1")

    def _layouts(self, level: int) -> Iterator[tuple[int, int, int]]:
        """The word before a level, and a layer's length and stride. The specified way is first."""
        spec = self._spec
        columns, rows, planes = spec.blocks(level)
        row, layers = columns * spec.format.block_bytes, spec.layers
        lengths = [pitch * rows * planes // layers for pitch in (round_up(row, 4), row)]
        for one_layer in (spec.kind == "cube", spec.kind != "cube"):
            for length in lengths:
                padded = round_up(length, 4)
                if one_layer:
                    yield from [(length, length, padded), (padded, length, padded)]
                else:
                    yield length * layers, length, length
                    yield padded * layers, length, padded

    def _layout_of(self, level: int, stated: int) -> tuple[int, int]:
        for size, length, stride in self._layouts(level):
            if size == stated:
                return length, stride
        raise DecodeError(
            f"{self._file.name}: level {level} has {stated:,} bytes, "
            f"but its size and format need {next(self._layouts(level))[0]:,}"
        )
