"""DDS, with a legacy or a DX10 header: 1D, 2D and 3D textures, arrays and whole cubes.

`dds_formats` lists the pixel formats. Only a DX10 header can say sRGB, so a legacy file is
linear unless it is loaded with `srgb=True`. DX10 alpha modes are honoured: opaque samples with
an alpha of 1, premultiplied (as also DXT2 and DXT4) is not multiplied again, and custom cannot be
premultiplied. Rows may be packed or, where the pitch says so, padded to four bytes.
"""

from __future__ import annotations

import struct
from itertools import accumulate

import numpy as np

from ..._errors import DecodeError
from ..._formats import Kind, Spec, round_up
from ..picture import Bytes
from .dds_formats import PixelFormat, from_dxgi, from_legacy
from .stored import Stored, check_shape, check_within, level_shape

MAGIC = b"DDS "

_HEADER = struct.Struct("<4x7I44x4xI4s5I4xI12x")
_DX10 = struct.Struct("<5I")

_HAS_PITCH, _HAS_DEPTH = 0x8, 0x800000  # in the header's flags
_CUBE, _ALL_FACES, _VOLUME = 0x200, 0xFC00, 0x200000  # in its second word of capabilities
_DX10_CUBE = 0x4


def parse(data: bytes, name: str) -> Stored:
    check_within(data, 0, _HEADER.size, name, "the DDS header")
    (
        size, flags, height, width, pitch, depth, levels,
        pixel_flags, fourcc, bits, *masks, caps2,
    ) = _HEADER.unpack_from(data)  # fmt: skip
    if size != 124:
        raise DecodeError(f"{name}: the DDS header gives its size as {size}, not 124")

    start = _HEADER.size
    if fourcc == b"DX10":
        check_within(data, start, _DX10.size, name, "the DX10 header")
        dxgi, dimension, misc, count, alpha_mode = _DX10.unpack_from(data, start)
        start += _DX10.size
        pixels = from_dxgi(dxgi, alpha_mode & 7, name)
        kind, layers = _dx10_kind(dimension, misc, count or 1, name)
    else:
        pixels = from_legacy(pixel_flags, fourcc, bits, masks, data, name)
        start += pixels.palette_bytes
        kind, layers = _legacy_kind(flags, caps2, depth, name)

    spec = Spec(
        pixels.format,
        width,
        (height or 1) if kind.startswith("1d") else height,
        depth if kind == "3d" else 1,
        layers,
        stored_levels=levels or 1,
        levels=levels or 1,
        kind=kind,
        swizzle=pixels.swizzle,
        orientation="rdi" if kind == "3d" else "rd",
    )
    check_shape(spec, name)
    body = _Body(data, name, start, spec, pixels, pitch if flags & _HAS_PITCH else 0)
    return Stored(name, spec, body.read, body.check, alpha=pixels.alpha)


def _dx10_kind(dimension: int, misc: int, count: int, name: str) -> tuple[Kind, int]:
    if dimension == 2:
        return "1d_array" if count > 1 else "1d", count
    if dimension == 3 and misc & _DX10_CUBE:
        return "cube_array" if count > 1 else "cube", 6 * count
    if dimension == 3:
        return "2d_array" if count > 1 else "2d", count
    if dimension == 4:
        return "3d", count
    raise DecodeError(f"{name}: resource dimension {dimension} is not that of a texture")


def _legacy_kind(flags: int, caps2: int, depth: int, name: str) -> tuple[Kind, int]:
    if caps2 & _CUBE:
        faces = (caps2 & _ALL_FACES).bit_count()
        if faces != 6:
            raise DecodeError(f"{name}: the cube has {faces} of its 6 faces")
        return "cube", 6
    if caps2 & _VOLUME or (flags & _HAS_DEPTH and depth > 1):
        return "3d", 1
    return "2d", 1


class _Body:
    """The texels. DDS keeps each layer's levels together, so a level is a strided view."""

    def __init__(
        self, data: bytes, name: str, start: int, spec: Spec, pixels: PixelFormat, pitch: int
    ) -> None:
        self._data = data
        self._name = name
        self._start = start
        self._spec = spec
        self._unpack = pixels.unpack
        self._block_bytes = pixels.file_bytes or spec.format.block_bytes
        # Writers often get the pitch wrong, so padding is believed only if the file has room.
        row = spec.width * self._block_bytes
        padded = row < pitch == round_up(row, 4) and not spec.format.compressed
        if padded:
            self._lay_out(row_alignment=4)
        if not padded or start + self._size > len(data):
            self._lay_out(row_alignment=1)

    def _lay_out(self, row_alignment: int) -> None:
        spec = self._spec
        sizes = []
        for level in range(spec.stored_levels):
            columns, rows, planes = spec.blocks(level)
            pitch = round_up(columns * self._block_bytes, row_alignment)
            sizes.append(pitch * rows * planes // spec.layers)
        self._offsets = [0, *accumulate(sizes)]  # within a layer
        self._size = self._offsets[-1] * spec.layers

    def check(self) -> None:
        check_within(self._data, self._start, self._size, self._name, "the texels")

    def read(self, level: int, place: Bytes | None) -> Bytes:
        planes, rows, columns, _ = level_shape(self._spec, level)
        body = np.frombuffer(self._data, np.uint8, self._size, self._start)
        span = slice(self._offsets[level], self._offsets[level + 1])
        lines = body.reshape(self._spec.layers, -1)[:, span].reshape(planes, rows, -1)
        texels = lines[..., : columns * self._block_bytes].reshape(planes, rows, columns, -1)
        return self._unpack(texels) if self._unpack else texels
