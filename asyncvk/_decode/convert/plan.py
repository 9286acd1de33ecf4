"""Planning, from a plain image's header alone: its format, size and levels, and the work left."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np

from ..._errors import DecodeError, LimitError
from ..._formats import FORMATS, Capabilities, Format, Kind, Spec, full_chain
from ..formats.raster import Raster
from ..options import Options
from ..pixels.channels import Array
from .limits import check_limits, for_usage

_LONGEST_SIDE = 1 << 24  # to be shrunk; codecs keep several rows, or something for each row
_LEFT_TO_AVERAGE = 4  # a codec that shrinks does not do it in linear light, so this factor is ours
_UPSIDE_DOWN = {1: 4, 2: 3, 3: 2, 4: 1, 5: 8, 6: 7, 7: 6, 8: 5}

# All that a plan takes from a header.
_traits = attrgetter(
    "width", "height", "channels", "dtype", "orientation", "premultiplied", "declares_alpha",
    "codec_bytes", "in_memory",
)  # fmt: skip


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """How an image's rows become its texture. Images with the same traits and options share one."""

    spec: Spec
    options: Options  # without those that have no effect on this image
    shape: tuple[int, int, int]  # of the first level: height, width and channels
    dtype: np.dtype[Any]
    source_srgb: bool
    target_srgb: bool
    orientation: int  # as in EXIF, with `flip_y` in it
    shrinks: bool
    weigh: bool  # in shrinking, texels count by their alpha
    reduction: int  # the most that the codec may shrink by
    in_place: bool  # the codec may write to the first level, which is at most flipped
    more_steps: bool  # there are mipmaps to make, or a cut-out to see to
    only_copies: bool  # once the rows are in place, nothing is left to do
    cost: int


def plan_raster(
    raster: Raster, name: str, options: Options, caps: Capabilities, as_stored: bool = False
) -> Plan:
    """With `as_stored`, the limits are the texture's, but the plan keeps the image's numbers."""
    if raster.width <= 0 or raster.height <= 0:
        size = f"{raster.width}x{raster.height}"
        raise DecodeError(f"{name}: this {raster.label} claims a size of {size}")
    try:
        return _plan_image(_traits(raster), options, caps, as_stored)
    except LimitError as excess:  # A plan is shared, and so knows no name.
        raise LimitError(f"{name}: {str(excess).removeprefix(': ')}") from None


@functools.lru_cache(maxsize=4096)  # working this out takes longer than decoding an icon
def _plan_image(
    traits: tuple[Any, ...], options: Options, caps: Capabilities, as_stored: bool
) -> Plan:
    across, down, channels, dtype, orientation, premultiplied, declared, needed, in_memory = traits
    orientation = orientation if options.exif else 1
    orientation = _UPSIDE_DOWN[orientation] if options.flip_y else orientation
    full = (down, across) if orientation > 4 else (across, down)
    width, height = fit(full, options.max_size)
    decoded = across * down * channels * int(dtype[1])
    if options.max_size is not None and not in_memory:
        if max(full) > _LONGEST_SIDE:
            raise LimitError(
                f"{full[0]}x{full[1]} is too long to shrink; "
                f"the limit is {_LONGEST_SIDE:,} pixels a side"
            )
        needed = max(needed, decoded)
    spec = plan("", (1, height, width, channels), dtype, options, caps)
    if needed > caps.max_texture_bytes:
        raise LimitError(
            f"decoding {across}x{down} takes {needed:,} bytes, "
            f"and max_texture_bytes is {caps.max_texture_bytes:,}"
        )

    # In data, a second or fourth channel is one more measurement, and not alpha.
    srgb, shrinks = options.encoded(dtype), (width, height) != full
    is_alpha = srgb or options.premultiply or options.cut_out or (declared and options.srgb is None)
    if channels % 2:
        options = replace(options, premultiply=False, bleed=False, alpha_cutoff=None)
    if as_stored:
        swizzle = "rrrg" if channels == 2 else "rgba"
        spec = Spec(_format(channels, dtype, False), width, height, swizzle=swizzle)
    if as_stored or premultiplied:
        options = replace(options, premultiply=False, bleed=options.bleed and not as_stored)
    target_srgb = srgb if as_stored else spec.format.srgb
    unchanged = (dtype, srgb) == (spec.format.dtype, target_srgb)
    in_place = unchanged and not shrinks and orientation in (1, _UPSIDE_DOWN[1])
    more_steps = spec.stored_levels > 1 or options.bleed or (options.cut_out and shrinks)
    return Plan(
        spec=spec._replace(premultiplied=premultiplied),
        options=options,
        shape=(height, width, spec.format.channel_count),
        dtype=np.dtype(spec.format.dtype),
        source_srgb=srgb,
        target_srgb=target_srgb,
        orientation=orientation,
        shrinks=shrinks,
        weigh=is_alpha and not premultiplied,
        reduction=min(max(full) // max(width, height), *full) // _LEFT_TO_AVERAGE,
        in_place=in_place,
        more_steps=more_steps,
        only_copies=in_place and not (options.premultiply or more_steps),
        cost=max(decoded, spec.stored_bytes),
    )


def fit(size: tuple[int, ...], max_size: int | None) -> tuple[int, ...]:
    """The size, of the same aspect, whose longest side is at most `max_size`."""
    if max_size is None or max(size) <= max_size:
        return size
    return tuple(max(1, round(side * max_size / max(size))) for side in size)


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
    layers, height, width, channels = shape
    caps = for_usage(caps, options.usage)
    format, swizzle = _choose_format(channels, dtype, options.srgb is not False, caps)
    chain = full_chain(width, height) if options.mipmaps else 1
    levels = min(chain, levels or chain)
    blitted = caps.can_blit(format, kind) and not (options.cut_out and channels % 2 == 0)
    spec = Spec(
        format,
        width,
        height,
        layers=layers,
        stored_levels=1 if blitted else levels,
        levels=levels,
        kind=kind,
        swizzle=swizzle,
        generated=options.mipmaps,
    )
    check_limits(spec, name, caps)
    return spec


def _format(channels: int, dtype: str, srgb: bool) -> Format:
    suffix = "SRGB" if dtype == "u1" and srgb else "UNORM" if dtype[0] == "u" else "SFLOAT"
    return FORMATS["".join(f"{c}{8 * int(dtype[1])}" for c in "RGBA"[:channels]) + "_" + suffix]


def _choose_format(channels: int, dtype: str, srgb: bool, caps: Capabilities) -> tuple[Format, str]:
    narrow, wide = _format(channels, dtype, srgb), _format(4, dtype, srgb)
    # A two-channel sRGB format would put alpha through the curve as well.
    if caps.swizzles and (channels == 1 or (channels == 2 and not narrow.srgb)):
        wide_is_no_better = dtype != "u1" and wide not in caps.filterable
        if narrow in caps.filterable or (wide_is_no_better and narrow in caps.sampled):
            return narrow, "rrr1" if channels == 1 else "rrrg"
    if dtype == "u2" and wide not in caps.sampled:
        return _choose_format(channels, "f4", srgb, caps)
    return wide, "rgba"


def is_verbatim(pixels: Array, format: Format, options: Options) -> bool:
    """Whether `format` holds the numbers of these pixels unchanged."""
    dtype = pixels.dtype.str[1:]
    return (
        dtype == format.dtype
        and options.encoded(dtype) == format.srgb
        and not (options.premultiply and pixels.shape[-1] % 2 == 0)
    )
