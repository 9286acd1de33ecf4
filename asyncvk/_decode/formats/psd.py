"""The merged picture of a Photoshop file.

Pillow has a reader, but it gives a wrong picture for compressed files with further channels,
leaves the white that Photoshop blends into transparent pixels, and stops at 8 bits.
"""

from __future__ import annotations

import struct

import imagecodecs
import numpy as np

from ..._errors import LimitError
from ..pixels.channels import Array, bands, look_up, white
from ..pixels.spaces import Space
from .raster import Buffer, Raster, opaque_if_blank

_HEADER = struct.Struct(">4xH6xHIIHH")
_BITMAP, _GREY, _INDEXED, _RGB, _CMYK, _DUOTONE = 0, 1, 2, 3, 4, 8
_PLANES = {_BITMAP: 1, _GREY: 1, _INDEXED: 1, _RGB: 3, _CMYK: 4, _DUOTONE: 1}
_DEPTHS = {_BITMAP: (1,), _INDEXED: (8,), _CMYK: (8, 16)}
_PROFILE, _TRANSPARENT_INDEX, _VERSION = 1039, 1047, 1057  # image resources
_RAW, _RUNS = 0, 1
_MOST_RESOURCES = 1 << 14


class Psd(Raster):
    label = "PSD"

    def __init__(self, data: bytes) -> None:
        version, self._stored, self.height, self.width, bits, mode = _HEADER.unpack_from(data)
        if mode not in _PLANES or bits not in _DEPTHS.get(mode, (8, 16, 32)):
            raise ValueError(f"colour mode {mode} with {bits} bits is not supported")
        if self._stored < _PLANES[mode]:
            raise ValueError("it has too few channels")
        self._bits, self._mode, self._large = bits, mode, version == 2
        self._palette, rest = _section(memoryview(data)[_HEADER.size :], 4)
        resources, rest = _section(rest, 4)
        layers, self._body = _section(rest, 8 if self._large else 4)
        self._resources = _read_resources(resources)
        if self._resources.get(_VERSION, b"")[4:5] == b"\0":
            raise ValueError("it has no merged picture; save it with Maximize Compatibility")
        self._transparent = _has_transparency(layers, 8 if self._large else 4)
        extra = self._stored > _PLANES[mode] and mode not in (_BITMAP, _INDEXED)
        keyed = mode == _INDEXED and _TRANSPARENT_INDEX in self._resources
        self._planes = _PLANES[mode] + extra
        self.channels = (3 if mode in (_INDEXED, _RGB, _CMYK) else 1) + (extra or keyed)
        self.dtype = {16: "u2", 32: "f4"}.get(bits, "u1")
        self.cmyk, self.declares_alpha = mode == _CMYK, self._transparent

    def colour_space(self) -> Space | None:
        return bytes(self._resources.get(_PROFILE, b"")) or None

    def decode(self) -> Array:
        rows = self._read_rows()
        if self._mode == _BITMAP:
            return np.unpackbits(~rows[0], axis=1, count=self.width)[..., None] * np.uint8(255)
        pixels = rows.view(">" + self.dtype).astype(self.dtype, copy=False).transpose(1, 2, 0)
        if self._mode == _INDEXED:
            palette = np.full((256, self.channels), 255, np.uint8)
            palette[:, :3] = np.frombuffer(self._palette, np.uint8, 768).reshape(3, 256).T
            if self.channels == 4:
                palette[int.from_bytes(self._resources[_TRANSPARENT_INDEX][:2]), 3] = 0
            return look_up(palette, pixels[..., 0])
        if self.channels % 2 == 0:
            pixels = _remove_white(pixels) if self._transparent else opaque_if_blank(pixels)
        return (
            np.dstack([self.from_cmyk(pixels[..., :4]), pixels[..., 4:]]) if self.cmyk else pixels
        )

    def _read_rows(self) -> Array:
        """Bytes, as (planes, height, bytes in a row)."""
        shape = self._planes, self.height, (self.width * self._bits + 7) // 8
        size, (method,) = shape[0] * shape[1] * shape[2], struct.unpack_from(">H", self._body)
        body: Buffer = self._body[2:]
        if method == _RUNS:
            entry = np.dtype(">u4" if self._large else ">u2")
            start = self._stored * self.height * entry.itemsize
            if start > len(body):
                raise ValueError("it is truncated")
            end = start + int(np.frombuffer(body, entry, self._planes * self.height).sum())
            if end > len(body) or 64 * (end - start) < size:
                raise ValueError("it is truncated")
            body = imagecodecs.packbits_decode(body[start:end], out=bytearray(size))
        elif method != _RAW:
            raise ValueError(f"compression {method} is not supported")
        if len(body) < size:
            raise ValueError("it is truncated")
        return np.ndarray(shape, np.uint8, body)


def _section(data: memoryview, length_bytes: int) -> tuple[memoryview, memoryview]:
    """What a length at the start of `data` covers, and what follows it."""
    end = length_bytes + int.from_bytes(data[:length_bytes])
    if end > len(data):
        raise ValueError("it is truncated")
    return data[length_bytes:end], data[end:]


def _read_resources(data: memoryview) -> dict[int, memoryview]:
    resources: dict[int, memoryview] = {}
    for _ in range(_MOST_RESOURCES + 1):
        if len(data) < 12:
            return resources
        number, name_bytes = struct.unpack_from(">4xHB", data)
        resources[number], data = _section(data[8 + (name_bytes & ~1) :], 4)
        data = data[len(resources[number]) % 2 :]
    raise LimitError(f"it has more than {_MOST_RESOURCES:,} image resources")


def _has_transparency(layers: memoryview, length_bytes: int) -> bool:
    """Whether the first extra channel is the picture's transparency, not a saved selection."""
    if len(layers) < length_bytes + 2:
        return False
    records, rest = _section(layers, length_bytes)
    if records:
        return records[0] > 127  # the count of layers is negative
    # Above 8 bits, the layers are in a tagged block instead, after a tag for transparency.
    return any(b"8BIM" + key in bytes(rest[:256]) for key in (b"Mtrn", b"Mt16", b"Mt32"))


def _remove_white(pixels: Array) -> Array:
    """Undo Photoshop's blending with white, unless the numbers show that the writer did none."""
    top = white(pixels.dtype)
    out = pixels.copy()
    for rows in bands(len(pixels), pixels[0].size):
        with np.errstate(all="ignore"):
            alpha = pixels[rows, :, -1:] / np.float32(top)
            own = pixels[rows, :, :-1] - (1 - alpha) * top
            if (own < -0.01 * top).any():
                return pixels
            colour = np.where(alpha > 0, own / alpha, pixels[rows, :, :-1])
        out[rows, :, :-1] = colour if top == 1 else np.rint(colour.clip(0, top))
    return out
