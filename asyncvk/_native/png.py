"""Decoding a group of PNG files in one call."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

from . import library
from .library import ffi

Buffer: TypeAlias = Any  # anything contiguous with the buffer protocol


def decode_pngs(
    files: Sequence[bytes], outs: Sequence[Buffer], channels: Sequence[int], flips: Sequence[bool]
) -> list[bool]:
    """Write each file's texels to the start of its out, packed, and bottom row first if flipped.

    `channels` is a file's own count, or 4. Samples are uint8, or uint16 if the file has 16 bits.
    False leaves rubbish in an out, and the file to the twin: `Chunks.decode_with_libpng`.
    """
    count = len(files)
    if not count == len(outs) == len(channels) == len(flips):
        raise ValueError("each file needs an out, a count of channels and a flip")
    done = ffi.new("_Bool[]", count)
    if library.core is not None:
        sources = [*map(ffi.from_buffer, files)]
        targets = [ffi.from_buffer(out, require_writable=True) for out in outs]
        places = sources, [*map(len, sources)], targets, [*map(len, targets)]
        library.core.avk_decode_pngs(count, *places, list(channels), list(flips), done)
    results: list[bool] = ffi.unpack(done, count)
    return results
