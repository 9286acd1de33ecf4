"""`.npy` files: their kind by their shape, and their numbers as something to look at."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

_CHUNK = 1 << 20  # numbers

Array = NDArray[Any]
Kind = Literal["1d", "2d", "3d"]


def is_array(path: Path) -> bool:
    return path.suffix.lower() == ".npy" and not path.name.startswith("._")


def read_array(path: Path) -> tuple[Array, Kind, str]:
    """Bytes to show, their kind, and a note of what they stand for."""
    array = _open(path)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"an array of {array.dtype} cannot be shown")
    has_channels = array.ndim > 2 and array.shape[-1] <= 4
    kinds: dict[int, Kind] = {1: "1d", 2: "2d", 3: "3d"}
    if not array.size or not (kind := kinds.get(array.ndim - has_channels)):
        raise ValueError(
            f"an array of shape {array.shape} cannot be shown: it must have one to three axes, "
            "and after two or three it may have one of 1 to 4 channels"
        )
    shown, note = _as_bytes(array if has_channels else array[..., None])
    if shown.shape[-1] == 1:
        shown = np.broadcast_to(shown, (*shown.shape[:-1], 3))
    return shown, kind, note


def _open(path: Path) -> Array:
    if path.exists() and not path.is_file():
        raise ValueError("this is not a regular file")
    try:
        # Unlike `np.load`, this has no way to unpickle, and reads only what is looked at.
        return np.asarray(np.lib.format.open_memmap(path, "r"))
    except OSError:
        raise
    except Exception as error:  # a damaged header fails in the parser of Python literals
        raise ValueError(f"cannot read this .npy file: {error}") from error


def _as_bytes(array: Array) -> tuple[Array, str]:
    """Bytes, and colour from 0 to 1, stay as they are. Anything else is stretched over 0 to 255."""
    if array.dtype == np.uint8:
        return array, "uint8"
    low, high = _finite_range(array)
    note = f"{array.dtype.name}, {low:.6g} to {high:.6g}"
    if array.dtype.kind == "f" and array.shape[-1] > 2 and low >= 0 and high <= 1:
        low, high = 0, 1
    elif array.shape[-1] == 4:  # the fourth is a measurement, and must not hide the others
        array = array[..., :3]
        low, high = _finite_range(array)
    out = np.empty(array.shape, np.uint8)
    for part in _parts(array):
        with np.errstate(all="ignore"):  # halves, so that the widest range does not overflow
            level = (array[part].astype(np.float64) / 2 - low / 2) / (high / 2 - low / 2 or 1)
        out[part] = np.rint(np.nan_to_num(level.clip(0, 1)) * 255)
    return out, note


def _finite_range(array: Array) -> tuple[float, float]:
    ends: list[float] = []
    for part in _parts(array):
        if (finite := array[part][np.isfinite(array[part])]).size:
            ends += float(finite.min()), float(finite.max())
    return min(ends, default=0), max(ends, default=0)


def _parts(array: Array) -> Iterator[slice]:
    step = max(1, _CHUNK // array[0].size)
    return (slice(start, start + step) for start in range(0, len(array), step))
