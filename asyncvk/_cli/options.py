"""The load options that both `view` and `bake` have flags for."""

from __future__ import annotations

import argparse
from typing import Any

from .ranges import between


def add_load_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("load options")
    add = group.add_argument
    add("--srgb", action=argparse.BooleanOptionalAction,
        help="colour, or with --no-srgb data such as normals (default: as for a load)")  # fmt: skip
    add("--icc", action="store_true", help="convert to sRGB by each file's profile or gamma")
    add("--bleed", action="store_true", help="keep invisible texels' colour out of what is seen")
    add("--alpha-cutoff", type=between(float, 0, 1), metavar="A",
        help="keep, in each mipmap, the share of texels that pass this alpha test")  # fmt: skip
    return group


def load_options(arguments: argparse.Namespace, *more: str) -> dict[str, Any]:
    names = "srgb", "icc", "bleed", "alpha_cutoff", *more
    return {name: getattr(arguments, name) for name in names}
