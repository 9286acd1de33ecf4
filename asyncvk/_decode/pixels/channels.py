"""Moving channels about without changing what their numbers mean.

Pixels are arrays of shape (height, width, channels): grey, grey and alpha, RGB, or RGBA.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_BAND = 1 << 18
_WORD = np.dtype("<u4")
_OPAQUE = np.array(0xFF000000, _WORD)


def bands(rows: int, row_size: int) -> Iterator[slice]:
    """Runs of rows whose temporary arrays stay in the cache, however large the image is."""
    step = max(1, _BAND // max(1, row_size))
    return (slice(top, min(top + step, rows)) for top in range(0, rows, step))


def white(dtype: np.dtype[Any]) -> int:
    """The number that stands for 1.0."""
    return 1 if dtype.kind == "f" else int(np.iinfo(dtype).max)


def alpha_of(channels: int) -> int | None:
    """Which channel of an ordinary image is alpha."""
    return None if channels % 2 else channels - 1


def widen(pixels: Array, out: Array) -> None:
    """Copy into `out`, which may have more channels: grey is repeated, and alpha is opaque."""
    have, want = pixels.shape[2], out.shape[2]
    if have == want:
        _copy(pixels, out)
    elif (have, want, pixels.itemsize) == (3, 4, 1) and out.flags.c_contiguous:
        _rgb_to_rgba(pixels, out)
    else:
        for rows in bands(len(out), out[0].size):
            # A channel at a time, since NumPy is slow when the innermost loop is this short.
            for channel in range(3 if want > 2 else 1):
                out[rows, :, channel] = pixels[rows, :, channel if have > 2 else 0]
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


def look_up(table: Array, indices: Array) -> Array:
    """`table[indices]` for a 2D array, without NumPy's eight-byte copy of every index."""
    out = np.empty(indices.shape + table.shape[1:], table.dtype)
    for rows in bands(len(indices), 4 * indices.shape[1]):
        table.take(indices[rows], axis=0, out=out[rows], mode="clip")
    return out


def rescale(values: Array, bits: int) -> Array:
    """Stretch unsigned 2D samples of `bits` bits over the whole range of uint8 or uint16."""
    return look_up(_ramp(bits, "u1" if bits <= 8 else "u2"), values)


def unpack_fields(words: Array, masks: Sequence[int], dtype: str) -> Array:
    """Split 2D little-endian words into a channel for each mask, stretched to fill `dtype`."""
    out = np.zeros((*words.shape, len(masks)), dtype)
    for channel, mask in enumerate(masks):
        if not mask:
            continue
        shift = (mask & -mask).bit_length() - 1
        table = _ramp(mask.bit_count(), dtype)
        for rows in bands(len(words), 4 * words.shape[1]):
            field = words[rows] >> shift & mask >> shift
            out[rows, :, channel] = field if mask >> shift == table[-1] else table.take(field)
    return out


@functools.cache
def _ramp(bits: int, dtype: str) -> Array:
    return np.rint(np.linspace(0, white(np.dtype(dtype)), 1 << bits)).astype(dtype)


def cmyk_to_rgb(light: Array) -> Array:
    """Convert inverted CMYK, where white has the largest numbers, with no colour profile."""
    top = white(light.dtype)
    out = np.empty((*light.shape[:2], 3), light.dtype)
    for rows in bands(len(light), light[0].size):
        out[rows] = (light[rows, :, :3].astype(np.uint32) * light[rows, :, 3:4] + top // 2) // top
    return out


def unpremultiply(pixels: Array) -> Array:
    """Divide the stored colour by alpha."""
    top = white(pixels.dtype)
    most = np.finfo(pixels.dtype).max if pixels.dtype.kind == "f" else top
    out = pixels.copy()
    for rows in bands(len(pixels), pixels[0].size):
        alpha = pixels[rows, :, -1:].astype(np.float32) / top
        with np.errstate(all="ignore"):
            colour = np.clip(pixels[rows, :, :-1] / np.where(alpha > 0, alpha, 1), -most, most)
        out[rows, :, :-1] = colour if top == 1 else np.rint(colour)
    return out
