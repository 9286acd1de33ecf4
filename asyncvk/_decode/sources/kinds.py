"""What can be loaded, and what to call it in messages."""

from __future__ import annotations

import functools
import inspect
import io
import os
import zipfile
from importlib.resources.abc import Traversable
from pathlib import Path, PurePath
from typing import IO, Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..formats.in_memory import check_array
from ..picture import Picture

File: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | Traversable
Source: TypeAlias = File | NDArray[Any] | Image.Image

PATHS = (str, type(Path()))  # the types that name a file, and run no code of the application's


def check_source(source: object) -> None:
    """Raise `TypeError` or `ValueError` for what could never be loaded. Does no I/O."""
    if isinstance(source, _ALWAYS_FINE):
        return
    if isinstance(source, np.ndarray):
        check_array(source)
    elif isinstance(source, Image.Image):
        if 0 in source.size:
            raise ValueError(f"a Pillow image of size {source.size} cannot be a texture")
    elif isinstance(source, io.TextIOBase):
        raise TypeError(f"{source_name(source)} is open in text mode: open it with 'rb'")
    elif inspect.isawaitable(source):
        raise TypeError(
            f"a source cannot be an awaitable, as this {type(source).__name__} is: await it first, "
            "and pass the path or the bytes that it leads to"
        )
    elif callable(read := getattr(source, "read", None)):
        if inspect.iscoroutinefunction(read):
            raise async_file(source_name(source))
    elif not is_resource(source):
        raise TypeError(
            "a source is a path, a zipfile.Path or other resource, the bytes of a file, a binary "
            f"file object, a NumPy array or a Pillow image, not {type(source).__name__}"
            + ". load_data takes it as numbers, and np.asarray makes it a source"
            * _is_like_an_array(source)
        )


_ALWAYS_FINE = (str, os.PathLike, bytes, bytearray, memoryview, zipfile.Path, Picture)


def _is_like_an_array(source: object) -> bool:
    protocols = "__array__", "__array_interface__", "__array_struct__"
    return any(hasattr(source, name) for name in protocols) and not isinstance(source, np.generic)


def async_file(name: str) -> TypeError:
    return TypeError(
        f"{name} is an async file: pass its path, which is read without blocking the event loop, "
        "or the bytes from `await file.read()`"
    )


def is_resource(source: object) -> TypeGuard[Traversable]:
    """Whether it is a `zipfile.Path`, or what `importlib.resources` gives in place of a path."""
    return hasattr(source, "read_bytes") and isinstance(source, Traversable)


def is_zipped_on_disk(source: Any) -> bool:
    """Whether it is in a zip file that is open for reading, on a file that has a name."""
    if type(source) is not zipfile.Path:
        return False
    file = source.root.fp
    on_disk = type(file) is io.BufferedReader and type(file.raw) is io.FileIO
    return on_disk and source.root.mode == "r" and isinstance(source.root.filename, str)


def may_block(source: object) -> bool:
    """Whether reading a source runs the application's code, and so could wait indefinitely.

    `reading.fetch` turns such a source into one that cannot.
    """
    if type(source) in _EXACTLY or isinstance(source, _NEVER_BLOCK) or is_zipped_on_disk(source):
        return False
    if isinstance(source, os.PathLike):
        return type(source).__fspath__ not in (PurePath.__fspath__, os.DirEntry.__fspath__)
    if isinstance(source, Image.Image):  # most plug-ins list what is unread in `tile`, but not all
        return bool(getattr(source, "tile", None)) or getattr(source, "_im", True) is None
    return True


_NEVER_BLOCK = (str, bytes, bytearray, memoryview, np.ndarray, Picture)
_EXACTLY = (*PATHS, io.BytesIO)  # These never block either, though a subclass may.


def source_name(source: object) -> str:
    if isinstance(source, str):
        return source
    if isinstance(source, os.PathLike):
        return os.fsdecode(source)
    if isinstance(source, bytes | bytearray | memoryview):
        return f"<{memoryview(source).nbytes} bytes>"
    if isinstance(source, np.ndarray):
        return _array_name(source.shape, source.dtype)
    if isinstance(source, zipfile.Path):
        return f"{source.root.filename or '<zip>'}/{source.at}"
    pillow = isinstance(source, Image.Image)
    name = getattr(source, "filename" if pillow else "name", None)
    if name and isinstance(name, str | bytes | os.PathLike):
        return os.fsdecode(name)
    return "<Pillow image>" if pillow else f"<{type(source).__name__}>"


@functools.lru_cache(maxsize=256)  # NumPy takes longer to name a type than to copy an icon
def _array_name(shape: tuple[int, ...], dtype: np.dtype[Any]) -> str:
    return f"<{'x'.join(map(str, shape)) or '0-dimensional'} array of {dtype}>"
