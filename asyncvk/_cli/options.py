"""The flags and argument types that commands share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

Number = TypeVar("Number", int, float)


def between(kind: type[Number], least: float, most: float) -> Callable[[str], Number]:
    def parse(text: str) -> Number:
        with suppress(ValueError):
            if least <= (value := kind(text)) <= most:
                return value
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"{text!r} is not {what} from {least:g} to {most:g}")

    return parse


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
