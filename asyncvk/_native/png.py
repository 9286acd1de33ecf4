"""Decoding a group of PNG files in one call."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

from . import library
from .library import ffi

Buffer: TypeAlias = Any  # anything contiguous with the buffer protocol
_shared: WeakValueDictionary[str, deque[Buffer]] = WeakValueDictionary()


def spare_scratch() -> deque[Buffer]:
    """While any thread holds this, scratch memory is used again: fresh memory costs page faults."""
    return _shared.setdefault("spares", deque())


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
    if library.core is not None and count:
        (sources, sizes), (targets, out_sizes) = _pointers(files, False), _pointers(outs, True)
        job = count, sources, sizes, targets, out_sizes, list(channels), list(flips), done
        spares, scratch = spare_scratch(), b""
        with suppress(IndexError):
            scratch = spares.pop()
        had, needed = 0, max(sizes) + min(max(out_sizes), 2**19) + 2**13  # a guess, for small ones
        with suppress(MemoryError):
            while needed > had:
                if needed > len(scratch):
                    scratch = ffi.from_buffer(np.empty(needed * 9 // 8, np.uint8))
                had = len(scratch)
                needed = library.core.avk_decode_pngs(*job, scratch, had)
        spares.append(scratch)
    results: list[bool] = ffi.unpack(done, count)
    return results


def _pointers(buffers: Sequence[Buffer], writable: bool) -> tuple[Any, list[int]]:
    """And sizes. One at a time, since the garbage collector would follow a list of pointers."""
    pointers, sizes = ffi.new("char *[]", len(buffers)), []
    for index, buffer in enumerate(buffers):
        pointers[index] = pointer = ffi.from_buffer(buffer, require_writable=writable)
        sizes.append(len(pointer))
    return pointers, sizes
