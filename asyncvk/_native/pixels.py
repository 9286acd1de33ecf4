"""Pixels are arrays of shape (height, width, channels): grey, grey and alpha, RGB, or RGBA."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_BAND = 1 << 18


def bands(rows: int, row_size: int) -> Iterator[slice]:
    """Runs of rows whose temporary arrays stay in the cache, however large the image is."""
    step = max(1, _BAND // max(1, row_size))
    return (slice(top, min(top + step, rows)) for top in range(0, rows, step))


def alpha_of(channels: int) -> int | None:
    """Which channel of an ordinary image is alpha."""
    return None if channels % 2 else channels - 1


def white(dtype: np.dtype[Any]) -> int:
    """The number that stands for 1.0."""
    return 1 if dtype.kind == "f" else int(np.iinfo(dtype).max)


def widen_in_numpy(pixels: Array, out: Array, swap: bool = False) -> None:
    """Copy into `out`, which may have more channels: grey is repeated, and alpha is opaque."""
    have, want = pixels.shape[2], out.shape[2]
    if have == want and not swap:
        out[...] = pixels
        return
    colours = (0, 0, 0) if have < 3 else (2, 1, 0) if swap else (0, 1, 2)
    for channel in range(3 if want > 2 else 1):
        out[..., channel] = pixels[..., colours[channel]]
    if want % 2 == 0:
        out[..., -1] = white(out.dtype) if have % 2 else pixels[..., -1]
