"""Reading a group of small files."""

from __future__ import annotations

import os
import stat
import sys
import time
from collections.abc import Sequence

import numpy as np

from . import library
from .library import accelerated_by, ffi
from .system import open_to_read


def _read_files(
    paths: Sequence[str], largest: int, budget: int, seconds: float
) -> list[bytes | None]:
    try:
        joined = os.fsencode("\0".join(paths))
        spelled = joined.count(0) == len(paths) - 1
    except UnicodeError:
        spelled = False
    if not spelled:  # One of them can name no file. The ones before it get their turn.
        return _read_files(paths[:1], largest, budget, seconds) if len(paths) > 1 else [None]
    arena = np.empty(min(budget, largest * (len(paths) - 1)) + largest, np.uint8).data
    sizes = ffi.new("int64_t[]", len(paths))
    count = library.core.avk_read_files(
        joined, len(paths), sizes, ffi.from_buffer(arena), len(arena), largest, seconds
    )
    files: list[bytes | None] = []
    start = 0
    for size in ffi.unpack(sizes, count):
        files.append(None if size < 0 else arena[start : start + size].tobytes())
        start += size
    return files


@accelerated_by(_read_files)
def read_files(
    paths: Sequence[str], largest: int, budget: int, seconds: float
) -> list[bytes | None]:
    """The contents of the first few paths: at least one, and more while bytes and time last.

    The list ends with None at anything but a readable regular file of at most `largest` bytes.
    The caller has a closer look at that one, and so finds out what is wrong with it, if anything.
    """
    deadline = time.monotonic() + seconds
    files: list[bytes | None] = []
    for path in paths:
        files.append(data := _read_whole(path, largest))
        budget -= sys.maxsize if data is None else len(data)
        if budget < 0 or time.monotonic() > deadline:
            break
    return files


def _read_whole(path: str, largest: int) -> bytes | None:
    try:
        descriptor = open_to_read(path)
        try:
            status = os.fstat(descriptor)
            if not stat.S_ISREG(status.st_mode) or status.st_size > largest:
                return None
            data = os.read(descriptor, status.st_size)
            return data if len(data) == status.st_size else None
        finally:
            os.close(descriptor)
    except (OSError, ValueError):
        return None
