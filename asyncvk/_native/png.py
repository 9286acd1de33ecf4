"""Surveying and decoding a group of PNG files, in one call each.

Neither raises for a bad file. `png_chunks.Chunks` says what is wrong with one.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import library
from .library import accelerated_by, ffi
from .png_chunks import SIGNATURE, Chunks

Shape: TypeAlias = tuple[int, int, int]  # width, height and channels
Buffer: TypeAlias = Any  # anything contiguous with the buffer protocol

_LONGEST_SIDE = 1 << 24
_FACTS = struct.Struct("6Q")  # an AvkPngFacts
# EXIF's orientation tag in either byte order, unless it is followed by a lone SHORT of 1.
_MAY_TURN = re.compile(rb"\x01\x12\0(?!\x03\0\0\0\x01\0\x01)|\x12\x01(?!\x03\0\x01\0\0\0\x01\0).\0")


class _Buffers:
    """The addresses and sizes of some buffers, which hold while nobody resizes those."""

    def __init__(self, buffers: Sequence[Buffer], writable: bool = False) -> None:
        self._alive = buffers
        self.at, self.sizes = ffi.new("char *[]", len(buffers)), ffi.new("size_t[]", len(buffers))
        # One at a time: a list of the pointers would give the garbage collector work.
        for index, buffer in enumerate(buffers):
            self.at[index] = pointer = ffi.from_buffer(buffer, require_writable=writable)
            self.sizes[index] = len(pointer)


def _facts(files: _Buffers) -> Iterator[tuple[int, ...]]:
    facts = ffi.new("AvkPngFacts[]", len(files.at))
    library.core.avk_survey_pngs(len(facts), files.at, files.sizes, facts)
    return _FACTS.iter_unpack(ffi.buffer(facts))


def _survey_natively(files: Sequence[bytes]) -> list[Shape | None]:
    return [
        (width, height, channels)
        if 0 < bits <= 8 and not (exif and _MAY_TURN.search(file, at, at + exif))
        else None
        for file, (width, height, channels, bits, at, exif) in zip(
            files, _facts(_Buffers(files)), strict=True
        )
    ]


def _read(file: bytes) -> Chunks | None:
    try:
        png = Chunks(file) if file[:8] == SIGNATURE else None
    except (ValueError, struct.error):
        return None
    sensible = png and 0 < png.width <= _LONGEST_SIDE and 0 < png.height <= _LONGEST_SIDE
    return png if sensible else None


@accelerated_by(_survey_natively)
def survey_pngs(files: Sequence[bytes]) -> list[Shape | None]:
    """The shape of each ordinary PNG: sound chunks, 8 bits or fewer, and no turning by EXIF.

    A palette counts as three channels, and transparency adds one. Any other file gives None.
    """
    return list(map(survey_png, files))


def survey_png(file: bytes) -> Shape | None:
    """One of `survey_pngs`, in Python. For a small file, that never gives up the GIL."""
    png = _read(file)
    if png and png.bits <= 8 and not _MAY_TURN.search(png.exif):
        return png.width, png.height, png.channels
    return None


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
        png.decode(pixels[::-1] if flip else pixels)
    except (ValueError, TypeError, RuntimeError, MemoryError):
        return False
    return True


@accelerated_by(_decode_natively)
def decode_pngs(
    files: Sequence[bytes], outs: Sequence[Buffer], channels: Sequence[int], flips: Sequence[bool]
) -> list[bool]:
    """Write each file's texels to the start of its out, packed, and bottom row first if flipped.

    `channels` is a file's own count, or 4. Samples are uint8, or uint16 if the file has 16 bits.
    EXIF is ignored. False leaves the file for `Chunks.decode` to judge, and rubbish in its out.
    """
    return [_decode_one(*job) for job in zip(files, outs, channels, flips, strict=True)]
