"""Getting the bytes of a path, a buffer or a file object."""

from __future__ import annotations

import errno
import os
import stat
from typing import IO

from .._errors import DecodeError, LimitError
from .._formats import Capabilities
from .formats.recognise import HEAD_BYTES, is_recognised, not_an_image
from .sources import File

# Without O_NONBLOCK, opening a FIFO waits for a writer. It has no effect on a regular file.
_FLAGS = os.O_RDONLY | sum(getattr(os, f, 0) for f in ("O_NONBLOCK", "O_NOCTTY", "O_BINARY"))
_SMALL = 1 << 20  # a larger file has its first bytes checked before the rest is read


def read_file(source: File, name: str, caps: Capabilities) -> bytes:
    """The whole of an encoded source."""
    if isinstance(source, _PATHS):
        return _read_path(name, caps)
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    return _read_stream(source, name, caps)


_PATHS = (str, os.PathLike)


def _read_path(path: str, caps: Capabilities) -> bytes:
    # Bare system calls: each one hands over the GIL, and `open` would add several.
    descriptor, size = open_regular(path)
    try:
        if size <= _SMALL:
            data = os.read(descriptor, size)
        else:
            if not is_recognised(head := os.read(descriptor, HEAD_BYTES)):
                raise not_an_image(path, head)
            _check_size(size, path, caps)
            os.lseek(descriptor, 0, os.SEEK_SET)
            data = os.read(descriptor, size)
        while len(data) < size:
            if not (more := os.read(descriptor, size - len(data))):
                raise DecodeError(
                    f"{path}: the file shrank from {size:,} to {len(data):,} bytes as it was read"
                )
            data += more
        return data
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        os.close(descriptor)


def open_regular(path: str) -> tuple[int, int]:
    """A descriptor for a regular file, and its size. Never waits for a FIFO or a device."""
    descriptor = os.open(path, _FLAGS)
    try:
        status = os.fstat(descriptor)
        if stat.S_ISREG(status.st_mode):
            return descriptor, status.st_size
        if stat.S_ISDIR(status.st_mode):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
        kind = "a FIFO" if stat.S_ISFIFO(status.st_mode) else "a device"
        raise DecodeError(f"{path}: this is {kind}, not a regular file")
    except BaseException:
        os.close(descriptor)
        raise


def _read_stream(file: IO[bytes], name: str, caps: Capabilities) -> bytes:
    """From the current position to the end. The file stays open."""
    pieces: list[bytes] = []
    size = 0
    while piece := file.read(_SMALL):
        if isinstance(piece, str):
            raise TypeError(f"{name} is open in text mode: open it with 'rb'")
        pieces.append(piece)
        size += len(piece)
        if size - len(piece) < HEAD_BYTES <= size and not is_recognised(head := b"".join(pieces)):
            raise not_an_image(name, head)
        _check_size(size, name, caps)
    if not pieces:
        raise DecodeError(f"{name}: the file is empty, or has already been read to its end")
    return b"".join(pieces)


def _check_size(size: int, name: str, caps: Capabilities) -> None:
    # Generous, since a file may hold metadata, further frames, or levels that max_size drops.
    if size > 2 * caps.max_texture_bytes + (256 << 20):
        raise LimitError(
            f"{name}: a file of {size:,} bytes is too large "
            f"when max_texture_bytes is {caps.max_texture_bytes:,}"
        )
