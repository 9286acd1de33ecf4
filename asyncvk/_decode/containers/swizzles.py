"""Which channels a format has, where they lie, and what a swizzle makes of them."""

from __future__ import annotations

import re
from functools import cache

from ..._formats import FORMATS, Format

_OF_BLOCKS = {"BC1_RGB_": "rgb", "BC4_": "r", "BC5_": "rg", "BC6H_": "rgb"}


@cache
def fields(format: Format) -> tuple[tuple[str, int], ...]:
    """The channels that a format's name spells out, with their bits: (("r", 5), ("g", 6), ...)."""
    return tuple((c.lower(), int(bits)) for c, bits in re.findall(r"([RGBA])(\d+)", format.name))


@cache
def channels(format: Format) -> str:
    """The format's channels in the order of its name, such as "bgr"."""
    for prefix, letters in _OF_BLOCKS.items():
        if format.name.startswith(prefix):
            return letters
    if format.name.startswith(("BC", "ASTC")):
        return "rgba"
    return "".join(letter for letter, _ in fields(format))


def compose(first: str, second: str) -> str:
    """The one swizzle that does what `second` does to the result of `first`."""
    return second.translate(str.maketrans("rgba", first))


def resolve(swizzle: str, format: Format) -> str:
    """The swizzle with constants in place of the channels that the format lacks."""
    have = channels(format)
    defaults = (c if c in have else default for c, default in zip("rgba", "0001", strict=True))
    return compose("".join(defaults), swizzle)


def simplify(swizzle: str, format: Format) -> str:
    """The identity where the swizzle changes nothing, as "rg01" on a two-channel format."""
    return "rgba" if resolve(swizzle, format) == resolve("rgba", format) else swizzle


def named(entry: str) -> tuple[Format, str]:
    format, _, swizzle = entry.partition(" ")  # as in "R8_UNORM rrr1"
    return FORMATS[format], swizzle or "rgba"


def twin(format: Format, srgb: bool) -> Format | None:
    """The format with the same bits that is, or is not, sampled as sRGB."""
    if format.srgb == srgb:
        return format
    old, new = ("_UNORM", "_SRGB") if srgb else ("_SRGB", "_UNORM")
    return FORMATS.get(format.name.replace(old, new)) if old in format.name else None
