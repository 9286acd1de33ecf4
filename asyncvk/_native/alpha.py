"""Multiplying the colour of a group of images by their alpha, in one call."""

from __future__ import annotations

from collections.abc import Sequence

from . import library
from .library import accelerated_by, ffi
from .pixels import Array, bands


def _apply_natively(images: Sequence[Array], table: Array) -> None:
    runs = [ffi.from_buffer(image, require_writable=True) for image in images]
    lookup = ffi.from_buffer("uint8_t[65536]", table)
    library.core.avk_apply_alpha(len(runs), runs, [len(run) // 4 for run in runs], lookup)


@accelerated_by(_apply_natively)
def apply_alpha(images: Sequence[Array], table: Array) -> None:
    """In contiguous RGBA8 of any shape, replace each colour by `table[alpha, colour]`."""
    for image in images:
        texels = image.reshape(-1, 4)
        for run in bands(len(texels), 32):
            texels[run, :3] = table[texels[run, 3:], texels[run, :3]]
