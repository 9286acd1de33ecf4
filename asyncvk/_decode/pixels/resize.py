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
_TILE = 1 << 18  # numbers in a temporary array
_SHORT_SUM = 64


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
    """Shrink (depth, h, w, channels) to (width, height, depth).

    It goes a tile at a time, so that temporary arrays stay small whatever the shape is.
    """
    width, height, depth = size
    old_depth, old_height, old_width, channels = volume.shape
    slices = list(_taps(old_depth, depth, slice(0, depth), 1))
    out = np.empty((depth, height, width, channels), volume.dtype.newbyteorder("="))

    def tall(rows: slice, left: int, right: int) -> Floats:
        """Old columns, shrunk in depth and height."""
        strip = volume[:, :, left:right]
        most = _TILE // (depth * (rows.stop - rows.start) * strip[0, 0].size)
        return _total(
            (load(strip[z[..., None], y[:, None]]), (dz[..., None] * dy[:, None])[..., None, None])
            for z, dz in slices
            for y, dy in _taps(old_height, height, rows, most)
        )

    def terms(rows: slice, columns: slice) -> Iterator[tuple[Floats, Floats]]:
        if columns.stop - columns.start == 1:  # which may lie over any number of old columns
            for x, dx in _taps(old_width, width, columns, _TILE // (depth * channels)):
                light = tall(rows, x[0, 0], x[-1, 0] + 1)
                yield np.moveaxis(light, 2, 0)[:, :, :, None], dx[:, None, None, :, None]
        else:
            ((x, dx),) = _taps(old_width, width, columns, old_width)
            light = tall(rows, x[0, 0], x[-1, -1] + 1)
            for some in bands(len(x), 4 * light.size // len(x)):
                taken = light.take(x[some] - x[0, 0], axis=2)
                yield np.moveaxis(taken, 2, 0), dx[some, None, None, :, None]

    under = -(-old_width // width) * depth * channels  # numbers beneath a row of a new column
    with np.errstate(all="ignore"):
        for columns in bands(width, under):
            for rows in bands(height, under * (columns.stop - columns.start)):
                out[:, rows, columns] = save(_total(terms(rows, columns)))
    return out


def _taps(old: int, new: int, some: slice, most: int) -> Iterator[tuple[Array, Floats]]:
    """The old texels under `some` new ones: their indices and shares, both (taps, new texels).

    The first tap is the first old texel under each. They come up to `most` at a time.
    """
    start = np.arange(some.start, some.stop, dtype=np.int64) * old  # in 1/new of an old texel
    first, last = start // new, (start + old - 1) // new
    count, most = int((last - first).max()) + 1, max(1, most)
    for tap in range(0, count, most):
        index = first + np.arange(tap, min(tap + most, count))[:, None]
        overlap = np.minimum(start + old, (index + 1) * new) - np.maximum(start, index * new)
        yield np.minimum(index, last), (overlap.clip(0) / old).astype(np.float32)


def _total(terms: Iterator[tuple[Floats, Floats]]) -> Floats:
    """The sum of each light times its share, and over the first axis of those."""
    total = None
    for count, (light, share) in enumerate(terms):
        light *= share
        if not share.all():
            np.copyto(light, 0, where=share == 0)  # infinity times nothing is nothing here
        # A long sum in single precision drifts.
        long = len(light) > _SHORT_SUM or count == _SHORT_SUM
        part = light[0] if len(light) == 1 and not long else light.sum(0, "f8" if long else "f4")
        total = part if total is None else np.add(total, part, out=None if long else total)
    assert total is not None
    return np.asarray(total, np.float32)
