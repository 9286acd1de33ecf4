"""The merged picture of a Photoshop file.

Pillow has a reader, but it gives a wrong picture for compressed files with further channels,
leaves the white that Photoshop blends into transparent pixels, and stops at 8 bits.
"""

from __future__ import annotations

import re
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
# The numbers of image resources.
_OLD_DISPLAY, _PROFILE, _TRANSPARENT_INDEX, _VERSION, _DISPLAY = 1007, 1039, 1047, 1057, 1077
_SPOT_INK = 2
_RAW, _RUNS = 0, 1
_MOST_RESOURCES = 1 << 14
_TAG = re.compile(rb"8B(?:IM|64)(....)", re.DOTALL)
# The tagged blocks whose length takes 8 bytes in a large document, however they are signed.
_LONG_TAG = re.compile(rb"8B64|8BIM(?:[LF]Msk|Lr16|Lr32|Layr|Alph|lnk2|F[EX]id|PxSD)")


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
        alpha = [] if mode in (_BITMAP, _INDEXED) else self._alpha_planes()[:1]
        self._kept = [*range(_PLANES[mode]), *alpha]
        self._key = int.from_bytes(self._resources.get(_TRANSPARENT_INDEX, b"\xff\xff")[:2])
        keyed = mode == _INDEXED and self._key < 256
        self.channels = (3 if mode in (_INDEXED, _RGB, _CMYK) else 1) + (len(alpha) or keyed)
        self.codec_bytes = (self._kept[-1] + 1) * self.height * self.width * bits // 8
        self.dtype = {16: "u2", 32: "f4"}.get(bits, "u1")
        self.cmyk, self.declares_alpha = mode == _CMYK, self._transparent

    def _alpha_planes(self) -> list[int]:
        """The planes after the colours, but for spot inks. Transparency is always the first."""
        # Each has a record of how it is displayed, with its kind in the thirteenth byte.
        kinds = self._resources.get(_DISPLAY, b"")[16::13]
        kinds = kinds or self._resources.get(_OLD_DISPLAY, b"")[12::14]
        extras = range(_PLANES[self._mode], self._stored)
        inks = {plane for plane, kind in zip(extras, kinds, strict=False) if kind == _SPOT_INK}
        return [plane for plane in extras if self._transparent or plane not in inks]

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
                palette[self._key, 3] = 0
            return look_up(palette, pixels[..., 0])
        if self.channels % 2 == 0:
            pixels = _remove_white(pixels) if self._transparent else opaque_if_blank(pixels)
        return (
            np.dstack([self.from_cmyk(pixels[..., :4]), pixels[..., 4:]]) if self.cmyk else pixels
        )

    def _read_rows(self) -> Array:
        """Bytes, as (planes, height, bytes in a row)."""
        shape = self._kept[-1] + 1, self.height, (self.width * self._bits + 7) // 8
        size, (method,) = shape[0] * shape[1] * shape[2], struct.unpack_from(">H", self._body)
        body: Buffer = self._body[2:]
        if method == _RUNS:
            entry = np.dtype(">u4" if self._large else ">u2")
            start = self._stored * self.height * entry.itemsize
            if start > len(body):
                raise ValueError("it is truncated")
            end = start + int(np.frombuffer(body, entry, shape[0] * self.height).sum())
            if end > len(body) or 64 * (end - start) < size:
                raise ValueError("it is truncated")
            body = imagecodecs.packbits_decode(body[start:end], out=bytearray(size))
        elif method != _RAW:
            raise ValueError(f"compression {method} is not supported")
        if len(body) < size:
            raise ValueError("it is truncated")
        rows: Array = np.ndarray(shape, np.uint8, body)
        return rows if len(rows) == len(self._kept) else rows[self._kept]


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
    # Tagged blocks follow a short record and any padding. Above 8 bits, the layers are in one.
    for _ in range(_MOST_RESOURCES):
        if not (tag := _TAG.search(rest[:256])):
            break
        if tag[1] in (b"Mtrn", b"Mt16", b"Mt32"):
            return True
        start = tag.end() + (length_bytes if _LONG_TAG.match(tag[0]) else 4)
        end = start + int.from_bytes(rest[tag.end() : start])
        if tag[1] in (b"Layr", b"Lr16", b"Lr32"):
            records = records or rest[start:end]
        rest = rest[end:]
    return bool(records) and records[0] > 127  # the count of layers is negative


def _remove_white(pixels: Array) -> Array:
    """Undo Photoshop's blending with white, unless visible pixels show that there was none."""
    top = white(pixels.dtype)
    out = pixels.copy()
    for rows in bands(len(pixels), pixels[0].size):
        with np.errstate(all="ignore"):
            alpha = pixels[rows, :, -1:] / np.float32(top)
            own = pixels[rows, :, :-1] - (1 - alpha) * top
            if ((own < -0.01 * top) & (alpha > 0)).any():
                return pixels
            colour = np.where(alpha > 0, own / alpha, pixels[rows, :, :-1])
        out[rows, :, :-1] = colour if top == 1 else np.rint(colour.clip(0, top))
    return out
