"""Which format holds an array's numbers, and the copy into it that changes none of them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._errors import DeviceError
from ..._formats import FORMATS, Capabilities, Format
from ..pixels.channels import Array, bands, white

NUMBER_KINDS = "biuf"
_STRIP = 16  # columns


def as_numbers(given: object) -> Array:
    """For anything but an `ndarray`, this runs the application's code, and may take long."""
    array = np.asarray(given)
    if array.dtype.kind in NUMBER_KINDS:
        return array
    if isinstance(given, np.ndarray):
        raise TypeError(
            f"an array of {array.dtype} cannot be a texture: it must hold integers, floats or bool"
            + ". Stack its real and imaginary parts as two channels" * (array.dtype.kind == "c")
        )
    raise TypeError(
        f"expected an array of integers, floats or bool, not {type(given).__name__}. "
        "Files and their bytes are for load"
    )


def format_for(dtype: np.dtype[Any], channels: int, integer: bool) -> Format:
    """Three channels take four, since few devices can sample a format of three."""
    bits = min(8 * dtype.itemsize, 32)
    if dtype.kind == "f":
        suffix = "SFLOAT"
    else:
        whole = integer or bits == 32 or dtype.kind == "b"
        suffix = ("S" if dtype.kind == "i" else "U") + ("INT" if whole else "NORM")
    letters = "RGBA"[: channels + (channels == 3)]
    return FORMATS["".join(f"{letter}{bits}" for letter in letters) + f"_{suffix}"]


def choose_format(array: Array, integer: bool, caps: Capabilities, name: str) -> Format:
    """The narrowest that the device has. The type never changes, or the numbers would."""
    narrow, wide = (format_for(array.dtype, count, integer) for count in (array.shape[-1], 4))
    if format := next((each for each in (narrow, wide) if each in caps.sampled), None):
        return format
    raise DeviceError(
        f"{name}: {caps.device_name} cannot sample {narrow}"
        + ". Pass integer=True, or convert the array to float32" * ("NORM" in narrow.name)
    )


def copy_numbers(numbers: Array, out: Array, format: Format, name: str) -> None:
    """Copy (..., channels) to an `out` of the format's type. What is missing is 0, or 1 as alpha.

    Floats are rounded to the nearest. An integer that does not fit is a `ValueError`.
    """
    have, want = numbers.shape[-1], out.shape[-1]
    narrows = out.dtype.kind != "f" and not np.can_cast(numbers.dtype, out.dtype)
    by_channel = have < want or is_transposed(numbers)
    for part in _parts(numbers, several_passes=narrows or by_channel):
        source, target = numbers[part], out[part]
        if narrows:
            _check_range(source, format, name)
        with np.errstate(all="ignore"):
            if not by_channel:
                np.copyto(target, source, casting="unsafe")
                continue
            for channel in range(have):  # NumPy is slow when the innermost loop is this short
                np.copyto(target[..., channel], source[..., channel], casting="unsafe")
        if have < want:
            target[..., have:3] = 0
            target[..., 3] = 1 if format.integer else white(out.dtype)


def is_transposed(planes: Array) -> bool:
    """Whether columns lie further apart than planes, as in a volume in Fortran's order."""
    return planes.ndim > 3 and abs(planes.strides[-2]) > abs(planes.strides[0]) > 0


def _parts(numbers: Array, *, several_passes: bool) -> Iterable[Any]:
    """Indices of parts that stay in the cache. One pass needs none, and gives up the GIL once."""
    if is_transposed(numbers):
        return (np.s_[..., x : x + _STRIP, :] for x in range(0, numbers.shape[-2], _STRIP))
    return bands(len(numbers), numbers[0].size) if several_passes else [...]


def _check_range(numbers: Array, format: Format, name: str) -> None:
    limits = np.iinfo(format.dtype)
    for value in int(numbers.min()), int(numbers.max()):
        if not limits.min <= value <= limits.max:
            raise ValueError(
                f"{name}: {value} does not fit in {format}, whose {limits.dtype} has the range "
                f"{limits.min} to {limits.max}"
            )
