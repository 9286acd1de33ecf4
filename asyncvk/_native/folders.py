"""Listing folders, and reading how their files start.

`os.scandir` gives up the GIL for every entry, and beside a busy thread each time can cost 5 ms.
"""

from __future__ import annotations

import os
import stat

from . import library
from .library import accelerated_by, ffi
from .system import extended, open_to_read

Listing = tuple[tuple[int, int], list[tuple[str, bool]]]

_FIRST_GUESS = 1 << 20  # bytes of names; only the pages that are written cost anything
_uncleared = ffi.new_allocator(should_clear_after_alloc=False)


def _list_natively(path: str) -> Listing:
    identity, capacity = ffi.new("uint64_t[2]"), _FIRST_GUESS
    while "\0" not in path:
        names = _uncleared("char[]", capacity)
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


def _read_natively(paths: list[str], size: int) -> list[bytes]:
    out = ffi.new("uint8_t[]", len(paths) * (1 + size))
    library.core.avk_read_heads(os.fsencode("\0".join(paths)), len(paths), out, size)
    data = ffi.buffer(out)[:]
    return [data[at + 1 : at + 1 + data[at]] for at in range(0, len(data), 1 + size)]


@accelerated_by(_read_natively)
def read_heads(paths: list[str], size: int) -> list[bytes]:
    """Up to `size` bytes of each, at most 255; none of what is no regular file or is unreadable."""
    return [_read_head(path, size) for path in paths]


def _read_head(path: str, size: int) -> bytes:
    try:
        descriptor = open_to_read(path)
        try:
            return os.read(descriptor, size) if stat.S_ISREG(os.fstat(descriptor).st_mode) else b""
        finally:
            os.close(descriptor)
    except OSError:
        return b""
