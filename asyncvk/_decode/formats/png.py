"""PNG. The native core decodes every sound file, and libpng judges the rest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._native.png import decode_pngs
from ..._native.png_chunks import SIGNATURE as SIGNATURE
from ..._native.png_chunks import Chunks
from ..codec_calls import call_each, unless_failed
from ..pixels.channels import Array
from ..pixels.spaces import Space
from .colour_chunks import png_space
from .exif import read_orientation
from .raster import Raster


class Png(Chunks, Raster):
    label = "PNG"
    grouped = True

    def __init__(self, data: bytes) -> None:
        Chunks.__init__(self, data)
        if self.bits == 16:
            self.dtype = "u2"
        if self.exif:
            self.orientation = read_orientation(self.exif)

    def colour_space(self) -> Space | None:
        return png_space(self._data, self.colour_chunks)

    def decode(self) -> Array:
        return unless_failed(self.decode_all([self], [None]))[0]

    @classmethod
    def decode_all(
        cls, rasters: Sequence[Self], places: Sequence[Array | None]
    ) -> Sequence[Array | BaseException]:
        outs = [png._room() if at is None else at for png, at in zip(rasters, places, strict=True)]
        flips = [out.strides[0] < 0 for out in outs]
        done = decode_pngs(
            [png._data for png in rasters],
            [out[::-1] if flip else out for out, flip in zip(outs, flips, strict=True)],
            [out.shape[2] for out in outs],
            flips,
        )
        for index in [index for index, place in enumerate(places) if place is None]:
            outs[index] = outs[index][: rasters[index].height]
        return outs if all(done) else call_each(cls._judge, rasters, outs, done)

    def _room(self) -> Array:
        """With rows to spare, so that the core inflates there and needs no second image."""
        spare = 2 + (self.height + 64) // self.width
        return np.empty((self.height + spare, self.width, self.channels), self.dtype)

    def _judge(self, out: Array, done: bool) -> Array:
        if not done:
            self.decode_with_libpng(out)
        return out
