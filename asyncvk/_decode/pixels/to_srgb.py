"""From a file's own colour space to sRGB: by Little CMS for a profile, and by NumPy otherwise."""

from __future__ import annotations

import functools
from collections.abc import Callable

import imagecodecs
import numpy as np

from ..._native import colour
from .channels import Array, bands, look_up, white
from .spaces import LARGEST_PROFILE, Described, Space

Convert = Callable[[Array], Array]

_MODELS = {b"GRAY": "gray", b"RGB ": "rgb", b"CMYK": "cmyk"}
_WORDS = {"gray": "grey", "rgb": "RGB", "cmyk": "CMYK"}


@functools.lru_cache(maxsize=8)  # the photos of a folder share a profile
def converter(space: Space, model: str, dtype: str, encoded: bool) -> Convert | None:
    """What converts (h, w, channels) without alpha, or `None` if they are in sRGB already.

    `model` is "gray", "rgb", or "cmyk" for inverted inks, which become RGB. The type stays. The
    result follows the sRGB curve if `encoded`, and is linear otherwise, which only floats may be.
    Raises `ValueError` for a space that cannot be used.
    """
    if isinstance(space, Described):
        matrix = None if model == "gray" or space.has_srgb_primaries else space.matrix()
        if matrix is None and not space.narrow and space.curve == ("srgb" if encoded else 1):
            return None
        convert: Convert = functools.partial(_by_formula, space, matrix, encoded)
    else:
        convert = functools.partial(_by_profile, space, _check_model(space, model), encoded)
    probe = _probe(model, dtype)
    try:
        converted = convert(probe)
    except imagecodecs.CmsError:
        raise ValueError("its profile is damaged") from None
    if dtype[0] == "f" or model == "cmyk":
        return convert
    # Most profiles are sRGB in one rounding or another, and are not worth a pass over the pixels.
    if (
        isinstance(space, bytes)
        and np.abs(converted - probe.astype(int)).max() <= probe.max() / 255
    ):
        return None
    return _by_table(convert, dtype) if model == "gray" else convert


def _check_model(profile: bytes, model: str) -> str:
    """The model that the profile is for."""
    if len(profile) > LARGEST_PROFILE:
        raise ValueError(f"its profile is larger than {LARGEST_PROFILE:,} bytes")
    if profile[36:40] != b"acsp":
        raise ValueError("its profile is damaged")
    own = _MODELS.get(profile[16:20])
    if own is None or (own != model and (own, model) != ("rgb", "gray")):
        raise ValueError(f"its profile is not for {_WORDS[model]} images")
    return own


def _probe(model: str, dtype: str) -> Array:
    """A row of colours from all over the model's range."""
    steps = np.array([0, 8, 32, 64, 128, 192, 255]) / 255 * white(np.dtype(dtype))
    channels = {"gray": 1, "rgb": 3, "cmyk": 4}[model]
    grid = np.stack(np.meshgrid(*[steps.round(4)] * channels), axis=-1)
    return grid.reshape(1, -1, channels).astype(dtype)


def _by_table(convert: Convert, dtype: str) -> Convert:
    table = convert(np.arange(white(np.dtype(dtype)) + 1, dtype=dtype).reshape(1, -1, 1))[0]
    return lambda pixels: look_up(table, pixels[..., 0])


def _by_profile(profile: bytes, model: str, encoded: bool, pixels: Array) -> Array:
    grey, floats = pixels.shape[2] == 1, pixels.dtype.kind == "f"
    source = ~pixels if model == "cmyk" else pixels
    if grey:
        source = source[..., 0] if model == "gray" else source.repeat(3, axis=2)
    # Its short cut for 16 bits is off by a twentieth of the range near the edge of the gamut.
    exact = pixels.itemsize > 1 or grey
    out = imagecodecs.cms_transform(
        np.ascontiguousarray(source, np.float32 if floats else None),
        profile,
        imagecodecs.cms_profile("srgb"),
        colorspace=model,
        outcolorspace="rgb",
        planar=False,
        outplanar=False,
        intent=imagecodecs.CMS.INTENT.PERCEPTUAL,
        flags=imagecodecs.CMS.FLAGS.NOOPTIMIZE if exact else 0,
    ).reshape(*pixels.shape[:2], 3)[..., slice(1, 2) if grey else slice(3)]
    if floats:
        return colour.encode(
            colour.decode(out, not encoded, None), pixels.dtype.str[1:], False, None
        )
    return out


def _by_formula(space: Described, matrix: Array | None, encoded: bool, pixels: Array) -> Array:
    dtype, flat = pixels.dtype.str[1:], pixels.reshape(-1, pixels.shape[2])
    out = np.empty(flat.shape, dtype)
    with np.errstate(all="ignore"):
        for run in bands(len(flat), 16):
            if dtype[0] == "u":
                light = _curve_table(space, dtype).take(flat[run])
            else:
                light = _to_light(space, flat[run].astype(np.float32))
            if matrix is not None:
                light = np.einsum("nc,rc->nr", light, matrix)  # `@` would start BLAS's threads
            out[run] = colour.encode(light, dtype, encoded, None)
    return out.reshape(pixels.shape)


@functools.lru_cache(maxsize=8)
def _curve_table(space: Described, dtype: str) -> Array:
    top = white(np.dtype(dtype))
    values = np.arange(top + 1, dtype=np.float32)
    if space.narrow:
        step = (top + 1) // 256
        return _to_light(space, ((values - 16 * step) / (219 * step)).clip(0, 1))
    return _to_light(space, values / top)


def _to_light(space: Described, values: Array) -> Array:
    if space.curve == "srgb":
        return colour.decode(values, True, None)
    if isinstance(space.curve, str):
        return np.where(values < 0.081, values / 4.5, ((values + 0.099) / 1.099) ** (1 / 0.45))
    return values if space.curve == 1 else values**space.curve
