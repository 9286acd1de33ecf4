"""Radiance HDR.

Each scanline is flat or made of runs. The codec takes all that follow a flat one to be flat too,
so a file that mixes them is given to it a stretch at a time.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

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
        self._data, self._start = data, size.end()
        # What starts a scanline of runs. Very short and very long ones are always flat.
        length = self._shape[1]
        self._marker = b"\2\2" + length.to_bytes(2) if 8 <= length < 1 << 15 else None

    def decode(self) -> Array:
        out = np.empty((*self._shape, 3), np.float32)
        try:
            if not self._decode_if_all_runs(out):
                for rows, start, end, runs in self._stretches():
                    self._decode(start, end, runs, out[rows])
        except (imagecodecs.RgbeError, IndexError) as error:
            raise ValueError("its scanlines are truncated or damaged") from error
        return turn_upright(out, self._layout)

    def _decode_if_all_runs(self, out: Array) -> bool:
        """Decode the usual file without following its runs in Python."""
        data, marker = self._data, self._marker
        if not marker or not data.startswith(marker, self._start):
            return False
        if data.count(marker, self._start) < len(out):
            return False
        last = np.empty_like(out[-1:])
        try:
            self._decode(self._start, len(data), True, out)
            self._decode(data.rfind(marker), len(data), True, last)
        except imagecodecs.RgbeError:
            return False
        # Pixels can look like a marker. Had the codec met a flat row, it would misread the last.
        return np.array_equal(out[-1:], last)

    def _stretches(self) -> Iterator[tuple[slice, int, int, bool]]:
        """Scanlines of one kind: their rows, where they start and end, and whether of runs."""
        data, marker, (count, length) = self._data, self._marker, self._shape
        first, start = 0, self._start
        if marker is None or data.find(marker, start) < 0:
            yield slice(count), start, start + 4 * length * count, False
            return
        at, runs = start, data.startswith(marker, start)
        for row in range(count):
            if data.startswith(marker, at) != runs:
                yield slice(first, row), start, at, runs
                first, start, runs = row, at, not runs
            at = _skip_runs(data, at + 4, 4 * length) if runs else at + 4 * length
            if at > len(data):
                raise ValueError("it is truncated")
        yield slice(first, count), start, at, runs

    def _decode(self, start: int, end: int, runs: bool, out: Array) -> None:
        if end > len(self._data):
            raise ValueError("it is truncated")
        body: Buffer = memoryview(self._data)[start:end]
        if not runs:
            self._check_flat(np.frombuffer(body, "<u4").reshape(len(out), -1))
        try:
            imagecodecs.rgbe_decode(body, header=False, rle=runs, out=out)
        except ValueError as error:
            # Raised once every pixel is read, for a stray newline or padding after the last.
            if "not all input decoded" not in str(error):
                raise

    def _check_flat(self, pixels: Array) -> None:
        """Refuse what the codec would take for colours. A real one has a byte of 128 or more."""
        if (pixels & 0xFFFFFF == 0x010101).any():  # (1, 1, 1, n) repeats the last pixel
            raise ValueError("the old run-length scheme is not supported")
        if self._marker and (pixels[:, 0] & 0x80FFFF == 0x0202).any():
            raise ValueError("a scanline has the wrong length")


def _skip_runs(data: bytes, at: int, count: int) -> int:
    """Where the runs that make `count` bytes end."""
    while count > 0:
        code = data[at]
        if not code:
            raise ValueError("its scanlines are truncated or damaged")
        count, at = (count - code + 128, at + 2) if code > 128 else (count - code, at + 1 + code)
    return at
