"""Checksums that keep the GIL where the sum takes less time than getting the GIL back can."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Iterator
from typing import Any

import imagecodecs

_BRIEF = 256 << 10
_ZLIB_KEEPS_GIL, _HASHLIB_KEEPS_GIL = 5 << 10, 2047  # for up to this many bytes


def crc32(data: Any) -> int:
    return imagecodecs.deflate_crc32(data) if len(data) > _BRIEF else _sum(zlib.crc32, data, 0)


def adler32(data: Any) -> int:
    return imagecodecs.deflate_adler32(data) if len(data) > _BRIEF else _sum(zlib.adler32, data, 1)


def sha256(data: Any, prefix: bytes = b"") -> bytes:
    digest = hashlib.sha256(prefix)
    for piece in [data] if len(data) > 4 * _BRIEF else _pieces(data, _HASHLIB_KEEPS_GIL):
        digest.update(piece)
    return digest.digest()


def _sum(function: Any, data: Any, value: int) -> int:
    for piece in _pieces(data, _ZLIB_KEEPS_GIL):
        value = function(piece, value)
    return value


def _pieces(data: Any, size: int) -> Iterator[memoryview]:
    view = memoryview(data)
    return (view[start : start + size] for start in range(0, len(view), size))
