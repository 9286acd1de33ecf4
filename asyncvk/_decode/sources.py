"""What can be loaded, and what to call it in messages."""

from __future__ import annotations

import io
import os
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .memory import check_array
from .picture import Picture

File: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]
Source: TypeAlias = File | NDArray[Any] | Image.Image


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
    elif not callable(getattr(source, "read", None)):
        raise TypeError(
            "a source is a path, the bytes of a file, a binary file object, a NumPy array or a "
            f"Pillow image, not {type(source).__name__}"
        )


_ALWAYS_FINE = (str, os.PathLike, bytes, bytearray, memoryview, Picture)


def source_name(source: object) -> str:
    if isinstance(source, str):
        return source
    if isinstance(source, os.PathLike):
        return os.fsdecode(source)
    if isinstance(source, bytes | bytearray | memoryview):
        return f"<{memoryview(source).nbytes} bytes>"
    if isinstance(source, np.ndarray):
        return f"<{'x'.join(map(str, source.shape))} array of {source.dtype}>"
    pillow = isinstance(source, Image.Image)
    name = getattr(source, "filename" if pillow else "name", None)
    if name and isinstance(name, str | bytes | os.PathLike):
        return os.fsdecode(name)
    return "<Pillow image>" if pillow else f"<{type(source).__name__}>"
