"""WebP, lossy or lossless. Of an animation, the first frame."""

from __future__ import annotations

import struct
from collections.abc import Iterator

import imagecodecs
import numpy as np

from ..pixels.channels import Array
from ..pixels.spaces import Space
from .exif import read_orientation
from .raster import Raster

_CHUNK = struct.Struct("<4sI")


class WebP(Raster):
    label = "WebP"

    def __init__(self, data: bytes) -> None:
        self._data = data
        end = 8 + int.from_bytes(data[4:8], "little")
        if end > len(data):
            raise ValueError("it is truncated")
        kind = data[12:16]
        if kind == b"VP8 ":
            width, height = struct.unpack_from("<HH", data, 26)
            self.width, self.height, alpha = width & 0x3FFF, height & 0x3FFF, False
        elif kind == b"VP8L":
            (bits,) = struct.unpack_from("<I", data, 21)
            self.width, self.height = 1 + (bits & 0x3FFF), 1 + (bits >> 14 & 0x3FFF)
            alpha = bool(bits >> 28 & 1)
        elif kind == b"VP8X":
            flags, width, height = struct.unpack_from("<B3x3s3s", data, 20)
            self.width, self.height = (1 + int.from_bytes(n, "little") for n in (width, height))
            alpha = bool(flags & 0x12)  # a frame of an animation may leave the canvas showing
            for kind, start, size in _chunks(data, end):
                if kind == b"EXIF":
                    self.orientation = read_orientation(data[start : start + size])
        else:
            raise ValueError("its header is damaged")
        self.channels = 3 + alpha

    def colour_space(self) -> Space | None:
        data = self._data
        chunks = _chunks(data, 8 + int.from_bytes(data[4:8], "little"))
        return next((data[at : at + size] for kind, at, size in chunks if kind == b"ICCP"), None)

    def decode(self) -> Array:
        return self.decode_into(np.empty((self.height, self.width, 4), "u1"))[..., : self.channels]

    def decode_into(self, place: Array) -> Array:
        if place.shape[2] < 4 or not place.flags.c_contiguous:
            return self.decode()
        imagecodecs.webp_decode(self._data, index=0, hasalpha=True, out=place)
        return place


def _chunks(data: bytes, end: int) -> Iterator[tuple[bytes, int, int]]:
    at = 12
    while at + _CHUNK.size <= end:
        kind, size = _CHUNK.unpack_from(data, at)
        yield kind, at + _CHUNK.size, size
        at += _CHUNK.size + size + size % 2
