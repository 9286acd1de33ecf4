"""The first frame of a GIF. Pillow's LZW decoder is used alone, clear of its global settings."""

from __future__ import annotations

import struct

import numpy as np
from PIL import Image

from ..pixels.channels import Array, look_up
from .in_memory import to_array
from .raster import Raster

_EXTENSION, _FRAME, _TRAILER, _CONTROL = 0x21, 0x2C, 0x3B, 0xF9


class Gif(Raster):
    label = "GIF"

    def __init__(self, data: bytes) -> None:
        self._data, self._table = data, b""
        self._key: int | None = None
        width, height, flags = struct.unpack_from("<HHB", data, 6)
        at = self._read_palette(13, flags)
        while (block := data[at]) != _FRAME:
            if block == _TRAILER:
                raise ValueError("it has no frames")
            at += 1
            if block == _EXTENSION:
                if data[at] == _CONTROL:
                    self._key = data[at + 5] if data[at + 2] & 1 else None
                at += 1
                while data[at]:
                    at += 1 + data[at]
                at += 1
        left, top, across, down, flags = struct.unpack_from("<4HB", data, at + 1)
        if not across * down:
            raise ValueError("its first frame is empty")
        self._start = self._read_palette(at + 10, flags)
        self._box, self._interlaced = (left, top, across, down), bool(flags & 0x40)
        self.width, self.height = max(width, left + across), max(height, top + down)
        covers = (across, down) == (self.width, self.height)
        self.channels = 3 if covers and self._key is None else 4

    def _read_palette(self, at: int, flags: int) -> int:
        if not flags & 0x80:
            return at
        (self._table,) = struct.unpack_from(f"{6 << (flags & 7)}s", self._data, at)
        return at + len(self._table)

    def decode(self) -> Array:
        palette = np.full((256, 4), (0, 0, 0, 255), np.uint8)
        colours = np.frombuffer(self._table, np.uint8).reshape(-1, 3)
        if not len(colours):
            colours = np.arange(256, dtype=np.uint8)[:, None]
        palette[: len(colours), :3] = colours
        if self._key is not None:
            palette[self._key, 3] = 0

        left, top, across, down = self._box
        bits, body = self._data[self._start], memoryview(self._data)[self._start + 1 :]
        image = Image.frombytes("L", (across, down), body, "gif", bits, self._interlaced, -1)
        frame = look_up(palette[:, : self.channels].copy(), to_array(image)[..., 0])
        if (across, down) == (self.width, self.height):
            return frame
        canvas = np.zeros((self.height, self.width, 4), np.uint8)
        canvas[top : top + down, left : left + across] = frame
        return canvas
