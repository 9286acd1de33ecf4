"""PNG. The native core decodes every sound file, and libpng judges the rest."""

from __future__ import annotations

import numpy as np

from ..._native import library
from ..._native.png import decode_pngs
from ..._native.png_chunks import SIGNATURE as SIGNATURE
from ..._native.png_chunks import Chunks
from ..picture import Bytes
from ..pixels.channels import Array
from ..pixels.spaces import Space
from .colour_chunks import png_space
from .exif import read_orientation
from .raster import Raster


class Png(Raster):
    label = "PNG"

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._chunks = chunks = Chunks(data)
        self.width, self.height, self.channels = chunks.width, chunks.height, chunks.channels
        if chunks.bits == 16:
            self.dtype = "u2"
        if chunks.exif:
            self.orientation = read_orientation(chunks.exif)

    def colour_space(self) -> Space | None:
        return png_space(self._data)

    def decode(self) -> Array:
        out = np.empty((self.height, self.width, self.channels), self.dtype)
        self._decode_into(out)
        return out

    def decode_rgba(self, out: Bytes) -> None:
        self._decode_into(out)

    def _decode_into(self, out: Array) -> None:
        if library.core is None or not decode_pngs([self._data], [out], [out.shape[2]], [False])[0]:
            self._chunks.decode(out)
