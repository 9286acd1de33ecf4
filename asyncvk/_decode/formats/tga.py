"""Truevision TGA."""

from __future__ import annotations

import struct

import numpy as np
from PIL import Image

from ..pixels.channels import Array, look_up, unpack_fields, unpremultiply
from .in_memory import to_array
from .raster import Raster, opaque_if_blank

_HEADER = struct.Struct("<BBBHHB4xHHBB")
_MAPPED, _COLOUR, _GREY, _RUNS = 1, 2, 3, 8
_DEPTHS = {_MAPPED: (8, 16), _COLOUR: (15, 16, 24, 32), _GREY: (8, 16)}
_FOOTER = b"TRUEVISION-XFILE.\0"
_ALPHA_TYPE = 494  # within the extension area
_UNSURE, _STRAIGHT, _PREMULTIPLIED = -1, 3, 4
_LONGEST_ROW = 1 << 25  # within what Pillow's decoders take


def is_tga(head: bytes) -> bool:
    """TGA has no signature, so this asks whether the header makes sense."""
    if len(head) < _HEADER.size:
        return False
    _, has_map, kind, _, colours, map_bits, width, height, bits, flags = _HEADER.unpack_from(head)
    kind &= ~_RUNS
    if bits not in _DEPTHS.get(kind, ()) or has_map > 1 or flags & 0xC0 or not width * height:
        return False
    return kind != _MAPPED or bool(has_map and colours and map_bits in _DEPTHS[_COLOUR])


class Tga(Raster):
    label = "TGA"

    def __init__(self, data: bytes) -> None:
        fields = _HEADER.unpack_from(data)
        skip, has_map, kind, self._first, colours, map_bits = fields[:6]
        self.width, self.height, bits, self._flags = fields[6:]
        self._data, self._kind, self._packed = data, kind & ~_RUNS, kind & _RUNS
        self._size, self._map_size = (bits + 7) // 8, (map_bits + 7) // 8
        self._map = _HEADER.size + skip
        self._start = self._map + has_map * colours * self._map_size

        # Writers declare no alpha bits over real alpha, and declare one that they never set.
        colour_bits = map_bits if self._kind == _MAPPED else bits
        whole_byte = colour_bits == 32 or self._kind == _GREY
        self._alpha_type = _STRAIGHT if self._flags & 0x0F and whole_byte else _UNSURE
        if data.endswith(_FOOTER):
            extension = int.from_bytes(data[-26:-22], "little")
            if 0 < extension < len(data) - _ALPHA_TYPE:
                self._alpha_type = data[extension + _ALPHA_TYPE]
        alpha = colour_bits in (16, 32) and self._alpha_type in (_UNSURE, _STRAIGHT, _PREMULTIPLIED)
        self.channels = (1 if self._kind == _GREY else 3) + alpha
        self.swap = colour_bits == 32 and alpha

    def decode(self) -> Array:
        pixels = self._read_samples()
        if self._kind == _MAPPED:
            unused = bytes(self._first * self._map_size)
            table = np.frombuffer(unused + self._data[self._map : self._start], np.uint8)
            palette = self._to_colour(table.reshape(1, -1, self._map_size))[0]
            indices = pixels.view(f"<u{self._size}")[..., 0]
            partial = len(palette) < 1 << 8 * self._size
            if (unused and indices.min() < self._first) or (
                partial and indices.max() >= len(palette)
            ):
                raise ValueError("a pixel points outside its palette")
            pixels = look_up(palette, indices)
        elif self._kind == _COLOUR:
            pixels = self._to_colour(pixels)
        else:
            pixels = pixels[..., : self.channels]
        if self.channels % 2 == 0 and self._alpha_type == _PREMULTIPLIED:
            pixels = unpremultiply(pixels)
        elif self.channels % 2 == 0 and self._alpha_type == _UNSURE:
            pixels = opaque_if_blank(pixels)
        return pixels[:: 1 if self._flags & 0x20 else -1, :: -1 if self._flags & 0x10 else 1]

    def _to_colour(self, samples: Array) -> Array:
        size = samples.shape[2]
        if size > 2:
            return samples if self.swap else samples[..., 2::-1]
        masks = 0x7C00, 0x3E0, 0x1F, 0x8000
        return unpack_fields(samples.view("<u2")[..., 0], masks[: self.channels], "u1")

    def _read_samples(self) -> Array:
        """The bytes of each pixel, in the file's order."""
        shape, count = (self.height, self.width, self._size), self.width * self.height
        body = memoryview(self._data)[self._start :]
        least = -(-count // 128) * (1 + self._size) if self._packed else count * self._size
        if len(body) < least:
            raise ValueError("it is truncated")
        if not self._packed:
            return np.ndarray(shape, np.uint8, body)
        # Pillow refuses a packet that crosses rows, so it is told that there is only one.
        size = (count, 1) if count <= _LONGEST_ROW else (self.width, self.height)
        mode = ("L", "LA", "RGB", "RGBA")[self._size - 1]
        image = Image.frombytes(mode, size, body, "tga_rle", mode, 1, 8 * self._size)
        return to_array(image).reshape(shape)
