"""PNG. The chunks are checked here, and the codecs see only those that affect the pixels."""

from __future__ import annotations

import logging
import struct
import threading
from zlib import crc32

import imagecodecs
import numpy as np

from ..picture import Bytes
from ..pixels.channels import Array, widen
from .exif import read_orientation
from .png_inflate import chunk, decode_in_bands, inflate, join, look_up_rows, stored_chunk
from .raster import Buffer, Raster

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
_END = chunk(b"IEND", b"")
_NO_TRANSPARENCY = chunk(b"tRNS", b"\xff")
_TINY_BYTES = 4096  # below this, inflating apart from the codec costs more than it saves
_LARGE = 256 * 256  # from this many pixels, working in bands repays the extra calls

_decoding = threading.local()
# libpng logs harmless remarks, one for every interlaced file. Drop those that our calls cause.
logging.getLogger("imagecodecs").addFilter(lambda _: not getattr(_decoding, "active", False))


class Png(Raster):
    label = "PNG"
    _palette = b""  # whole chunks, ready for the codec
    _transparency = b""

    def __init__(self, data: bytes) -> None:
        start, self.width, self.height, bits, colour, methods, interlace = _HEADER.unpack_from(data)
        if start != _START or methods or interlace > 1:
            raise ValueError("its header is damaged")
        if crc32(data[12:29]) != int.from_bytes(data[29:33]):
            raise ValueError("its header fails its checksum")
        if (colour, bits) not in _CHANNELS:
            raise ValueError(f"there is no colour type {colour} with {bits} bits")
        self.channels = _CHANNELS[colour, bits]
        samples = self.width * (1 if colour == _PALETTE else self.channels)
        self._filtered_bytes = self.height * (1 + (samples * bits + 7) // 8)
        if bits == 16:
            self.dtype = "u2"
        self._data, self._colour, self._interlaced = data, colour, interlace
        self._find_chunks()
        self._simple = bits == 8 and colour in (_RGBA, _RGB, _GREY) and not self._transparency

    def _find_chunks(self) -> None:
        data, size = self._data, len(self._data)
        self._runs: list[tuple[int, int]] = []  # where each IDAT chunk starts and ends
        start = _FIRST_CHUNK
        while True:
            length, kind = _CHUNK.unpack_from(data, start)
            end = start + length + 12
            if end > size:
                raise ValueError("it is truncated")
            if kind == b"IDAT":
                self._runs.append((start, end))
            elif kind == b"IEND":
                break
            elif kind in (b"PLTE", b"tRNS", b"eXIf"):
                self._note(kind, data[start:end])
            elif not kind[0] & 0x20:
                raise ValueError(f"it has an unknown critical chunk, {kind!r}")
            start = end
        if not self._runs:
            raise ValueError("it has no image data")
        if self._colour == _PALETTE and not self._palette:
            raise ValueError("its palette is missing")

    def _note(self, kind: bytes, whole: bytes) -> None:
        if crc32(whole[4:-4]) != int.from_bytes(whole[-4:]):
            raise ValueError(f"its {kind.decode()} chunk fails its checksum")
        body = whole[8:-4]
        if kind == b"eXIf":
            self.orientation = read_orientation(body)
        elif kind == b"PLTE":
            if self._colour == _PALETTE:
                self._palette = whole
        elif body and self.channels % 2:
            if self._colour == _PALETTE:
                # libpng would ignore a table that is longer than the palette, alpha and all.
                colours = min((len(self._palette) - 12) // 3, 1 << self._data[24])
                if 0 < colours < len(body):
                    whole = chunk(kind, body[:colours])
            elif len(body) != 2 * self.channels:
                raise ValueError("its colour key has the wrong length")
            self._transparency = whole
            self.channels += 1

    def decode(self) -> Array:
        out = np.empty((self.height, self.width, self.channels), self.dtype)
        self._decode_into(out)
        return out

    def decode_rgba(self, out: Bytes) -> None:
        self._decode_into(out)

    def _decode_into(self, out: Array) -> None:
        """`out` has the image's own channels, or four."""
        view: Buffer = memoryview(self._data)
        large = self.width * self.height >= _LARGE
        # The codecs stop at the last pixel, so they never check the last chunk.
        checksum = imagecodecs.deflate_crc32 if large else crc32
        for start, end in self._runs:
            if checksum(view[start + 4 : end - 4]) != int.from_bytes(view[end - 4 : end]):
                raise ValueError("its image data fails its checksum")
        rows = None
        if not self._interlaced:
            stream = [view[start + 8 : end - 4] for start, end in self._runs]
            if large and self._simple and decode_in_bands(stream, self.channels, out):
                return
            if not large and self._filtered_bytes >= _TINY_BYTES:
                rows = inflate(stream, self._filtered_bytes)
        indexed = self._palette and self._data[24] == 8 and out.shape[2] == 4
        if (
            rows
            and indexed
            and look_up_rows(rows, self._palette[8:-4], self._transparency[8:-4], out)
        ):
            return

        channels, transparency = self.channels, self._transparency
        if self._palette and channels < out.shape[2]:
            channels, transparency = 4, _NO_TRANSPARENCY  # makes libpng write RGBA
        runs = [stored_chunk(rows)] if rows else [view[start:end] for start, end in self._runs]
        pieces = [view[:_FIRST_CHUNK], self._palette, transparency, *runs, _END]
        data = join(pieces) if large else b"".join(pieces)
        direct = channels == out.shape[2]
        pixels = out if direct else np.empty((*out.shape[:2], channels), out.dtype)
        target = pixels if channels > 1 else pixels[..., 0]
        if self._simple:
            imagecodecs.spng_decode(data, out=target)
        else:
            _decoding.active = True
            try:
                imagecodecs.png_decode(data, out=target)
            finally:
                _decoding.active = False
        if not direct:
            widen(pixels, out)
