"""Getting the bytes of a path, a buffer, a resource or a file object."""

from __future__ import annotations

import errno
import inspect
import os
import stat
import threading
import weakref
import zipfile
from importlib.resources.abc import Traversable
from typing import IO, cast

from PIL import Image

from ..._errors import AsyncVkError, DecodeError, LimitError
from ..._formats import Capabilities
from ..._native.system import open_to_read
from ..containers import is_container
from ..containers.files import WINDOW, DiskFile
from ..convert.plan import plan_raster
from ..formats.in_memory import PillowRaster
from ..formats.raster import blame
from ..formats.recognise import HEAD_BYTES, is_recognised, not_an_image
from ..options import Options
from .kinds import File, Source, async_file, is_resource, may_block

_SMALL = 1 << 20  # a larger file has its first bytes checked before the rest is read
_SMALL_CONTAINER = 1 << 16  # up to this, reading it all is cheaper than coming back for a part
_CONTAINER_SUFFIXES = (".dds", ".ktx", ".ktx2")
_PATHS = (str, os.PathLike)

# The members of an archive share a file position, which some versions of zipfile fail to guard.
_archive_locks: weakref.WeakKeyDictionary[zipfile.ZipFile, threading.Lock]
_archive_locks = weakref.WeakKeyDictionary()


def fetch(source: Source, name: str, caps: Capabilities) -> Source:
    """Do all that `may_block` warns of. Returns a source of the same picture that cannot block."""
    if not may_block(source):
        return source
    if isinstance(source, os.PathLike):
        return os.fsdecode(source)
    if isinstance(source, Image.Image):
        read_pillow(source, name, Options(max_size=1), caps)  # limits only what Pillow allocates
        return source
    return read_file(cast(File, source), name, caps)


def read_pillow(
    image: Image.Image, name: str, options: Options, caps: Capabilities
) -> PillowRaster:
    raster = PillowRaster(image)
    plan_raster(raster, name, options, caps)  # before Pillow allocates the pixels
    try:
        raster.load()
    except Exception as error:
        raise blame(name, raster.label, error) from error
    return raster


def read_file(source: File, name: str, caps: Capabilities) -> bytes:
    """The whole of an encoded source."""
    return cast(bytes, find_file(source, name, caps, in_place=False))


def find_file(
    source: File, name: str, caps: Capabilities, in_place: bool = True
) -> bytes | DiskFile:
    """As `read_file`, but of a large KTX or DDS file on disk only the start is read."""
    if isinstance(source, _PATHS):
        return _read_path(os.fsdecode(source), name, caps, in_place)
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    if isinstance(source, zipfile.Path):
        with _archive_locks.setdefault(source.root, threading.Lock()):
            return _read_resource(source, name, caps)
    if is_resource(source):
        return _read_resource(source, name, caps)
    return _read_stream(cast(IO[bytes], source), name, caps)


def _read_path(path: str, name: str, caps: Capabilities, in_place: bool) -> bytes | DiskFile:
    # Bare system calls: each one hands over the GIL, and `open` would add several.
    descriptor, status = open_regular(path)
    size = status.st_size
    hinted = in_place and path.lower().endswith(_CONTAINER_SUFFIXES)
    try:
        if size > (_SMALL_CONTAINER if hinted else _SMALL):
            if not is_recognised(head := os.read(descriptor, WINDOW)):
                raise not_an_image(name, head)
            _check_size(size, name, caps)
            if in_place and is_container(head):
                return DiskFile(path, name, status, head)
            os.lseek(descriptor, 0, os.SEEK_SET)
        data = os.read(descriptor, size)
        while len(data) < size:
            if not (more := os.read(descriptor, size - len(data))):
                raise DecodeError(
                    f"{name}: the file shrank from {size:,} to {len(data):,} bytes as it was read"
                )
            data += more
        return data
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        os.close(descriptor)


def open_regular(path: str) -> tuple[int, os.stat_result]:
    """A descriptor for a regular file, and its status. Never waits for a FIFO or a device."""
    descriptor = open_to_read(path)
    try:
        status = os.fstat(descriptor)
        if stat.S_ISREG(status.st_mode):
            return descriptor, status
        if stat.S_ISDIR(status.st_mode):
            raise _os_error(errno.EISDIR, path)
        kind = "a FIFO" if stat.S_ISFIFO(status.st_mode) else "a device"
        raise DecodeError(f"{path}: this is {kind}, not a regular file")
    except BaseException:
        os.close(descriptor)
        raise


def _os_error(number: int, name: str) -> OSError:
    return OSError(number, os.strerror(number), name)


def _read_resource(resource: Traversable, name: str, caps: Capabilities) -> bytes:
    try:
        if resource.is_dir():
            raise IsADirectoryError
        with resource.open("rb") as file:
            return _read_stream(file, name, caps)
    except (FileNotFoundError, KeyError):
        raise _os_error(errno.ENOENT, name) from None
    except IsADirectoryError:
        raise _os_error(errno.EISDIR, name) from None
    except (AsyncVkError, MemoryError):
        raise
    except Exception as error:  # each of an archive's codecs has errors of its own
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, error.strerror, name) from error
        raise DecodeError(f"{name}: cannot read it: {str(error) or 'it is cut short'}") from error


def _read_stream(file: IO[bytes], name: str, caps: Capabilities) -> bytes:
    """From the current position to the end. The file stays open."""
    pieces: list[bytes] = []
    size = 0
    while piece := file.read(_SMALL):
        if isinstance(piece, str):
            raise TypeError(f"{name} is open in text mode: open it with 'rb'")
        if inspect.isawaitable(piece):
            if inspect.iscoroutine(piece):
                piece.close()
            raise async_file(name)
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
