"""From a texture's plain texels to the channels and numbers that an encoder takes."""

from __future__ import annotations

import numpy as np

from ..._formats import Spec
from ..._native import colour
from ..containers.swizzles import channels, resolve
from ..picture import Bytes
from ..pixels.channels import Array, white
from .encoders import family

LARGEST_HALF = 65504.0


def as_sampled(texels: Bytes, spec: Spec) -> Array:
    """The four channels that a shader sees in (..., block_bytes), in the stored numbers."""
    stored = texels.view(spec.format.dtype)
    order, swizzle = channels(spec.format), resolve(spec.swizzle, spec.format)
    if swizzle == order:
        return stored
    out = np.empty((*stored.shape[:-1], 4), stored.dtype)
    for index, letter in enumerate(swizzle):
        constant = white(stored.dtype) * (letter == "1")
        out[..., index] = constant if letter in "01" else stored[..., order.index(letter)]
    return out


def encoder_input(texels: Bytes, source: Spec, target: Spec) -> Array:
    """What to encode, so that `target` under its swizzle looks as `source` does under its own."""
    pixels = as_sampled(texels, source)
    format = target.format
    dtype = "f2" if family(format) == "bc6h" else "i1" if "SNORM" in format.name else "u1"
    holes = format.name.startswith("BC1_RGBA")
    if holes or dtype == "f2" or (source.format.dtype, source.format.srgb) != (dtype, format.srgb):
        light = np.nan_to_num(colour.decode(pixels, source.format.srgb, 3), copy=False)
        if holes:  # they decode as black, and have darkened whatever they were filtered into
            light[..., :3] /= np.maximum(light[..., 3:], 0.5)
        if dtype == "f2":
            light.clip(-LARGEST_HALF if "SFLOAT" in format.name else 0, LARGEST_HALF, out=light)
            light += 0.0  # the encoder reads the sign of -0.0 as a huge magnitude
        pixels = colour.encode(light, dtype, format.srgb, 3)
    if family(format) == "bc4":
        return pixels[..., :1]
    if family(format) == "bc5":
        return pixels[..., ::3] if target.swizzle == "rrrg" else pixels[..., :2]
    return pixels
