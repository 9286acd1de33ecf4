"""The flags of `asyncvk view`, and the options of `draw` and `sampler` that they stand for."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PIL import ImageColor

from ..options import add_load_flags, between

_FILTERS = ("nearest", "linear")
_SAMPLER_FLAGS = (
    "mag_filter", "min_filter", "mipmap_mode", "address_mode", "anisotropy", "border_color",
    "lod_bias", "min_lod", "max_lod",
)  # fmt: skip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE",
        help="an image, a .npy file, a sprite sheet, or a folder to search")  # fmt: skip
    add("-o", "--output", type=Path, default=Path("sheet.png"), metavar="PNG",
        help="the sheet to write (default: sheet.png)")  # fmt: skip
    add("--size", type=between(int, 32, 2048), default=256, metavar="PIXELS",
        help="the side of a tile (default: 256)")  # fmt: skip
    add("--columns", type=between(int, 1, 256), metavar="N", help="tiles in a row")
    add("--device", metavar="NAME", help="choose by part of the device's name")
    add("--allow-outside", action="store_true",
        help="let a sprite sheet name images outside its folder")  # fmt: skip
    add("--image", type=Path, metavar="FILE", help="a sprite sheet's page, in place of its own")
    add_load_flags(parser)

    add = parser.add_argument_group("drawing").add_argument
    add("--shape", action="append", choices=("quad", "floor", "cube", "sphere"),
        help="what to draw on (default: quad); repeat it for a tile of each")  # fmt: skip
    add("--uv-scale", type=_per_axis(between(float, -1e6, 1e6)), default=(1, 1), metavar="U[,V]",
        help="multiply the texture coordinates")  # fmt: skip
    add("--tint", type=colour, default=(1, 1, 1, 1), metavar="COLOUR",
        help="multiply by a colour, such as gold or '#ff8040'")  # fmt: skip
    add("--exposure", type=between(float, -64, 64), default=0, metavar="STOPS",
        help="brighten or darken, as for HDR images")  # fmt: skip
    add("--background", type=colour, default=(0, 0, 0, 0), metavar="COLOUR",
        help="draw over a colour instead of the checkerboard")  # fmt: skip
    add("--level", type=between(int, 0, 31), metavar="N", help="show only this mip level")
    add("--layer", type=between(int, 0, 65535), metavar="N",
        help="show only this layer, face or slice")  # fmt: skip
    add("--mipmaps", action=argparse.BooleanOptionalAction,
        help="make mipmaps where a file has none (default: unless it is a plain quad)")  # fmt: skip

    add = parser.add_argument_group("sampler").add_argument
    add("--filter", choices=_FILTERS, help="set the next three at once")
    add("--mag-filter", choices=_FILTERS, help="between texels, when enlarging")
    add("--min-filter", choices=_FILTERS, help="between texels, when shrinking")
    add("--mipmap-mode", choices=_FILTERS, help="between levels")
    add("--address-mode", type=_per_axis(str), metavar="U[,V]",
        help="repeat, mirrored_repeat, clamp_to_edge, clamp_to_border or mirror_clamp_to_edge",
    )  # fmt: skip
    add("--border-color", choices=("transparent_black", "opaque_black", "opaque_white"),
        help="for clamp_to_border")  # fmt: skip
    add("--anisotropy", type=float, metavar="N", help="1 is off; 16 is the usual most")
    add("--lod-bias", type=float, metavar="LEVELS", help="add to the level that is chosen")
    add("--min-lod", type=float, metavar="LEVEL", help="the first level to use")
    add("--max-lod", type=float, metavar="LEVEL", help="the last level to use")


def sampler_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Only what the flags set: empty if they set nothing."""
    options = dict.fromkeys(_SAMPLER_FLAGS[:3], arguments.filter) if arguments.filter else {}
    given = {name: getattr(arguments, name) for name in _SAMPLER_FLAGS}
    return options | {name: value for name, value in given.items() if value is not None}


def draw_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that all tiles share."""
    *tint, alpha = arguments.tint
    return {
        "uv_scale": arguments.uv_scale,
        "tint": [*(channel * 2**arguments.exposure for channel in tint), alpha],
        "background": arguments.background,
    }


def colour(text: str) -> tuple[float, ...]:
    """A CSS colour, in linear light."""
    channels = (*ImageColor.getrgb(text), 255)[:4]
    *encoded, alpha = (min(channel / 255, 1) for channel in channels)
    return (*(c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in encoded), alpha)


def _per_axis(parse: Callable[[str], object]) -> Callable[[str], tuple[object, object]]:
    def convert(text: str) -> tuple[object, object]:
        u, comma, v = text.partition(",")
        return parse(u), parse(v if comma else u)

    return convert
