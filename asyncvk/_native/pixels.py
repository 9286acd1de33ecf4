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


def _addresses(arrays: Sequence[Array]) -> list[Any]:
    """cffi takes only contiguous buffers, which one sample always is."""
    address = ffi.from_buffer
    return [address(array if array.flags.c_contiguous else array[0, 0, :1]) for array in arrays]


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
        len(done), _addresses(sources), _addresses(outs), ffi.from_buffer("AvkCopy[]", copies), done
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
    if not out.size:
        return
    if swap and have == 3:
        pixels, swap = pixels[..., ::-1], False
    if have == want and not (swap and have == 4):
        _copy(pixels, out)
    elif have == 3 and pixels.dtype == out.dtype == np.uint8 and out.strides[1:] == (4, 1):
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
    """Read each texel as a word that overlaps the next one, and set the spare byte."""
    width, words = pixels.shape[1], out.view(_WORD)[..., 0]
    whole = pixels.flags.c_contiguous  # then few calls, as each gives up the GIL
    for rows in [slice(None)] if whole else bands(len(pixels), 3 * width):
        packed = band = pixels[rows]
        if not whole:
            packed = np.empty(band.shape, np.uint8)
            _copy(band, packed)
        above = np.ndarray((len(band) - 1, width), _WORD, packed, 0, (3 * width, 3))
        np.bitwise_or(above, _OPAQUE, out=words[rows][:-1])
        # The last word would reach past the end of the source.
        last = np.ndarray(width, _WORD, packed[-1].tobytes() + b"\0", 0, (3,))
        np.bitwise_or(last, _OPAQUE, out=words[rows][-1])
