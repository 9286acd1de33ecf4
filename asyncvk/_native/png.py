"""Decoding a group of PNG files in one call.

It does not raise for a bad file. `png_chunks.Chunks` says what is wrong with one.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from . import library
from .library import accelerated_by, ffi
from .png_chunks import SIGNATURE, Chunks

Buffer: TypeAlias = Any  # anything contiguous with the buffer protocol

_LONGEST_SIDE = 1 << 24


class _Buffers:
    """The addresses and sizes of some buffers, which hold while nobody resizes those."""

    def __init__(self, buffers: Sequence[Buffer], writable: bool = False) -> None:
        self._alive = buffers
        self.at, self.sizes = ffi.new("char *[]", len(buffers)), ffi.new("size_t[]", len(buffers))
        # One at a time: a list of the pointers would give the garbage collector work.
        for index, buffer in enumerate(buffers):
            self.at[index] = pointer = ffi.from_buffer(buffer, require_writable=writable)
            self.sizes[index] = len(pointer)


def _read(file: bytes) -> Chunks | None:
    try:
        png = Chunks(file) if file[:8] == SIGNATURE else None
    except (ValueError, struct.error):
        return None
    sensible = png and 0 < png.width <= _LONGEST_SIDE and 0 < png.height <= _LONGEST_SIDE
    return png if sensible else None


def _decode_natively(
    files: Sequence[bytes], outs: Sequence[Buffer], channels: Sequence[int], flips: Sequence[bool]
) -> list[bool]:
    count = len(files)
    if not count == len(outs) == len(channels) == len(flips):
        raise ValueError("each file needs an out, a count of channels and a flip")
    if not count:
        return []
    sources, targets = _Buffers(files), _Buffers(outs, writable=True)
    done = ffi.new("_Bool[]", count)
    library.core.avk_decode_pngs(
        count,
        *(sources.at, sources.sizes, targets.at, targets.sizes),
        *(list(channels), list(flips), done),
    )
    results: list[bool] = ffi.unpack(done, count)
    return results


def _decode_one(file: bytes, out: Buffer, channels: int, flip: bool) -> bool:
    png = _read(file)
    if png is None or channels not in (png.channels, 4):
        return False
    try:
        shape = png.height, png.width, channels
        pixels = np.ndarray(shape, np.uint16 if png.bits == 16 else np.uint8, out)
        png.decode_with_libpng(pixels[::-1] if flip else pixels)
    except (ValueError, TypeError, RuntimeError, MemoryError):
        return False
    return True


@accelerated_by(_decode_natively)
def decode_pngs(
    files: Sequence[bytes], outs: Sequence[Buffer], channels: Sequence[int], flips: Sequence[bool]
) -> list[bool]:
    """Write each file's texels to the start of its out, packed, and bottom row first if flipped.

    `channels` is a file's own count, or 4. Samples are uint8, or uint16 if the file has 16 bits.
    EXIF is ignored. False leaves the file for libpng to judge, and rubbish in its out.
    """
    return [_decode_one(*job) for job in zip(files, outs, channels, flips, strict=True)]
