"""The first part of an OpenEXR file, through the `exr` extra.

The header is read here as well, because the library allocates whatever a header asks for, and
prints its complaints instead of raising them.
"""

from __future__ import annotations

import io
import struct
from typing import NamedTuple

import numpy as np

from ..pixels.channels import Array
from .raster import Raster

_TILED, _DEEP, _MULTIPART = 0x200, 0x800, 0x1000
_HALF, _FLOAT = 1, 2


class _Window(NamedTuple):
    left: int
    top: int
    right: int  # one past the last pixel
    bottom: int

    @property
    def area(self) -> int:
        return (self.right - self.left) * (self.bottom - self.top)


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
        self._data, self._flags, self._headers = data, flags, headers
        self._table = at + bool(flags & _MULTIPART)
        self.codec_bytes = sum(
            _window(part, b"dataWindow").area * (2 if kind == _HALF else 4)
            for part in headers
            for kind, _ in _channels(part).values()
        )

        self._stored, self._shown = (
            _window(header, b"dataWindow"),
            _window(header, b"displayWindow"),
        )
        self.width = self._shown.right - self._shown.left
        self.height = self._shown.bottom - self._shown.top
        channels = _channels(header)
        self._names = _choose(list(channels))
        kinds = {channels[name] for name in self._names if name in channels}
        if not kinds <= {(_HALF, True), (_FLOAT, True)}:
            raise ValueError("integer and subsampled channels are not supported")
        self.channels = len(self._names)
        self.dtype = "f4" if (_FLOAT, True) in kinds else "f2"
        self.premultiplied = self.channels % 2 == 0  # the format's own rule

    def decode(self) -> Array:
        try:
            import OpenEXR
        except ImportError:
            raise ValueError("it needs the exr extra: pip install 'asyncvk[exr]'") from None
        self._check_complete()
        parts = OpenEXR.File(io.BytesIO(self._data), separate_channels=True).parts
        if len(parts) != len(self._headers):
            raise ValueError("its pixel data is damaged")
        out = np.zeros((self.height, self.width, self.channels), self.dtype)
        for index, name in enumerate(self._names):
            if name in parts[0].channels:
                pixels = parts[0].channels[name].pixels[_overlap(self._stored, self._shown)]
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
        channels[name.decode()], at = (kind, across == down == 1), at + 16
    return channels


def _choose(names: list[str]) -> list[str]:
    """The channels that make the picture, from the unnamed layer or else the first with colour."""
    if "RY" in names:
        raise ValueError("luminance and chroma channels are not supported")
    for layer in sorted({name[: name.rfind(".") + 1] for name in names}):
        alpha = [layer + "A"] * (layer + "A" in names)
        colour = [layer + letter for letter in "RGB"]
        present = [name for name in colour if name in names]
        if len(present) > 1:
            return colour + alpha
        if present or layer + "Y" in names:
            return (present or [layer + "Y"]) + alpha
    if len(names) != 1:
        raise ValueError(f"none of its channels is R, G, B or Y: {', '.join(names[:8])}")
    return names


def _overlap(window: _Window, other: _Window) -> tuple[slice, slice]:
    """The rows and columns of `window` that `other` also covers."""
    return (
        slice(max(0, other.top - window.top), max(0, other.bottom - window.top)),
        slice(max(0, other.left - window.left), max(0, other.right - window.left)),
    )
