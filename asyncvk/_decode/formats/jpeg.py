"""JPEG, through libjpeg-turbo, which pads a short file with grey instead of refusing it."""

from __future__ import annotations

import io
import re
import struct
from contextlib import suppress

import imagecodecs
import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from ..._errors import LimitError
from ..pixels.channels import Array, rescale
from ..pixels.spaces import Space
from .exif import read_orientation
from .raster import Raster

# libjpeg-turbo's name in imagecodecs. Before 2026.11, `jpeg_decode` tried other codecs too.
_RENAMED = [int(part) for part in imagecodecs.__version__.split(".")[:2]] >= [2026, 11]
DECODER = "jpeg_decode" if _RENAMED else "jpeg8_decode"

_FRAMES = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_SEQUENTIAL, _PROGRESSIVE, _LOSSLESS = (0xC0, 0xC1), (0xC2, 0xCA), (0xC3, 0xCB)
_HUFFMAN = range(0xC0, 0xC4)
_WITHOUT_LENGTH = frozenset([0x00, 0x01, *range(0xD0, 0xD9)])
_END, _SCAN, _EXIF, _PROFILE = 0xD9, 0xDA, 0xE1, 0xE2
_MOST_SCANS = 100  # each is a pass over the whole image, and encoders write about ten
_FRAME = struct.Struct(">BHHB")
_SEGMENT = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")  # any marker that ends a scan's data
# More data for a scan, whichever restart marker it may be waiting for.
_MORE = [
    b"".join(bytes([filler] * 64 + [0xFF, 0xD0 + n]) for n in [*range(8), 0])
    for filler in (0x55, 0xAA, 0xFE)
]


class Jpeg(Raster):
    label = "JPEG"
    _marked = True  # it came with its end marker
    _profile: tuple[int, ...] = ()  # where each segment that may hold a part of one starts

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
            elif marker == _PROFILE and len(self._profile) < 512:
                self._profile += (body,)
            self._first_scan, at = at - 1, end
        if not self._frame:
            raise ValueError("it has no frame header")
        if self._planes not in (1, 3, 4) or not 2 <= self._bits <= 16:
            raise ValueError(f"it has {self._planes} components of {self._bits} bits")
        # Only past the first scan's header: a thumbnail has an end marker of its own.
        self._scan_bytes = data.rfind(b"\xff\xd9", at) - at
        if self._scan_bytes < 0:
            self._add_end_marker(at)
        self.channels = min(self._planes, 3)
        self.dtype = "u1" if self._bits <= 8 else "u2"
        self.cmyk = self._planes == 4

    def _add_end_marker(self, scan: int) -> None:
        """Decoding will then show whether anything else is missing."""
        data = self._data
        if data.endswith(bytes(32)):  # space kept for a download, which would decode as blocks
            data = data.rstrip(b"\0")
            data += b"\0" * data.endswith(b"\xff")
        # Arithmetic coding may leave out its last bytes, so only the marker shows it to be whole.
        if len(data) <= scan or self._frame not in _HUFFMAN:
            raise ValueError("it is truncated")
        self._data, self._scan_bytes, self._marked = data + b"\xff\xd9", len(data) - scan, False

    def colour_space(self) -> Space | None:
        data = self._data
        parts = sorted(  # each starts with its number and their count
            data[at + 12 : at - 2 + int.from_bytes(data[at - 2 : at])]
            for at in self._profile
            if data.startswith(b"ICC_PROFILE\0", at)
        )
        if parts and parts[0][1] > len(parts):
            raise ValueError("a part of its profile is missing")
        return b"".join(part[2:] for part in parts) or None

    def reduce(self, most: int) -> None:
        with suppress(Exception):  # Pillow is stricter with a header, or reads another size from it
            size = JpegImageFile(io.BytesIO(self._data)).size
            if self._is_usual and size == (self.width, self.height):
                self.scale = min(1 << most.bit_length() - 1, 8)

    def decode(self) -> Array:
        pixels = self._decode({1: "GRAY", 3: "RGB", 4: "CMYK"}[self._planes], None)
        if self._bits not in (8, 16):
            pixels = rescale(pixels.reshape(self.height, -1), self._bits)
            pixels = pixels.reshape(self.height, self.width, -1)
        return self.from_cmyk(pixels) if self.cmyk else np.atleast_3d(pixels)

    def decode_into(self, place: Array) -> Array:
        if not (self._is_usual and place.shape[2] == 4 and place.flags.c_contiguous):
            return self.decode()
        self._decode("RGBA", place)
        return place

    @property
    def _is_usual(self) -> bool:
        return self._planes < 4 and self._bits == 8 and self._frame not in _LOSSLESS

    def _run_codec(self, data: bytes, space: str, out: Array | None = None) -> Array:
        if self.scale == 1:
            pixels: Array = getattr(imagecodecs, DECODER)(data, outcolorspace=space, out=out)
            return pixels
        # Only Pillow lets libjpeg-turbo scale. This takes one call, and copies nothing after it.
        width, height = -(-self.width // self.scale), -(-self.height // self.scale)
        mode, stored = ("L", "L") if self._planes == 1 else ("RGBX", "RGB")
        pixels = np.empty((height, width, len(mode)), np.uint8)
        image = Image.frombuffer(mode, (width, height), pixels, "raw", mode, 0, 1)
        image.readonly = 0
        image.frombytes(data, "jpeg", stored, "", self.scale, 0)
        return pixels[..., :3]

    def _decode(self, space: str, out: Array | None) -> Array:
        data = self._data
        # Huffman coding spends at least a bit on each block, so a stub is not worth decoding.
        if self._frame in _HUFFMAN and 8 * self._scan_bytes < self.width * self.height // 256:
            raise ValueError("it is truncated")
        one_scan = self._frame not in _PROGRESSIVE and data[self._first_scan + 4] == self._planes
        if not one_scan:
            self._check_scans()
        pixels = self._run_codec(data, space, out)
        # A second decoding is spared where the last pixel shows that the data reached it. It is
        # also spared for a progressive file, which by now can lack only a part of its last scan.
        reached = one_scan and self._frame in _SEQUENTIAL and not self._is_padding(pixels[-1, -1])
        if not self._marked:
            self._check_last_scan(pixels, space, _MORE)
        elif not reached and self._frame in _HUFFMAN and self._frame not in _PROGRESSIVE:
            self._check_last_scan(pixels, space, _MORE[:1])
        return pixels

    def _check_last_scan(self, pixels: Array, space: str, endings: list[bytes]) -> None:
        """If the last scan stops early, more data changes the picture; a whole one ignores it."""
        start = self._data[: self._check_scans()].rstrip(b"\xff")
        for more in endings:
            longer = b"".join([start, more, b"\xff\xd9"])
            if not np.array_equal(pixels, self._run_codec(longer, space)):
                raise ValueError("it is truncated")

    def _is_padding(self, pixel: Array) -> bool:
        """Whether it has the luma of padding. Its chroma may be blended with a neighbour's."""
        values = pixel.reshape(-1).tolist()
        red, green, blue = values[:3] if len(values) > 2 else values * 3
        return bool(abs(0.299 * red + 0.587 * green + 0.114 * blue - (1 << self._bits - 1)) < 1)

    def _check_scans(self) -> int:
        """Raise unless the scans finish every coefficient. Return where the last one ends."""
        data, at, end, finished, scans = self._data, self._first_scan, 0, 0, 0
        while (marker := data[at + 1]) != _END:
            body, at = at + 4, at + 2 + int.from_bytes(data[at + 2 : at + 4])
            if not (following := _SEGMENT.search(data, at)):
                raise ValueError("it is truncated")
            if marker == _SCAN:
                if (scans := scans + 1) > _MOST_SCANS:
                    raise LimitError(f"it has more than {_MOST_SCANS} scans")
                first, last, shifts = (
                    data[at - 3 : at] if self._frame in _PROGRESSIVE else (0, 63, 0)
                )
                if not shifts & 0x0F:  # no low bits are held back for a later scan
                    finished += data[body] * (last + 1 - first)
                end = following.start()
            at = following.start()
        if finished < 64 * self._planes:
            raise ValueError("it is truncated: some of its scans are missing")
        return end
