"""How a plain image is stored on the device: the choice of format, and the conversion to it."""

from __future__ import annotations

import functools
from collections.abc import Iterable

import numpy as np

from ..._errors import LimitError
from ..._formats import FORMATS, Capabilities, Format, Kind, Spec, full_chain
from ..options import Options
from ..pixels import colour
from ..pixels.channels import Array, alpha_of, bands, widen
from ..pixels.premultiply import premultiply_rgba8
from .limits import find_excess
from .usage import for_usage


def plan(
    name: str,
    shape: tuple[int, int, int, int],
    dtype: str,
    options: Options,
    caps: Capabilities,
    kind: Kind = "2d",
    levels: int | None = None,
) -> Spec:
    """The texture for pixels of shape (layers, height, width, channels), or a `LimitError`."""
    caps = for_usage(caps, options.usage)
    spec, excess = _plan(shape, dtype, options.srgb, options.mipmaps, caps, kind, levels)
    if excess:
        raise LimitError(f"{name}: {excess}")
    return spec


@functools.lru_cache(maxsize=1024)  # working this out takes as long as decoding an icon
def _plan(
    shape: tuple[int, int, int, int],
    dtype: str,
    srgb: bool | None,
    mipmaps: bool,
    caps: Capabilities,
    kind: Kind,
    most_levels: int | None,
) -> tuple[Spec, str | None]:
    layers, height, width, channels = shape
    format, swizzle = _choose_format(channels, dtype, srgb is not False, caps)
    levels = full_chain(width, height) if mipmaps else 1
    levels = min(levels, most_levels or levels)
    spec = Spec(
        format,
        width,
        height,
        layers=layers,
        stored_levels=1 if caps.can_blit(format, kind) else levels,
        levels=levels,
        kind=kind,
        swizzle=swizzle,
        generated=mipmaps,
    )
    return spec, find_excess(spec, caps)


def _choose_format(channels: int, dtype: str, srgb: bool, caps: Capabilities) -> tuple[Format, str]:
    bits, suffix = 8 * int(dtype[1]), "UNORM" if dtype[0] == "u" else "SFLOAT"
    if dtype == "u1" and srgb:
        suffix = "SRGB"

    def with_channels(count: int) -> Format:
        return FORMATS["".join(f"{letter}{bits}" for letter in "RGBA"[:count]) + "_" + suffix]

    # A two-channel sRGB format would put alpha through the curve as well.
    if caps.swizzles and (channels == 1 or (channels == 2 and suffix != "SRGB")):
        narrow = with_channels(channels)
        fallback_is_no_better = dtype != "u1" and with_channels(4) not in caps.filterable
        if narrow in caps.filterable or (fallback_is_no_better and narrow in caps.sampled):
            return narrow, "rrr1" if channels == 1 else "rrrg"
    if dtype == "u2" and with_channels(4) not in caps.sampled:
        return _choose_format(channels, "f4", srgb, caps)
    return with_channels(4), "rgba"


def is_verbatim(pixels: Array, format: Format, options: Options) -> bool:
    """Whether `format` holds the numbers of these pixels unchanged."""
    dtype = pixels.dtype.str[1:]
    return (
        dtype == format.dtype
        and options.encoded(dtype) == format.srgb
        and not (options.premultiply and pixels.shape[-1] % 2 == 0)
    )


def store(pixels: Array, out: Array, format: Format, options: Options) -> None:
    """Convert (h, w, channels) into `out`, (h, w, block_bytes), which has no fewer channels."""
    out = out.view(format.dtype)
    if is_verbatim(pixels, format, options):
        widen(pixels, out)
        return
    encoded, alpha = options.encoded(pixels.dtype.str[1:]), alpha_of(pixels.shape[2])
    rgba8 = pixels.dtype == out.dtype == "u1" and out.shape[2] == 4 and out.flags.c_contiguous
    if rgba8 and encoded == format.srgb:  # so all that is left to do is to premultiply
        widen(pixels, out)
        premultiply_rgba8([out], encoded)
        return
    for rows in bands(len(pixels), 4 * pixels[0].size):
        light = colour.decode(pixels[rows], encoded, alpha)
        if options.premultiply and alpha is not None:
            colour.multiply_alpha(light, alpha)
        widen(colour.encode(light, format.dtype, format.srgb, alpha), out[rows])


def common_type(arrays: Iterable[Array]) -> str:
    """The smallest type to `promote` them all to that loses nothing of any."""
    dtypes = {array.dtype.str[1:] for array in arrays} or {"u1"}
    return max(dtypes) if len(dtypes) == 1 or dtypes == {"u1", "u2"} else "f4"


def promote(pixels: Array, dtype: str, options: Options) -> Array:
    """The same picture in another type, which may mean leaving the sRGB curve."""
    have = pixels.dtype.str[1:]
    if have == dtype:
        return pixels
    out, alpha = np.empty(pixels.shape, dtype), alpha_of(pixels.shape[2])
    for rows in bands(len(pixels), 4 * pixels[0].size):
        curve = options.encoded(have) and not options.encoded(dtype)
        out[rows] = colour.encode(colour.decode(pixels[rows], curve, alpha), dtype, False, alpha)
    return out
