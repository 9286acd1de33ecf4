"""Copying a group of images, and widening them on the way, in one call.

Pixels are arrays of shape (height, width, channels): grey, grey and alpha, RGB, or RGBA.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import library
from .library import accelerated_by, ffi

Array = NDArray[Any]

_BAND = 1 << 18
_COPY = struct.Struct("15q")  # an AvkCopy
# The size of each type that the core copies, and the bits of its white.
_SAMPLES = {
    np.dtype("u1"): (1, 0xFF),
    np.dtype("u2"): (2, 0xFFFF),
    np.dtype("f2"): (2, 0x3C00),
    np.dtype("f4"): (4, 0x3F800000),
}
_REFUSED = 0, 0


def bands(rows: int, row_size: int) -> Iterator[slice]:
    """Runs of rows whose temporary arrays stay in the cache, however large the image is."""
    step = max(1, _BAND // max(1, row_size))
    return (slice(top, min(top + step, rows)) for top in range(0, rows, step))


def white(dtype: np.dtype[Any]) -> int:
    """The number that stands for 1.0."""
    return 1 if dtype.kind == "f" else int(np.iinfo(dtype).max)


def addresses(arrays: Sequence[Array]) -> list[Any]:
    """cffi takes only contiguous buffers, which one sample always is."""
    address = ffi.from_buffer
    return [address(a if a.flags.c_contiguous else a[(0,) * (a.ndim - 1)][:1]) for a in arrays]


def _widen_natively(
    sources: Sequence[Array], outs: Sequence[Array], swaps: Sequence[bool] | None = None
) -> None:
    swaps = swaps or [False] * len(sources)
    copies = bytearray()
    for pixels, out, swap in zip(sources, outs, swaps, strict=True):
        # Unpacking by name is twice as quick as with stars.
        (h, w, c), (y, x, z), dtype = pixels.shape, pixels.strides, pixels.dtype
        (out_h, out_w, out_c), (out_y, out_x, out_z) = out.shape, out.strides
        fits = dtype == out.dtype and out.flags.writeable
        size, opaque = _SAMPLES.get(dtype, _REFUSED) if fits else _REFUSED
        copies += _COPY.pack(
            h, w, c, y, x, z, out_h, out_w, out_c, out_y, out_x, out_z, size, opaque, swap
        )
    done = ffi.new("_Bool[]", len(sources))
    library.core.avk_widen_all(
        len(done), addresses(sources), addresses(outs), ffi.from_buffer("AvkCopy[]", copies), done
    )
    for index, copied in enumerate(ffi.unpack(done, len(done))):
        if not copied:
            widen_in_numpy(sources[index], outs[index], swaps[index])


@accelerated_by(_widen_natively)
def widen_all(
    sources: Sequence[Array], outs: Sequence[Array], swaps: Sequence[bool] | None = None
) -> None:
    """Copy each source into its out, which may have more channels and must not overlap it.

    Grey is repeated, and new alpha is opaque. A swap says that the source is BGR or BGRA.
    Sources may have any strides, and outs any stride between rows.
    """
    for job in zip(sources, outs, swaps or [False] * len(sources), strict=True):
        widen_in_numpy(*job)


def widen_in_numpy(pixels: Array, out: Array, swap: bool = False) -> None:
    """One image of `widen_all`."""
    have, want = pixels.shape[2], out.shape[2]
    if have == want and not swap:
        out[...] = pixels
        return
    colours = (0, 0, 0) if have < 3 else (2, 1, 0) if swap else (0, 1, 2)
    for channel in range(3 if want > 2 else 1):
        out[..., channel] = pixels[..., colours[channel]]
    if want % 2 == 0:
        out[..., -1] = white(out.dtype) if have % 2 else pixels[..., -1]
