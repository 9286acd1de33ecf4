"""Premultiplying 8-bit RGBA by looking it up, which gives what the arithmetic in `colour` does."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ..._native.alpha import apply_alpha
from . import colour
from .channels import Array


def premultiply_rgba8(images: Sequence[Array], encoded: bool) -> None:
    """In place, and in linear light. The images are contiguous."""
    apply_alpha(images, _table(encoded))


@functools.cache
def _table(encoded: bool) -> Array:
    alphas, values = np.indices((256, 256), np.uint8)
    light = colour.decode(np.stack([values, alphas], axis=-1), encoded, 1)
    colour.multiply_alpha(light, 1)
    return colour.encode(light, "u1", encoded, 1)[..., 0].copy()
