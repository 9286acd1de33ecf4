"""Windows and OS/2 bitmaps."""

from __future__ import annotations

import struct

import numpy as np

from ..pixels.channels import Array, look_up, unpack_fields
from ..pixels.spaces import Space
from .raster import Raster

HEADER_SIZES = frozenset([12, 16, 40, 52, 56, 64, 108, 124])

_PLAIN, _RLE8, _RLE4, _FIELDS, _ALPHA_FIELDS = 0, 1, 2, 3, 6
_DEPTHS = {
    _PLAIN: (1, 2, 4, 8, 16, 24, 32),
    _RLE8: (8,),
    _RLE4: (4,),
    _FIELDS: (16, 32),
    _ALPHA_FIELDS: (16, 32),
}
_USUAL_MASKS = {16: (0x7C00, 0x3E0, 0x1F), 32: (0xFF0000, 0xFF00, 0xFF)}


class Bmp(Raster):
    label = "BMP"

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._start, size = struct.unpack_from("<II", data, 10)
        self.width, height, _, bits = struct.unpack_from("<4H" if size == 12 else "<iiHH", data, 18)
        method, colours = struct.unpack_from("<I12xI", data, 30) if size >= 40 else (_PLAIN, 0)
        if bits not in _DEPTHS.get(method, ()):
            raise ValueError(f"compression {method} with {bits} bits a pixel is not supported")
        self.height, self._top_down = abs(height), height < 0
        self._bits, self._method = bits, method
        self.channels = 3
        end = 14 + size
        if method in (_FIELDS, _ALPHA_FIELDS):
            count = 4 if size >= 56 or method == _ALPHA_FIELDS else 3
            masks = struct.unpack_from(f"<{count}I", data, 54)
            self._use_masks(masks if masks[-1] else masks[:3])
            end = max(end, 54 + 4 * count)
        elif bits in _USUAL_MASKS:
            # Writers that mean the spare byte as alpha say so with the mask of a longer header.
            alpha = bits == 32 and size >= 56 and data[66:70] == b"\0\0\0\xff"
            self._use_masks(_USUAL_MASKS[bits] + (0xFF000000,) * alpha)
        elif bits <= 8:
            self._read_palette(end, 3 if size == 12 else 4, min(colours or 256, 1 << bits))
        if self._start < end:
            raise ValueError("its pixels overlap its header")

    def _use_masks(self, masks: tuple[int, ...]) -> None:
        runs = [mask // (mask & -mask) for mask in masks if mask]
        if not runs or max(masks) >> self._bits or any(r & r + 1 or r > 0xFFFF for r in runs):
            raise ValueError(f"its bit fields are not valid: {', '.join(map(hex, masks))}")
        self._masks, self.channels = masks, len(masks)
        self.dtype = "u2" if max(runs) > 0xFF else "u1"
        self.swap = masks == (*_USUAL_MASKS[32], 0xFF000000)

    def _read_palette(self, start: int, entry: int, count: int) -> None:
        table = self._data[start : min(self._start, start + entry * count)]
        count = len(table) // entry
        if not count:
            raise ValueError("its palette is missing")
        table = table[: count * entry].ljust(256 * entry, b"\0")
        self._palette: Array = np.ndarray((256, entry), np.uint8, table)[:, 2::-1]

    def colour_space(self) -> Space | None:
        data = self._data
        if data[14] < 124 or data[70:74] != b"DEBM":  # a profile that is only linked is not opened
            return None
        start, size = struct.unpack_from("<II", data, 126)
        return data[14 + start : 14 + start + size]

    def decode(self) -> Array:
        if self._method in (_RLE8, _RLE4):
            pixels = look_up(self._palette, self._expand_runs())
        else:
            pixels = self._unpack_rows()
        return pixels if self._top_down else pixels[::-1]

    def _unpack_rows(self) -> Array:
        bits, used = self._bits, (self.width * self._bits + 7) // 8
        pitch = (used + 3) & ~3
        if self._start + pitch * (self.height - 1) + used > len(self._data):
            raise ValueError("it is truncated")
        rows = np.ndarray((self.height, used), np.uint8, self._data, self._start, (pitch, 1))
        if bits == 24 or self.swap or (bits == 32 and self._masks == _USUAL_MASKS[32]):
            pixels = rows.reshape(self.height, self.width, -1)
            return pixels if self.swap else pixels[..., 2::-1]
        if bits > 8:
            return unpack_fields(rows.view(f"<u{bits // 8}"), self._masks, self.dtype)
        if bits == 8:
            return look_up(self._palette, rows)
        # A table from each byte to all the pixels in it.
        indices = np.arange(256)[:, None] >> np.arange(8 - bits, -1, -bits) & (1 << bits) - 1
        return look_up(self._palette[indices], rows).reshape(self.height, -1, 3)[:, : self.width]

    def _expand_runs(self) -> Array:
        """Palette indices. Pixels that the file skips take the first colour."""
        data, at, width, nibbles = self._data, self._start, self.width, self._bits == 4
        indices = np.zeros((self.height, width), np.uint8)
        out = indices.reshape(-1).data
        x = y = 0
        while y < self.height - 1 or (y < self.height and x < width):
            count, value = data[at], data[at + 1]
            at += 2
            if count:
                run = (bytes(divmod(value, 16)) if nibbles else bytes([value])) * count
            elif value == 0:  # the end of a row
                x, y = 0, y + 1
                continue
            elif value == 1:  # the end of the image
                break
            elif value == 2:  # a jump
                x, y, at = x + data[at], y + data[at + 1], at + 2
                continue
            else:
                count, size = value, (value + 1) // 2 if nibbles else value
                (run,) = struct.unpack_from(f"{size}s", data, at)
                if nibbles:
                    run = bytes(half for byte in run for half in divmod(byte, 16))
                at += size + size % 2
            if (inside := min(count, width - x)) > 0:  # some writers also encode a row's padding
                out[y * width + x : y * width + x + inside] = run[:inside]
            x += count
        return indices
