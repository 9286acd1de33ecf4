"""Stored numbers to linear light and back. `c/finish_light.c` does the same in the core."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from .pixels import Array, white

Floats = NDArray[np.float32]


def _srgb_to_linear(x: Array) -> Array:
    return np.where(x <= 0.04045, x / 12.92, ((np.maximum(x, 0) + 0.055) / 1.055) ** 2.4)


def _linear_to_srgb(x: Array) -> Array:
    return np.where(x <= 0.0031308, x * 12.92, 1.055 * np.maximum(x, 0) ** (1 / 2.4) - 0.055)


@functools.cache
def _decoding_table(top: int) -> Floats:
    return _srgb_to_linear(np.linspace(0, 1, top + 1)).astype(np.float32)


@functools.cache
def _encoding_table() -> Array:
    """From 16-bit linear light, whose steps are twenty times finer than the darkest codes."""
    codes: Array = np.rint(_linear_to_srgb(np.linspace(0, 1, 1 << 16)) * 255)
    return codes.astype(np.uint8)


def decode(values: Array, encoded: bool, alpha: int | None) -> Floats:
    """A new array of linear light. If `encoded`, all channels but `alpha` are in sRGB."""
    top = white(values.dtype)
    light: Floats
    with np.errstate(all="ignore"):
        if not encoded:
            light = np.divide(values, top, dtype=np.float32)
            return np.maximum(light, -1) if values.dtype.kind == "i" else light
        if values.dtype.kind == "u":
            light = _decoding_table(top).take(values)
        else:
            light = _srgb_to_linear(values.astype(np.float32))
        if alpha is not None:
            light[..., alpha] = np.divide(values[..., alpha], top, dtype=np.float32)
    return light


def encode(light: Floats, dtype: str, encoded: bool, alpha: int | None) -> Array:
    """The inverse of `decode`, to the nearest number of `dtype`."""
    with np.errstate(all="ignore"):
        if not encoded:
            return _quantise(light, dtype)
        values: Array
        if dtype == "u1":
            values = _encoding_table().take(_quantise(light, "u2"))
        else:
            values = _quantise(_linear_to_srgb(light), dtype)
        if alpha is not None:
            values[..., alpha] = _quantise(light[..., alpha], dtype)
        return values


def _quantise(light: Array, dtype: str) -> Array:
    if dtype[0] != "f":
        light = np.rint(np.clip(light, -1 if dtype[0] == "i" else 0, 1) * white(np.dtype(dtype)))
    return light.astype(dtype, order="C")
