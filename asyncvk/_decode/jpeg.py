"""JPEG, through libjpeg-turbo, which pads a short file with grey instead of refusing it."""

from __future__ import annotations

import struct

import imagecodecs
import numpy as np

from .channels import Array, cmyk_to_rgb, rescale
from .exif import read_orientation
from .picture import Bytes
from .raster import Raster

_FRAMES = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_SEQUENTIAL, _LOSSLESS = (0xC0, 0xC1), (0xC3, 0xCB)
_HUFFMAN = range(0xC0, 0xC4)
_WITHOUT_LENGTH = frozenset([0x00, 0x01, *range(0xD0, 0xD9)])
_SCAN, _EXIF = 0xDA, 0xE1
_FRAME = struct.Struct(">BHHB")


class Jpeg(Raster):
    label = "JPEG"

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._frame = 0
        at, marker = 2, 0
        while marker != _SCAN:
            at = data.find(b"\xff", at) + 1
            if not at:
                raise ValueError("it is truncated")
            marker = data[at]
            if marker == 0xFF or marker in _WITHOUT_LENGTH:
                continue
            body, end = at + 3, at + 1 + (data[at + 1] << 8 | data[at + 2])
            if marker in _FRAMES and not self._frame:
                self._frame = marker
                self._bits, self.height, self.width, self._planes = _FRAME.unpack_from(data, body)
            elif marker == _EXIF and self.orientation == 1 and data.startswith(b"Exif\0", body):
                self.orientation = read_orientation(data[body + 6 : end])
            at = end
        if not self._frame:
            raise ValueError("it has no frame header")
        if self._planes not in (1, 3, 4) or not 2 <= self._bits <= 16:
            raise ValueError(f"it has {self._planes} components of {self._bits} bits")
        # Only past the first scan's header: a thumbnail has an end marker of its own.
        self._end = data.rfind(b"\xff\xd9", at)
        if self._end < 0:
            raise ValueError("it is truncated")
        self._scan_bytes = self._end - at
        self.channels = min(self._planes, 3)
        self.dtype = "u1" if self._bits <= 8 else "u2"

    def decode(self) -> Array:
        pixels = self._decode({1: "GRAY", 3: "RGB", 4: "CMYK"}[self._planes], None)
        if self._bits not in (8, 16):
            pixels = rescale(pixels.reshape(self.height, -1), self._bits)
        pixels = pixels.reshape(self.height, self.width, -1)
        return cmyk_to_rgb(pixels) if self._planes == 4 else pixels

    def decode_rgba(self, out: Bytes) -> None:
        if self._planes == 4 or self._bits != 8 or self._frame in _LOSSLESS:
            super().decode_rgba(out)
        else:
            self._decode("RGBA", out)

    def _decode(self, space: str, out: Bytes | None) -> Array:
        data = self._data
        # Huffman coding spends at least a bit on each block, so a stub is not worth decoding.
        if self._frame in _HUFFMAN and 8 * self._scan_bytes < self.width * self.height // 256:
            raise ValueError("it is truncated")
        pixels = imagecodecs.jpeg8_decode(data, outcolorspace=space, out=out)
        last = pixels[-1, -1].reshape(-1)[:3].tolist()
        if self._frame in _SEQUENTIAL and set(last) == {1 << self._bits - 1}:
            # The image ends in the grey of padding. If its scan stops early, end marker or not,
            # then more data changes the picture; a whole scan ignores it.
            longer = b"".join([data[: self._end], b"\x55" * 64, data[self._end :]])
            if not np.array_equal(pixels, imagecodecs.jpeg8_decode(longer, outcolorspace=space)):
                raise ValueError("it is truncated")
        return pixels
