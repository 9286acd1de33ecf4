"""Mip levels for a BC texture that has only its first. That one keeps its blocks."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from ..._formats import Capabilities, full_chain
from ..blocks.encoders import require
from ..blocks.encoding import EncodedPicture, last_levels
from ..convert.limits import check_limits
from ..picture import Bytes, level_view
from .decompress import decompress
from .stored import Stored, StoredPicture


def with_encoded_mipmaps(stored: Stored, caps: Capabilities) -> Stored:
    levels = full_chain(*stored.spec.extent(0))
    spec = stored.spec._replace(stored_levels=levels, levels=levels)
    # The channels stay where they are, whatever the view makes of them.
    rest = last_levels(spec, max(spec.extent(1)))._replace(swizzle="rgba")
    plain = decompress(stored)
    plain = replace(plain, spec=plain.spec._replace(levels=levels, swizzle="rgba"))
    check_limits(plain.spec, stored.name, caps)
    require(spec.format, stored.name)
    made = EncodedPicture(StoredPicture(plain), rest, "fast")
    texels = cache(made.texels)

    def read(level: int, place: Bytes | None) -> Bytes:
        return level_view(texels(), rest, level - 1) if level else stored.read(0, place)

    return replace(stored.convert(spec, read), subtasks=made.subtasks)
