"""The first page of a TIFF. libtiff supplies the samples, and their meaning is applied here."""

from __future__ import annotations

import enum
import math

import imagecodecs
import numpy as np

from ..._errors import LimitError
from ..._formats import round_up
from ..pixels.channels import Array, look_up, rescale, unpremultiply, white
from ..pixels.spaces import Space
from .exif import read_bytes, read_tags, with_tag
from .raster import Raster, opaque_if_blank


class _Tag(enum.IntEnum):
    WIDTH = 256
    HEIGHT = 257
    BITS = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    STRIP_OFFSETS = 273
    ORIENTATION = 274
    SAMPLES = 277
    STRIP_SIZES = 279
    PLANAR = 284
    PALETTE = 320
    TILE_WIDTH = 322
    TILE_HEIGHT = 323
    TILE_OFFSETS = 324
    TILE_SIZES = 325
    EXTRA_SAMPLES = 338
    SAMPLE_FORMAT = 339
    DEPTH = 32997
    TILE_DEPTH = 32998


_WANTED = frozenset(_Tag)
_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_COLOUR_SAMPLES = {_WHITE_IS_ZERO: 1, _GREY: 1, _RGB: 3, _PALETTE: 1, _CMYK: 4, _YCBCR: 3}
_UNSIGNED, _FLOAT = 1, 3
_UNSURE, _ASSOCIATED, _STRAIGHT = -1, 1, 2
_PROFILE = 34675
_JPEG = (6, 7)
_SHARED_BYTES = 16 << 20  # blank tiles may share their data, but each one reads it again


class Tiff(Raster):
    label = "TIFF"

    def __init__(self, data: bytes) -> None:
        self._data, self._tags = data, read_tags(data, _WANTED)
        self.width, self.height = self._get(_Tag.WIDTH, 0), self._get(_Tag.HEIGHT, 0)
        self._bits, self._samples = self._get(_Tag.BITS, 1), self._get(_Tag.SAMPLES, 1)
        self._model = model = self._get(_Tag.PHOTOMETRIC, _RGB if self._samples > 2 else _GREY)
        if (orientation := self._get(_Tag.ORIENTATION, 1)) in range(1, 9):
            self.orientation = orientation
        if self._samples < _COLOUR_SAMPLES.get(model, math.inf):
            raise ValueError(f"colour model {model} with {self._samples} samples is not supported")
        if self._get(_Tag.DEPTH, 1) > 1:
            raise ValueError("volumes are not supported")
        self.dtype = self._sample_type()
        # The codec turns these into 8-bit RGB by itself.
        self._converted = model == _YCBCR or self._get(_Tag.COMPRESSION, 1) in _JPEG

        self._alpha_sample, self._alpha = self._find_alpha()
        has_alpha = bool(self._alpha)
        if self._converted and self._bits != 8:
            raise ValueError("YCbCr and JPEG compression are supported with 8 bits only")
        if model == _CMYK and self.dtype[0] == "f":
            raise ValueError("floating-point CMYK is not supported")
        if self._converted and (self._samples > 3 or has_alpha):
            # Some releases of imagecodecs convert these and some do not, with no way to tell.
            raise ValueError("CMYK and alpha are not supported with YCbCr or JPEG compression")
        if has_alpha and model in (_PALETTE, _CMYK):
            raise ValueError("alpha is not supported with a palette or CMYK")
        self.channels = (1 if model in (_WHITE_IS_ZERO, _GREY) else 3) + has_alpha
        self.premultiplied = self._alpha == _ASSOCIATED and self.dtype[0] == "f"
        self.cmyk, self.declares_alpha = model == _CMYK, self._alpha == _STRAIGHT
        if model == _PALETTE:
            self._read_palette()
        tile = [self._get(tag, 1) for tag in (_Tag.TILE_WIDTH, _Tag.TILE_HEIGHT, _Tag.TILE_DEPTH)]
        # Every tile is decoded whole, however little of it lies within the image.
        pixels = math.prod(map(round_up, (self.width, self.height, 1), (max(1, n) for n in tile)))
        self.codec_bytes = pixels * self._samples * -(-self._bits // 8)

    def _get(self, tag: _Tag, default: int) -> int:
        return self._tags.get(tag, (default,))[0]

    def _find_alpha(self) -> tuple[int, int]:
        """Which sample is alpha, and of what kind; or zeros."""
        first = _COLOUR_SAMPLES[self._model]
        extras = range(first, self._samples)
        for sample, kind in zip(extras, self._tags.get(_Tag.EXTRA_SAMPLES, ()), strict=False):
            if kind in (_ASSOCIATED, _STRAIGHT):
                return sample, kind
        # Beside inks, an unspecified sample is a spot colour; several beside grey are bands.
        grey = self._model in (_WHITE_IS_ZERO, _GREY)
        likely = len(extras) == 1 if grey else bool(extras) and self._model == _RGB
        return (first, _UNSURE) if likely and not self._converted else (0, 0)

    def colour_space(self) -> Space | None:
        return read_bytes(self._data, _PROFILE) or None

    def _sample_type(self) -> str:
        kind, bits = self._get(_Tag.SAMPLE_FORMAT, _UNSIGNED), self._bits
        if kind == _UNSIGNED and 1 <= bits <= 16:
            return "u1" if bits <= 8 else "u2"
        if kind == _FLOAT and bits in (16, 32, 64):
            return "f2" if bits == 16 else "f4"
        words = {_UNSIGNED: "unsigned", 2: "signed", _FLOAT: "float"}.get(kind, f"type {kind}")
        raise ValueError(f"{bits}-bit {words} samples are not supported")

    def _read_palette(self) -> None:
        table = np.array(self._tags.get(_Tag.PALETTE, ()), np.uint16)
        if len(table) != 3 << self._bits:
            raise ValueError("its palette is missing or has the wrong length")
        # Entries have 16 bits, but some writers store 8-bit numbers in them.
        self._palette = (table >> 8 if table.max() > 255 else table).astype("u1").reshape(3, -1).T
        self.dtype = "u1"

    def decode(self) -> Array:
        for starts, sizes in [
            (_Tag.STRIP_OFFSETS, _Tag.STRIP_SIZES),
            (_Tag.TILE_OFFSETS, _Tag.TILE_SIZES),
        ]:  # libtiff's colour conversion would carry on past a missing strip
            lengths = self._tags.get(sizes, ())
            pieces = zip(self._tags.get(starts, ()), lengths, strict=False)
            if any(start + size > len(self._data) for start, size in pieces):
                raise ValueError("it is truncated")
            if (total := sum(lengths)) > len(self._data) + 2 * self.codec_bytes + _SHARED_BYTES:
                raise LimitError(f"its strips or tiles overlap, and come to {total:,} bytes")
        data = self._data
        if self._converted and self.orientation != 1:
            data = with_tag(data, _Tag.ORIENTATION, 1)  # or the conversion may apply half of it
        if self._model == _CMYK:
            # Taken for grey, the inks skip libtiff's conversion, which passes over damage.
            data = with_tag(data, _Tag.PHOTOMETRIC, _GREY)
        samples = imagecodecs.tiff_decode(data, index=0)
        if self._converted:
            return samples.reshape(self.height, self.width, -1)[..., : self.channels]
        return self._from_samples(samples)

    def _from_samples(self, samples: Array) -> Array:
        if samples.dtype == bool:
            samples = samples.astype(np.uint8)
        if self._model != _PALETTE and self.dtype[0] == "u" and self._bits not in (8, 16):
            samples = rescale(samples.reshape(self.height, -1), self._bits)
        if self._get(_Tag.PLANAR, 1) == 2:
            samples = samples.reshape(self._samples, self.height, self.width).transpose(1, 2, 0)
        samples = samples.reshape(self.height, self.width, self._samples)
        if self._model == _PALETTE:
            return look_up(self._palette.copy(), samples[..., 0])
        if self._model == _CMYK:
            return self.from_cmyk(~samples[..., :4])
        if self._alpha_sample >= self.channels:  # other extra samples lie before it
            samples = samples[..., [*range(self.channels - 1), self._alpha_sample]]
        with np.errstate(over="ignore"):
            pixels = samples[..., : self.channels].astype(self.dtype, copy=False)
        if self._model == _WHITE_IS_ZERO:
            pixels[..., 0] = white(pixels.dtype) - pixels[..., 0]
        if self._alpha == _ASSOCIATED and not self.premultiplied:
            return unpremultiply(pixels)
        return opaque_if_blank(pixels) if self._alpha == _UNSURE else pixels
