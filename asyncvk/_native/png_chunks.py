"""A PNG read in Python: the twin of `c/png*.c`, and the judge of whatever that refuses.

The chunks are checked here, and a codec sees only those that affect the pixels.
"""

from __future__ import annotations

import functools
import logging
import struct
import threading
from collections.abc import Mapping
from typing import Any
from zlib import crc32

import imagecodecs
import numpy as np

from . import checksums
from .pixels import Array, widen_in_numpy

SIGNATURE = b"\x89PNG\r\n\x1a\n"

_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
_CHANNELS = {
    (colour, bits): channels
    for colour, channels, depths in [
        (_GREY, 1, (1, 2, 4, 8, 16)),
        (_RGB, 3, (8, 16)),
        (_PALETTE, 3, (1, 2, 4, 8)),
        (_GREY_ALPHA, 2, (8, 16)),
        (_RGBA, 4, (8, 16)),
    ]
    for bits in depths
}
_START = SIGNATURE + b"\0\0\0\rIHDR"
_HEADER = struct.Struct(">16sIIBBHB")
_CHUNK = struct.Struct(">I4s")
_FIRST_CHUNK = 33
_OF_COLOUR = b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM"
_LIBPNG_LONGEST = 1_000_000  # it calls a header with a longer side invalid

_decoding = threading.local()
# libpng logs harmless remarks, one for every interlaced file. Drop those that our calls cause.
logging.getLogger("imagecodecs").addFilter(lambda _: not getattr(_decoding, "active", False))


def _chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + crc32(kind + body).to_bytes(4)


def _with_full_window(header: bytes) -> bytes:
    """Some writers understate their window. The core lets that pass; zlib would not."""
    sound = header[0] & 0x8F == 8 and not header[1] & 0x20 and int.from_bytes(header) % 31 == 0
    return b"\x78\x01" if sound and header[0] != 0x78 else header


_END = _chunk(b"IEND", b"")


@functools.lru_cache(maxsize=1024)
def _header(head: bytes) -> tuple[int, int, int, int, int]:
    start, width, height, bits, colour, methods, interlace = _HEADER.unpack_from(head)
    if start != _START or methods or interlace > 1:
        raise ValueError("its header is damaged")
    if crc32(head[12:29]) != int.from_bytes(head[29:]):
        raise ValueError("its header fails its checksum")
    if (colour, bits) not in _CHANNELS:
        raise ValueError(f"there is no colour type {colour} with {bits} bits")
    return width, height, bits, colour, _CHANNELS[colour, bits]


class Chunks:
    """A PNG whose structure is sound. Damage raises `ValueError` or `struct.error`."""

    width: int
    height: int
    bits: int
    exif = b""
    colour_chunks: Mapping[bytes, slice] = {}  # the first of each, from its type to its checksum
    _palette = b""
    _transparency = b""

    def __init__(self, data: bytes) -> None:
        self.width, self.height, self.bits, self._colour, self.channels = _header(
            data[:_FIRST_CHUNK]
        )
        self._data, size = data, len(data)
        first = last = 0
        start = _FIRST_CHUNK
        while True:
            length, kind = _CHUNK.unpack_from(data, start)
            end = start + length + 12
            if end > size:
                raise ValueError("it is truncated")
            if kind == b"IDAT":
                first, last = first or start, end
            elif kind == b"IEND":
                break
            elif kind in (b"PLTE", b"tRNS", b"eXIf"):
                self._note(kind, bytes(data[start + 8 : end - 4]), data[end - 4 : end])
            elif kind in _OF_COLOUR and not first:
                self.colour_chunks = {kind: slice(start + 4, end), **self.colour_chunks}
            elif not kind[0] & 0x20:
                raise ValueError(f"it has an unknown critical chunk, {kind!r}")
            start = end
        if not first:
            raise ValueError("it has no image data")
        self._first_data, self._end_of_data = first, last
        if self._colour == _PALETTE:
            if not self._palette:
                raise ValueError("its palette is missing")
            if len(self._palette) % 3 or len(self._palette) > 768:
                raise ValueError("its palette has the wrong length")

    def _note(self, kind: bytes, body: bytes, checksum: bytes) -> None:
        if crc32(kind + body) != int.from_bytes(checksum):
            raise ValueError(f"its {kind.decode()} chunk fails its checksum")
        if kind == b"eXIf":
            self.exif = body
        elif kind == b"PLTE":
            self._palette = body
        elif body and self.channels % 2:
            if self._colour != _PALETTE and len(body) != 2 * self.channels:
                raise ValueError("its colour key has the wrong length")
            self._transparency = body
            self.channels += 1

    def decode_with_libpng(self, out: Array) -> None:
        """`out` is (height, width, channels), with the image's own channels or four."""
        channels, transparency, palette = self.channels, self._transparency, b""
        if self._colour == _PALETTE:
            palette = _chunk(b"PLTE", self._palette)
            # libpng would ignore a table that is longer than the palette, alpha and all.
            transparency = transparency[: min(len(self._palette) // 3, 1 << self.bits)]
            if channels < out.shape[2]:
                channels, transparency = 4, b"\xff"  # makes libpng write RGBA
        data: Any = bytearray(self._data[:_FIRST_CHUNK])
        data += palette + (_chunk(b"tRNS", transparency) if transparency else b"")
        self._append_image_data(data)
        data += _END
        direct = channels == out.shape[2] and out.flags.c_contiguous
        pixels = out if direct else np.empty((*out.shape[:2], channels), out.dtype)
        codec: Any = imagecodecs.png_decode
        plain = self.bits == 8 and self._colour in (_GREY, _RGB, _RGBA) and not transparency
        if plain and max(self.width, self.height) > _LIBPNG_LONGEST:
            codec = imagecodecs.spng_decode
        _decoding.active = True
        try:
            codec(data, out=pixels if channels > 1 else pixels[..., 0])
        finally:
            _decoding.active = False
        if not direct:
            widen_in_numpy(pixels, out)

    def _append_image_data(self, to: bytearray) -> None:
        view = memoryview(self._data)
        start, last = self._first_data, self._end_of_data
        header = b""  # the first two bytes of the zlib stream
        while start < last:
            length, kind = _CHUNK.unpack_from(view, start)
            chunk, start = view[start : start + length + 12], start + length + 12
            if kind != b"IDAT":
                continue
            if checksums.crc32(chunk[4:-4]) != int.from_bytes(chunk[-4:]):
                raise ValueError("its image data fails its checksum")
            if missing := 2 - len(header):
                body = chunk[8:-4]
                header += body[:missing]
                if len(header) < 2:
                    continue
                if missing < 2 or header != _with_full_window(header):
                    to += _chunk(b"IDAT", _with_full_window(header) + body[missing:])
                    continue
            to += chunk
