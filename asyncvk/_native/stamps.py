"""Telling whether files have changed, many in one call."""

from __future__ import annotations

import os
import struct
from collections.abc import Sequence

from . import library
from .library import accelerated_by, ffi
from .system import extended

STAMP = struct.Struct("=4Q")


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
