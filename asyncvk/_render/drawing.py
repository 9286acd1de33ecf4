"""The options of `Uploader.draw`: checked, and turned into a `Scene`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypedDict, cast

import numpy as np

from .._errors import LimitError
from .._formats import Format
from .._gpu.api import Handle, as_handle
from .._gpu.context import Gpu
from .._gpu.samplers import SamplerOptions, Samplers, SamplerState, check_keywords, number, word
from .._upload.deliver.texture import Texture, backing_of
from .._upload.settings import integer
from .._upload.stage.editing import check_plane
from .passes import Colour, Scene
from .shapes import Shape

NEAREST: SamplerOptions = {
    "mag_filter": "nearest",
    "min_filter": "nearest",
    "mipmap_mode": "nearest",
}
_SOLID_SIZE = 512


class DrawOptions(TypedDict, total=False):
    """The keywords of `Uploader.draw`. Colours are linear RGB or RGBA, with straight alpha."""

    shape: Shape
    size: int | tuple[int, int] | None  # width and height; for a quad, the texture's by default
    sampler: Handle | None
    uv_scale: float | tuple[float, float]
    tint: Sequence[float]
    background: Sequence[float]
    level: int | None  # by default the sampler chooses
    layer: int


def plan_scene(gpu: Gpu, samplers: Samplers, texture: Texture, options: DrawOptions) -> Scene:
    check_keywords(options, DrawOptions)
    backing = backing_of(texture)
    spec = backing.spec
    shape = cast(Shape, word("shape", options.get("shape", "quad"), Shape))
    chosen = options.get("level")
    level, layer = check_plane(spec, 0 if chosen is None else chosen, options.get("layer", 0))
    uv_scale = tuple(number("uv_scale", x) for x in _pair("uv_scale", options.get("uv_scale", 1)))
    tint = _colour("tint", options.get("tint", (1, 1, 1)))
    background = _colour("background", options.get("background", (0, 0, 0, 0)))

    extent, size = spec.extent(level)[:2], options.get("size")
    if size is None:
        size = extent if shape == "quad" else _SOLID_SIZE
    size = _size(gpu, size)

    filterable = spec.format in gpu.capabilities.filterable
    if options.get("sampler") is None:
        once = shape in ("quad", "cube") and uv_scale == (1, 1)
        # Texel for pixel, filtering could only let rounding errors bleed between neighbours.
        exact = once and shape == "quad" and size == extent
        filters = NEAREST if exact or not filterable else {}
        sampler = samplers.get({**filters, "address_mode": "clamp_to_edge" if once else "repeat"})
    else:
        sampler = as_handle("VkSampler", options["sampler"])
        if state := samplers.state_of(sampler):
            _check_sampler(state, backing.name, spec.format, filterable)
    return Scene(
        size,
        sampler,
        None if chosen is None else level,
        layer,
        shape=shape,
        uv_scale=uv_scale,
        tint=tint,
        background=background,
        premultiplied=texture.premultiplied,
        as_stored=backing.options.srgb is False or _too_coarse_for_light(spec.format),
    )


def _check_sampler(state: SamplerState, name: str, format: Format, filterable: bool) -> None:
    if state.compare_op is not None:
        raise ValueError("cannot draw with a comparison sampler: those are for depth images")
    if state.unnormalized:
        raise ValueError("cannot draw with an unnormalized sampler: the shapes' UVs run 0 to 1")
    if format.integer and "clamp_to_border" in state.address_modes:
        raise ValueError(
            f"{name}: {format.name} holds integers, and cannot be "
            "drawn with 'clamp_to_border', whose colours are floats"
        )
    if state.interpolates and not filterable:
        raise ValueError(
            f"{name}: this device cannot filter {format.name}, so "
            "mag_filter, min_filter and mipmap_mode must all be 'nearest'"
        )


def _too_coarse_for_light(format: Format) -> bool:
    """Integers hold data. So do eight bits without the sRGB curve, or else undeclared colour."""
    coarse = format.dtype[1] == "1" or "PACK16" in format.name
    return format.integer or ("NORM" in format.name and coarse)


def _pair(name: str, value: Any) -> Sequence[Any]:
    pair = list(value) if isinstance(value, tuple | list | np.ndarray) else [value, value]
    if len(pair) != 2:
        raise ValueError(f"{name} must be one number or two, not {value!r}")
    return pair


def _size(gpu: Gpu, value: object) -> tuple[int, int]:
    width, height = (integer("size", side, 1) for side in _pair("size", value))
    limits = gpu.physical.limits
    if width > limits.maxFramebufferWidth or height > limits.maxFramebufferHeight:
        raise LimitError(
            f"cannot draw {width}x{height}: {gpu.physical.info.name} allows a size up to "
            f"{limits.maxFramebufferWidth}x{limits.maxFramebufferHeight}"
        )
    return width, height


def _colour(name: str, value: object) -> Colour:
    if not isinstance(value, tuple | list | np.ndarray):
        raise TypeError(f"{name} must be a sequence of 3 or 4 numbers, not {value!r}")
    colour = tuple(number(name, channel) for channel in value)
    if len(colour) not in (3, 4):
        raise ValueError(f"{name} must have 3 or 4 channels, not {len(colour)}")
    colour = (*colour, 1.0)[:4]
    # A tint above 1 brightens, as an exposure does.
    bounded = colour[3:] if name == "tint" else colour
    if min(colour) < 0 or max(bounded) > 1:
        raise ValueError(f"the channels of {name} run from 0 to 1, unlike {value!r}")
    return colour
