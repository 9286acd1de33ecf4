"""KTX 1: 1D, 2D and 3D textures, arrays and cubes, in either byte order.

`gl_formats` lists the formats; the internal format alone says whether the texels are sRGB.
Metadata and a level count of 0 mean what they do in KTX2.

Each level follows a word that gives its size. The specification pads rows to four bytes, and has
that word count one face of a lone cube, or else the whole level. Some writers pack their rows or
count the other way, and the word tells which. Others pad their rows and leave that out of the
word, which only the length of the file tells.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Literal, NamedTuple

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


class _Layout(NamedTuple):
    stated: int  # the word before the level
    length: int  # of a layer
    stride: int  # from a layer to the next
    span: int  # of the level, with all its padding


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
        file = self._file
        try:
            self._extents, end = self._walk(self._as_stated)
            if end >= file.size:
                return
        except DecodeError:
            if not self._try_understated():
                raise
        else:
            self._try_understated()  # else the rest of the file is just ignored

    def locate(self, level: int) -> Extent:
        return self._extents[level]

    def read(self, level: int, place: Bytes | None) -> Bytes:
        texels = unpadded(self._file.view(self._extents[level]), self._spec, level)
        if self._swap == 1:
            return texels
        return texels.view(f"u{self._swap}").byteswap().view("u1")

    def _try_understated(self) -> bool:
        for twice in (True, False):
            with suppress(DecodeError):
                extents, end = self._walk(partial(self._understated, twice=twice))
                if end == self._file.size:
                    self._extents = extents
                    return True
        return False

    def _walk(self, layouts: Callable[[int], Iterator[_Layout]]) -> tuple[list[Extent], int]:
        """Each level, in the first of its layouts that its word agrees with, and where they end."""
        file, spec, at = self._file, self._spec, self._start
        usual = [next(self._as_stated(level)) for level in range(spec.stored_levels)]
        regular = at + sum(4 + layout.span for layout in usual) == file.size
        extents = []
        for level, expected in enumerate(usual):
            packed = self._lengths(level)[1]
            stated = expected.stated
            # The words lie far apart, so those that can tell nothing new are not fetched.
            if level == 0 or not regular or expected.length != packed:
                stated = int.from_bytes(file.get(at, 4, f"level {level}"), self._order)
            layout = next((each for each in layouts(level) if each.stated == stated), None)
            if layout is None:
                raise DecodeError(
                    f"{file.name}: level {level} has {stated:,} bytes, "
                    f"but its size and format need {expected.stated:,}"
                )
            verbatim = layout.length == packed and self._swap == 1
            extents.append(Extent(at + 4, layout.length, spec.layers, layout.stride, verbatim))
            file.check_within(0, extents[-1].end, f"level {level}")
            at += 4 + layout.span
        return extents, at

    def _lengths(self, level: int) -> tuple[int, int]:
        """The bytes of one layer, with its rows padded and packed."""
        columns, rows, planes = self._spec.blocks(level)
        row, rows = columns * self._spec.format.block_bytes, rows * planes // self._spec.layers
        return round_up(row, 4) * rows, row * rows

    def _as_stated(self, level: int) -> Iterator[_Layout]:
        """The layouts in which the word is true. The specified one is first."""
        layers, cube = self._spec.layers, self._spec.kind == "cube"
        for one_layer in (cube, not cube):
            for length in self._lengths(level):
                padded = round_up(length, 4)
                if one_layer:
                    yield _Layout(length, length, padded, padded * layers)
                    yield _Layout(padded, length, padded, padded * layers)
                else:
                    yield _Layout(length * layers, length, length, round_up(length * layers, 4))
                    yield _Layout(padded * layers, length, padded, padded * layers)

    def _understated(self, level: int, twice: bool) -> Iterator[_Layout]:
        """Padded rows that the word counts as packed. The level may be padded on that count too."""
        layers, (length, packed) = self._spec.layers, self._lengths(level)
        stride = length + twice * (-packed % 4)
        yield _Layout(packed, length, stride, stride * layers)
        yield _Layout(
            packed * layers, length, length, length * layers + twice * (-packed * layers % 4)
        )
