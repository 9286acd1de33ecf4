"""Making images smaller: each new texel is the mean, in linear light, of the area it covers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._formats import Spec
from ..picture import Bytes
from . import colour
from .channels import Array, alpha_of, bands
from .colour import Floats

Load = Callable[[Array], Floats]
Save = Callable[[Floats], Array]

# An invisible texel's weight: too small to tint anything, yet an area with nothing visible keeps
# its colour, which filtering on the GPU will blend into its neighbours.
_FAINT = 1e-12


def fit(width: int, height: int, max_size: int | None) -> tuple[int, int]:
    """The size, of the same aspect, whose longer side is at most `max_size`."""
    longer = max(width, height)
    if max_size is None or longer <= max_size:
        return width, height
    return max(1, round(width * max_size / longer)), max(1, round(height * max_size / longer))


def shrink(texels: Bytes, spec: Spec, max_size: int) -> Bytes:
    """Fit each plane of (planes, h, w, block_bytes) within `max_size`. Alpha is straight."""
    height, width = texels.shape[1:3]
    size = fit(width, height, max_size)
    if size == (width, height):
        return texels
    load, save = _weighted(*converters(spec), colour.alpha_channel(spec))
    return np.stack([resample(plane[None], (*size, 1), load, save)[0] for plane in texels])


def shrink_pixels(pixels: Array, size: tuple[int, int], encoded: bool, weigh: bool) -> Array:
    """Shrink an ordinary image to (width, height). With `weigh`, texels count by their alpha."""
    alpha = alpha_of(pixels.shape[2])
    load, save = _weighted(
        partial(colour.decode, encoded=encoded, alpha=alpha),
        partial(colour.encode, dtype=pixels.dtype.str[1:], encoded=encoded, alpha=alpha),
        alpha if weigh else None,
    )
    small: Array = resample(pixels[None], (*size, 1), load, save)[0]
    return small


def converters(spec: Spec) -> tuple[Load, Save]:
    return partial(colour.to_linear, spec=spec), partial(colour.from_linear, spec=spec)


def _weighted(load: Load, save: Save, alpha: int | None) -> tuple[Load, Save]:
    if alpha is None:
        return load, save

    def scale(light: Floats, operation: np.ufunc) -> Floats:
        weight = np.maximum(light[..., alpha], 0) + _FAINT
        for channel in range(light.shape[-1]):
            if channel != alpha:
                operation(light[..., channel], weight, out=light[..., channel])
        return light

    return lambda x: scale(load(x), np.multiply), lambda x: save(scale(x, np.divide))


def resample(volume: Array, size: tuple[int, int, int], load: Load, save: Save) -> Array:
    """Shrink (depth, h, w, channels) to (width, height, depth), a band of rows at a time."""
    width, height, depth = size
    slices = _taps(volume.shape[0], depth)
    lines = _taps(volume.shape[1], height)
    columns = _taps(volume.shape[2], width)
    out = np.empty((depth, height, width, volume.shape[3]), volume.dtype.newbyteorder("="))
    with np.errstate(all="ignore"):
        for rows in bands(height, depth * volume[0, 0].size):
            tall = _total(
                (load(volume[z[:, None], y[rows]]), np.outer(dz, dy[rows])[..., None, None])
                for z, dz in slices
                for y, dy in lines
            )
            out[:, rows] = save(_total((tall.take(x, axis=2), dx[:, None]) for x, dx in columns))
    return out


def _taps(old: int, new: int) -> list[tuple[Array, Floats]]:
    """For the first old texel under each new one, then the second and so on: index and share."""
    start = np.arange(new, dtype=np.int64) * old  # in units of 1/new of an old texel
    first, last = start // new, (start + old - 1) // new
    index = first + np.arange((last - first).max() + 1)[:, None]
    overlap = np.minimum(start + old, (index + 1) * new) - np.maximum(start, index * new)
    shares = (overlap.clip(0) / old).astype(np.float32)
    return list(zip(np.minimum(index, last), shares, strict=True))


def _total(terms: Iterator[tuple[Floats, Floats]]) -> Floats:
    total = None
    for light, share in terms:
        light *= share
        if not share.all():
            np.copyto(light, 0, where=share == 0)  # infinity times nothing is nothing here
        total = light if total is None else np.add(total, light, out=total)
    assert total is not None
    return total
