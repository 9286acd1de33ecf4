"""Radiance HDR."""

from __future__ import annotations

import re

import imagecodecs
import numpy as np

from ..pixels.channels import Array
from .exif import turn_upright
from .raster import Buffer, Raster

_END_OF_HEADER = re.compile(rb"\n\r?\n([-+][XY]) +(\d{1,10}) +([-+][XY]) +(\d{1,10}) *\r?\n")
_FORMAT = re.compile(rb"^FORMAT=\s*(\S+)", re.MULTILINE)
_LONGEST_HEADER = 1 << 16
# From the direction of the scanlines, and of the pixels along one, to EXIF's number for that.
_ORIENTATIONS = {
    b"-Y+X": 1, b"-Y-X": 2, b"+Y-X": 3, b"+Y+X": 4, b"+X-Y": 5, b"-X-Y": 6, b"-X+Y": 7, b"+X+Y": 8,
}  # fmt: skip


class Radiance(Raster):
    label = "Radiance HDR"
    channels = 3
    dtype = "f4"
    half_will_do = True

    def __init__(self, data: bytes) -> None:
        size = _END_OF_HEADER.search(data, 0, _LONGEST_HEADER)
        if size is None or size[1] + size[3] not in _ORIENTATIONS:
            raise ValueError("its header has no valid resolution line")
        format = _FORMAT.search(data, 0, size.start())
        if format and format[1] != b"32-bit_rle_rgbe":
            raise ValueError(f"only RGBE is supported, not {format[1][:20]!r}")
        # This is the layout of the data, not metadata, so `exif=False` does not turn it off.
        self._layout = _ORIENTATIONS[size[1] + size[3]]
        self._shape = int(size[2]), int(size[4])
        self.height, self.width = self._shape[:: -1 if self._layout > 4 else 1]
        self._body: Buffer = memoryview(data)[size.end() :]

    def decode(self) -> Array:
        if not self._body:
            raise ValueError("it is truncated")
        self._refuse_old_runs()
        out = np.empty((*self._shape, 3), np.float32)
        try:
            imagecodecs.rgbe_decode(self._body, header=False, rle=True, out=out)
        except imagecodecs.RgbeError as error:
            raise ValueError("its scanlines are truncated or damaged") from error
        except ValueError as error:
            # Raised once every pixel is read, for a stray newline or padding after the last.
            if "not all input decoded" not in str(error):
                raise
        return turn_upright(out, self._layout)

    def _refuse_old_runs(self) -> None:
        """Among flat pixels, (1, 1, 1, n) repeats the last. The codec takes it for a colour."""
        if self._body[:2] != b"\2\2":
            count = min(len(self._body) // 4, self.width * self.height)
            if (np.frombuffer(self._body, "<u4", count) & 0xFFFFFF == 0x010101).any():
                raise ValueError("the old run-length scheme is not supported")
