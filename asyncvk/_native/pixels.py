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
_WORD = np.dtype("<u4")
_OPAQUE = np.array(0xFF000000, _WORD)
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


def _address(pixels: Array) -> Any:
    if pixels.flags.c_contiguous:
        return ffi.from_buffer(pixels)  # several times quicker
    return ffi.cast("char *", pixels.ctypes.data)


def _widen_natively(
    sources: Sequence[Array], outs: Sequence[Array], swaps: Sequence[bool] | None = None
) -> None:
    jobs = list(zip(sources, outs, swaps or [False] * len(sources), strict=True))
    copies = [
        _COPY.pack(
            *pixels.shape,
            *pixels.strides,
            *out.shape,
            *out.strides,
            *_SAMPLES.get(out.dtype, _REFUSED)
            if pixels.dtype == out.dtype and out.flags.writeable
            else _REFUSED,
            swap,
        )
        for pixels, out, swap in jobs
    ]
    done = ffi.new("_Bool[]", len(jobs))
    library.core.avk_widen_all(
        len(jobs),
        list(map(_address, sources)),
        list(map(_address, outs)),
        ffi.from_buffer("AvkCopy[]", b"".join(copies)),
        done,
    )
    for job, copied in zip(jobs, ffi.unpack(done, len(jobs)), strict=True):
        if not copied:
            widen_in_numpy(*job)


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
    if swap and have == 3:
        pixels, swap = pixels[..., ::-1], False
    if have == want and not swap:
        _copy(pixels, out)
    elif (have, want, pixels.itemsize) == (3, 4, 1) and out.flags.c_contiguous:
        _rgb_to_rgba(pixels, out)
    else:
        colours = (0, 0, 0) if have < 3 else (2, 1, 0) if swap else (0, 1, 2)
        for rows in bands(len(out), out[0].size):
            # A channel at a time, since NumPy is slow when the innermost loop is this short.
            for channel in range(3 if want > 2 else 1):
                out[rows, :, channel] = pixels[rows, :, colours[channel]]
            if want % 2 == 0:
                out[rows, :, -1] = white(out.dtype) if have % 2 else pixels[rows, :, -1]


def _copy(pixels: Array, out: Array) -> None:
    """Like `out[...] = pixels`, but avoids NumPy's slow loops over the channels of one texel."""
    size, channels = pixels.itemsize, pixels.shape[2]
    if pixels.strides[1:] == (size * channels, size):
        out[...] = pixels
    elif pixels.strides[2] == size and pixels.dtype == out.dtype and channels % 2 == 0:
        texel = "u4" if size * channels == 4 else f"V{size * channels}"
        # Narrow strips keep a transposed source in the cache.
        step = 32 if abs(pixels.strides[1]) > abs(pixels.strides[0]) else out.shape[1]
        for left in range(0, out.shape[1], step):
            out.view(texel)[:, left : left + step] = pixels.view(texel)[:, left : left + step]
    else:
        for rows in bands(len(out), out[0].size):
            for channel in range(channels):
                out[rows, :, channel] = pixels[rows, :, channel]


def _rgb_to_rgba(pixels: Array, out: Array) -> None:
    """Read each texel as a word that overlaps the next one, then overwrite the spare byte."""
    for rows in bands(len(pixels), 3 * pixels.shape[1]):
        packed = band = pixels[rows]
        if not band.flags.c_contiguous:
            packed = np.empty(band.shape, np.uint8)
            _copy(band, packed)
        words = out[rows].reshape(-1).view(_WORD)
        # The last word would reach past the end of the source.
        words[:-1] = np.ndarray(len(words) - 1, _WORD, packed, 0, (3,))
        out[rows.stop - 1, -1, :3] = packed[-1, -1]
        words |= _OPAQUE
