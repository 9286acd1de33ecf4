"""Moving channels about without changing what their numbers mean.

Pixels are arrays of shape (height, width, channels): grey, grey and alpha, RGB, or RGBA.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ..._native.pixels import Array as Array
from ..._native.pixels import alpha_of as alpha_of
from ..._native.pixels import bands as bands
from ..._native.pixels import white as white

_BRIEF = 1 << 16  # so few look-ups take less time than getting the GIL back can


def look_up(table: Array, indices: Array) -> Array:
    """`table[indices]` for a 2D array, without NumPy's eight-byte copy of every index."""
    out = np.empty(indices.shape + table.shape[1:], table.dtype)
    if table.itemsize == indices.itemsize == 1 and indices.size <= _BRIEF:  # keeps the GIL
        data, columns = indices.tobytes(), table[:256].reshape(min(len(table), 256), -1).T
        for at, column in enumerate(columns):
            values = column.tobytes().ljust(256, column[-1:].tobytes())
            out.reshape(-1).data[at :: len(columns)] = data.translate(values)
        return out
    for rows in bands(len(indices), 4 * indices.shape[1]):
        table.take(indices[rows], axis=0, out=out[rows], mode="clip")
    return out


def rescale(values: Array, bits: int) -> Array:
    """Stretch unsigned 2D samples of `bits` bits over the whole range of uint8 or uint16."""
    return look_up(_ramp(bits, "u1" if bits <= 8 else "u2"), values)


def unpack_fields(words: Array, masks: Sequence[int], dtype: str) -> Array:
    """Split 2D little-endian words into a channel for each mask, stretched to fill `dtype`."""
    if words.itemsize == 2:
        return look_up(_every_word(tuple(masks), dtype), words)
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


@functools.lru_cache(maxsize=8)
def _every_word(masks: tuple[int, ...], dtype: str) -> Array:
    table: Array = unpack_fields(np.arange(1 << 16, dtype="u4")[None], masks, dtype)[0]
    return table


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
