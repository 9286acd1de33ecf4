"""Reading, stamping and listing files, many in one call.

Python gives up the GIL for every system call, and beside a busy thread each time can cost 5 ms.
"""

from __future__ import annotations

import math
import os
import stat
import struct
import sys
import time
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, pairwise
from operator import attrgetter

import numpy as np

from . import library
from .library import accelerated_by, ffi
from .system import extended, open_to_read

Listing = tuple[tuple[int, int], list[tuple[str, bool]]]
STAMP = struct.Struct("=4Q")

_MEMBER_FIELDS = attrgetter("header_offset", "compress_size", "file_size", "CRC", "compress_type")
_FIRST_GUESS = 1 << 20  # bytes of a folder's names; only the pages that are written cost anything


def _read_files(
    paths: Sequence[str], largest: int, budget: int, seconds: float, heads: bool = False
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
        joined, len(paths), sizes, ffi.from_buffer(arena), len(arena), largest, seconds, heads
    )
    files: list[bytes | None] = []
    start = 0
    for size in ffi.unpack(sizes, count):
        files.append(None if size < 0 else arena[start : start + size].tobytes())
        start += size
    return files


@accelerated_by(_read_files)
def read_files(
    paths: Sequence[str], largest: int, budget: int, seconds: float, heads: bool = False
) -> list[bytes | None]:
    """The contents of the first few paths: at least one, and more while bytes and time last.

    The list ends with None at anything but a readable regular file of at most `largest` bytes.
    The caller has a closer look at that one, and so finds out what is wrong with it, if anything.
    With `heads` there is no None: a larger file gives its start, and any other no bytes.
    """
    deadline = time.monotonic() + seconds
    files: list[bytes | None] = []
    for path in paths:
        files.append(data := _read_file(path, largest, heads))
        budget -= sys.maxsize if data is None else len(data)
        if budget < 0 or time.monotonic() > deadline:
            break
    return files


def _read_file(path: str, largest: int, head: bool) -> bytes | None:
    with suppress(OSError, ValueError):
        descriptor = open_to_read(path)
        try:
            status = os.fstat(descriptor)
            if stat.S_ISREG(status.st_mode) and (head or status.st_size <= largest):
                data = os.read(descriptor, size := min(status.st_size, largest))
                if len(data) == size:
                    return data
        finally:
            os.close(descriptor)
    return b"" if head else None


def read_heads(paths: list[str], size: int) -> list[bytes]:
    """Up to `size` bytes of each of the paths that a listing gave."""
    heads = read_files(paths, size, size * len(paths), math.inf, True) if paths else []
    return [head or b"" for head in heads]


def _stamp_files(paths: Sequence[bytes]) -> bytes:
    out = bytearray(STAMP.size * len(paths))
    named = [b"" if b"\0" in path else path for path in paths]
    library.core.avk_stamp_files(b"\0".join(named), len(paths), ffi.from_buffer("uint64_t[]", out))
    return bytes(out)


@accelerated_by(_stamp_files)
def stamp_files(paths: Sequence[bytes]) -> bytes:
    """A `STAMP` for each path, which changes when its file does. Zeros if there is no such file."""
    return b"".join(map(_stamp, paths))


def _stamp(path: bytes) -> bytes:
    try:
        file = os.stat(extended(os.fsdecode(path)))
    except (OSError, ValueError):
        return bytes(STAMP.size)
    numbers = file.st_ino, file.st_size, file.st_mtime_ns, file.st_ctime_ns
    return STAMP.pack(*(number % 2**64 for number in numbers))


def _list_natively(path: str) -> Listing:
    identity, capacity = ffi.new("uint64_t[2]"), _FIRST_GUESS
    while "\0" not in path:
        names = ffi.from_buffer(np.empty(capacity, np.uint8))
        used = library.core.avk_list_folder(os.fsencode(path), names, capacity, identity)
        if used < 0:
            break
        if used <= capacity:
            entries = os.fsdecode(ffi.unpack(names, used)).split("\0")[:-1]
            return (identity[0], identity[1]), [(entry[1:], entry[0] == "d") for entry in entries]
        capacity = 2 * used
    return _list_in_python(path)  # which raises the right error


def _list_in_python(path: str) -> Listing:
    with os.scandir(path := extended(path)) as entries:
        found = [(entry.name, _is_folder(entry)) for entry in entries]
    status = os.stat(path)
    return (status.st_dev, status.st_ino), found


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link to itself
        return False


@accelerated_by(_list_natively)
def list_folder(path: str) -> Listing:
    """A folder's device and inode, and each of its names, with whether that leads to a folder."""
    return _list_in_python(path)


def read_members(path: str, members: Sequence[zipfile.ZipInfo]) -> list[bytes]:
    """The first few of some stored or deflated members. The twin, for the rest, is `zipfile`.

    Their checksums show if `path` leads to another archive by now.
    """
    if library.core is None or not members:
        return []
    starts = [0, *accumulate(member.file_size for member in members)]
    out = np.empty(starts[-1], np.uint8).data
    fields = [*map(_MEMBER_FIELDS, members)]
    done = library.core.avk_read_members(
        os.fsencode(path), fields, len(fields), ffi.from_buffer(out)
    )
    return [out[start:end].tobytes() for start, end in pairwise(starts[: done + 1])]
