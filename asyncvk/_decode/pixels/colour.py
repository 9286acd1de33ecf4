"""What the numbers of a format mean."""

from __future__ import annotations

from ..._formats import Format, Spec
from ..._native.colour import decode as decode
from ..._native.colour import encode as encode


def is_plain(format: Format) -> bool:
    """Whether each channel of a texel is a number of its own."""
    return not format.compressed and "_PACK" not in format.name


def channel_count(format: Format) -> int:
    if not is_plain(format):
        raise ValueError(f"the texels of {format} cannot be filtered or converted")
    return format.block_bytes // int(format.dtype[1])


def alpha_channel(spec: Spec) -> int | None:
    """Which stored channel a shader sees as alpha."""
    order = "bgra" if spec.format.name[0] == "B" else "rgba"
    index = order[: channel_count(spec.format)].find(spec.swizzle[3])
    return index if index >= 0 else None
