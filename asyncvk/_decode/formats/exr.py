"""One layer of an OpenEXR file, through the `exr` extra.

The header is read here as well, because the library allocates whatever a header asks for, and
prints its complaints instead of raising them.
"""

from __future__ import annotations

import io
import math
import struct
from typing import NamedTuple

import numpy as np

from ..._errors import LimitError, needs_extra
from ..._formats import round_up
from ..pixels.channels import Array
from ..pixels.spaces import Described, Space
from .exr_layers import choose_layer
from .raster import Raster

_TILED, _DEEP, _MULTIPART = 0x200, 0x800, 0x1000
_HALF, _FLOAT = 1, 2
# The library's time grows with the square of these. A film's render has a few hundred channels.
_MOST_CHANNELS, _MOST_PARTS, _MOST_ATTRIBUTES = 4096, 1024, 4096
_MOST_ROWS_IN_A_CHUNK = 256


class _Window(NamedTuple):
    left: int
    top: int
    right: int  # one past the last pixel
    bottom: int

    @property
    def size(self) -> tuple[int, int]:
        return self.right - self.left, self.bottom - self.top


class Exr(Raster):
    label = "OpenEXR file"

    def __init__(self, data: bytes) -> None:
        (flags,) = struct.unpack_from("<I", data, 4)
        if flags & _DEEP:
            raise ValueError("deep images are not supported")
        header, at = _read_header(data, 8)
        headers = [header]
        while flags & _MULTIPART and data[at]:
            other, at = _read_header(data, at)
            headers.append(other)
            _check_count(len(headers), _MOST_PARTS, "parts")
        self._data, self._flags, self._headers = data, flags, headers
        self._table = at + bool(flags & _MULTIPART)
        parts: list[tuple[str, dict[str, tuple[int, bool]]]] = []
        count = 0
        for header in headers:
            channels = _channels(header)
            _check_count(count := count + len(channels), _MOST_CHANNELS, "channels")
            name = header.get(b"name", b"") if len(headers) > 1 else b""
            parts.append((name.decode(errors="replace"), channels))
            pixel_bytes = sum(2 if kind == _HALF else 4 for kind, _ in channels.values())
            sides = map(round_up, _window(header, b"dataWindow").size, _tile(header) or (1, 1))
            self.codec_bytes += math.prod(sides) * pixel_bytes

        layer, self.warning = choose_layer(parts)
        self._part, self._names = layer.part, layer.channels
        self._stored = _window(headers[layer.part], b"dataWindow")
        self._shown = _window(headers[layer.part], b"displayWindow")
        self.width, self.height = self._shown.size
        kinds = {parts[layer.part][1][name] for name in self._names if name}
        if not kinds <= {(_HALF, True), (_FLOAT, True)}:
            raise ValueError("integer and subsampled channels are not supported")
        self.channels = len(self._names)
        self.dtype = "f4" if (_FLOAT, True) in kinds else "f2"
        self.premultiplied = self.channels % 2 == 0  # the format's own rule

    def colour_space(self) -> Space | None:
        if not (chromaticities := self._headers[self._part].get(b"chromaticities")):
            return None
        points = struct.unpack("<8f", chromaticities)  # white is the last
        return Described(1.0, points[6:] + points[:6])

    def decode(self) -> Array:
        try:
            import OpenEXR
        except ImportError:
            raise ValueError(f"it {needs_extra('exr')}") from None
        self._check_complete()
        parts = OpenEXR.File(io.BytesIO(self._data), separate_channels=True).parts
        if len(parts) != len(self._headers):
            raise ValueError("its pixel data is damaged")
        out = np.zeros((self.height, self.width, self.channels), self.dtype)
        for index, name in enumerate(self._names):
            if name:
                whole = parts[self._part].channels[name].pixels
                pixels = whole[_overlap(self._stored, self._shown)]
                out[..., index][_overlap(self._shown, self._stored)] = pixels
        return out

    def _check_complete(self) -> None:
        """Follow the table of offsets, which ends where the first chunk starts, to the last."""
        data, at = self._data, self._table
        first, last = len(data), 0
        while at < first:
            (offset,) = struct.unpack_from("<Q", data, at)
            first, last, at = min(first, offset), max(last, offset), at + 8
        if not at == first <= last < len(data):
            raise ValueError("it is truncated, or its table of offsets is damaged")
        if (first - self._table) // 8 < sum(map(_fewest_chunks, self._headers)):
            raise ValueError("its table of offsets is too short for its size")
        tiled = self._flags & _TILED
        if self._flags & _MULTIPART:
            (part,) = struct.unpack_from("<I", data, last)
            tiled, last = self._headers[part].get(b"type") == b"tiledimage", last + 4
        last += 16 if tiled else 4
        if last + 4 + struct.unpack_from("<I", data, last)[0] > len(data):
            raise ValueError("it is truncated")


def _read_string(data: bytes, at: int) -> tuple[bytes, int]:
    end = data.find(b"\0", at, at + 256)
    if end < 0:
        raise ValueError("its header is truncated or damaged")
    return data[at:end], end + 1


def _read_header(data: bytes, at: int) -> tuple[dict[bytes, bytes], int]:
    header: dict[bytes, bytes] = {}
    while data[at]:
        name, at = _read_string(data, at)
        _, at = _read_string(data, at)
        (size,) = struct.unpack_from("<I", data, at)
        if name in header:
            raise ValueError("its header repeats an attribute")
        header[name], at = data[at + 4 : at + 4 + size], at + 4 + size
        _check_count(len(header), _MOST_ATTRIBUTES, "attributes")
    if not header.keys() >= {b"channels", b"dataWindow", b"displayWindow"}:
        raise ValueError("its header is incomplete")
    return header, at + 1


def _window(header: dict[bytes, bytes], name: bytes) -> _Window:
    left, top, right, bottom = struct.unpack("<4i", header[name])
    if right < left or bottom < top:
        raise ValueError(f"its {name.decode()} is empty")
    return _Window(left, top, right + 1, bottom + 1)


def _channels(header: dict[bytes, bytes]) -> dict[str, tuple[int, bool]]:
    """Each channel's type, and whether it has a sample for every pixel."""
    table, at, channels = header[b"channels"], 0, {}
    while table[at]:
        name, at = _read_string(table, at)
        kind, across, down = struct.unpack_from("<i4xii", table, at)
        if name.decode() in channels:
            raise ValueError("its header repeats a channel")
        channels[name.decode()], at = (kind, across == down == 1), at + 16
        _check_count(len(channels), _MOST_CHANNELS, "channels")
    return channels


def _tile(header: dict[bytes, bytes]) -> tuple[int, int] | None:
    if b"tiles" not in header:
        return None
    width, height = struct.unpack_from("<II", header[b"tiles"])
    return max(1, width), max(1, height)


def _fewest_chunks(header: dict[bytes, bytes]) -> int:
    width, height = _window(header, b"dataWindow").size
    across, down = _tile(header) or (width, _MOST_ROWS_IN_A_CHUNK)
    return -(-width // across) * -(-height // down)


def _check_count(count: int, most: int, things: str) -> None:
    if count > most:
        raise LimitError(f"it has more than {most:,} {things}")


def _overlap(window: _Window, other: _Window) -> tuple[slice, slice]:
    """The rows and columns of `window` that `other` also covers."""
    return (
        slice(max(0, other.top - window.top), max(0, other.bottom - window.top)),
        slice(max(0, other.left - window.left), max(0, other.right - window.left)),
    )
