"""`icc=True`: an image in sRGB, whatever space its file is in."""

from __future__ import annotations

import inspect
import struct
import warnings
import zlib

import numpy as np

from ..formats.raster import Raster, cause_of
from ..options import Options
from ..pixels.channels import Array
from ..pixels.to_srgb import Convert, converter


def in_srgb(raster: Raster, name: str, options: Options) -> Raster:
    """An image that decodes to sRGB's colours. Data, with `srgb=False`, is never converted."""
    if not options.icc or options.srgb is False:
        return raster
    try:
        if (space := raster.colour_space()) is None:
            return raster
        model = "cmyk" if raster.cmyk else "rgb" if raster.channels > 2 else "gray"
        convert = converter(space, model, raster.dtype, options.encoded(raster.dtype))
    except (ValueError, IndexError, OverflowError, struct.error, zlib.error) as error:
        # Damaged metadata does not spoil a sound picture.
        warnings.warn(f"{name}: its colours are left as stored: {cause_of(error)}", stacklevel=1)
        return raster
    if convert is None:
        return raster
    if raster.cmyk:
        raster.from_cmyk = convert
        return raster
    return _Converted(raster, convert)


class _Converted(Raster):
    def __init__(self, raster: Raster, convert: Convert) -> None:
        for trait in inspect.get_annotations(Raster):
            setattr(self, trait, getattr(raster, trait))
        self._raster, self._convert = raster, convert
        self.swap = False

    def decode(self) -> Array:
        pixels = self._raster.rows(None)
        if self.channels % 2:
            return self._convert(pixels)
        colour = pixels[..., 2::-1] if self._raster.swap else pixels[..., :-1]
        return np.dstack([self._convert(colour), pixels[..., -1]])
