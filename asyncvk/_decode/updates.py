"""New texels for part of a texture that already has its format."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._formats import Capabilities, Spec
from .._native.finish import finish
from .containers.stored import StoredPicture
from .convert.levels import level_steps, surface_of
from .convert.plain import conversion
from .convert.plan import is_verbatim
from .data.loading import DataOptions
from .data.numbers import as_numbers
from .data.updates import data_patch
from .layers import StackedLevels
from .options import Options
from .parts import read_pixels
from .picture import Bytes, Picture
from .pixels.channels import Array, white
from .sources.kinds import Source, source_name

# The stored channel counts and swizzles that mean grey, grey and alpha, RGB, and RGBA.
_LIKE_AN_IMAGE = {(1, "rrr1"), (2, "rrrg"), (3, "rgba"), (3, "rgb1"), (4, "rgb1"), (4, "rgba")}


def options_for_patches(picture: Picture, options: Options) -> Options:
    """What `read_patch` needs to know of the load that made `picture`.

    The format alone does not tell a 16-bit PNG, which was linearised, from a 16-bit KTX2, which
    was not.
    """
    if type(picture) in (StoredPicture, StackedLevels):
        return replace(options, srgb=picture.spec.format.srgb)
    return options


def holds_numbers(spec: Spec, options: Options) -> bool:
    """Whether a texture's updates are taken as `load_data` takes an array."""
    return isinstance(options, DataOptions) or spec.format.integer


def read_box(
    source: Any, spec: Spec, options: Options, caps: Capabilities, *, bgr: bool, flip_y: bool
) -> Bytes:
    """The source of an update, as contiguous (planes, height, width, block_bytes)."""
    if holds_numbers(spec, options):
        array = as_numbers(source)
        channels = getattr(options, "channels", spec.format.channel_count)  # of `DataOptions`
        return data_patch(array, spec, channels, source_name(array), bgr=bgr, flip_y=flip_y)
    layered = spec.kind not in ("1d", "2d")
    if layered and isinstance(source, np.ndarray) and source.ndim == 4 and source.size:
        return np.stack(
            [read_patch(p, spec, options, caps, bgr=bgr, flip_y=flip_y) for p in source]
        )
    return read_patch(source, spec, options, caps, bgr=bgr, flip_y=flip_y)[None]


def read_patch(
    source: Source,
    spec: Spec,
    options: Options,
    caps: Capabilities,
    *,
    bgr: bool = False,
    flip_y: bool = False,
) -> Bytes:
    """A picture in an uncompressed texture's format, as contiguous (height, width, block_bytes).

    `options` are those of the texture's load. Numbers are rounded to the format, but a channel
    or a range that it cannot hold is a `ValueError`. The result may be the caller's own memory.
    """
    format = spec.format
    channels = format.channel_count if format.plain else 0
    if (channels, spec.swizzle) not in _LIKE_AN_IMAGE or format.dtype[0] == "i":
        return _verbatim(source, spec, bgr, flip_y)

    options = replace(options, flip_y=flip_y, bgr=False, max_size=None, mipmaps=False)
    if options.srgb is None and format.dtype == "u1" and not format.srgb:
        options = replace(options, srgb=False)  # a container said that it holds data
    name = source_name(source)
    pixels = _drop_unused(read_pixels(source, options, caps), name, spec, channels)
    swap = channels > 2 and (bgr and isinstance(source, np.ndarray)) != (format.name[0] == "B")
    out = np.empty((*pixels.shape[:2], format.block_bytes), np.uint8)
    first = conversion(pixels, stored := surface_of(out, spec), options, swap)
    finish([first, *level_steps([out[None]], spec, options)])
    if pixels.dtype.kind == "f" and not is_verbatim(pixels, format, options):
        _check_range(pixels, stored.pixels, name, spec)
    return out


def _drop_unused(pixels: Array, name: str, spec: Spec, channels: int) -> Array:
    """Remove the channels that the texture lacks, provided that they hold nothing."""
    if pixels.shape[2] % 2 == 0 and (channels % 2 or spec.swizzle[3] == "1"):
        if (pixels[..., -1] != white(pixels.dtype)).any():
            raise ValueError(f"{name} has transparency, but the texture is opaque ({spec.format})")
        pixels = pixels[..., :-1]
    if pixels.shape[2] > 2 >= channels:
        if (pixels[..., 1:3] != pixels[..., :1]).any():
            raise ValueError(f"{name} has colour, but the texture is grey ({spec.format})")
        pixels = pixels[..., ::3]
    return pixels


def _check_range(pixels: Array, stored: Array, name: str, spec: Spec) -> None:
    if stored.dtype.kind != "f":
        if not ((pixels >= 0) & (pixels <= 1)).all():
            raise ValueError(f"{name} has values outside 0 to 1, which {spec.format} cannot hold")
    elif (np.isinf(stored).any(axis=2) & np.isfinite(pixels).all(axis=2)).any():
        raise ValueError(f"{name} has values that would become infinity in {spec.format}")


def _verbatim(source: Source, spec: Spec, bgr: bool, flip_y: bool) -> Bytes:
    format = spec.format
    dtype = np.dtype(format.dtype)
    count = format.block_bytes // dtype.itemsize
    if isinstance(source, np.ndarray) and source.dtype == dtype and source.size:
        array = source[..., None] if source.ndim == 2 else source
        if array.ndim == 3 and array.shape[2] == count:
            if bgr and count > 2:
                array = array[..., (2, 1, 0, 3)[:count]]
            return np.ascontiguousarray(array[::-1] if flip_y else array).view(np.uint8)
    swizzle = f" with the swizzle {spec.swizzle}" * (spec.swizzle != "rgba")
    raise ValueError(
        f"{source_name(source)} cannot be converted to {format}{swizzle}: "
        f"pass an array of {dtype} with the shape (height, width, {count})"
    )
