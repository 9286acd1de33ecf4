"""What every plain image format has in common."""

from __future__ import annotations

import struct
from abc import ABC, abstractmethod
from typing import Any, TypeAlias

from ..._errors import AsyncVkError, DecodeError
from ..picture import Bytes
from ..pixels.channels import Array, widen

Buffer: TypeAlias = Any  # imagecodecs takes a memoryview, though its type stubs leave that out


class Raster(ABC):
    """One plain image whose header has been read.

    A subclass parses the header in `__init__`, allocating nothing large, and reports damage
    with whatever exception comes naturally. `blame` adds the file's name.
    """

    label: str  # the format's name, for messages
    width: int  # as stored, before `orientation` is applied
    height: int
    channels: int  # grey, grey and alpha, RGB, or RGBA
    dtype = "u1"  # or "u2", "f2", "f4"
    orientation = 1  # as in EXIF
    premultiplied = False
    codec_bytes = 0  # what the codec allocates, where that can far exceed the pixels
    half_will_do = False  # float32 only for its range, not its precision

    @abstractmethod
    def decode(self) -> Array:
        """The pixels, as (height, width, channels). May be any view, and read-only."""

    def decode_rgba(self, out: Bytes) -> None:
        """Write 8-bit pixels to a contiguous (height, width, 4). Codecs may go straight there."""
        widen(self.decode(), out)


def blame(name: str, label: str, error: Exception) -> Exception:
    """The error to raise when a parser or a codec has failed with `error`."""
    if isinstance(error, MemoryError):
        return MemoryError(f"{name}: out of memory while decoding")
    kind = type(error) if isinstance(error, AsyncVkError) else DecodeError
    ran_out = isinstance(error, struct.error | IndexError)
    cause = "it is truncated or damaged" if ran_out else str(error) or type(error).__name__
    return kind(f"{name}: cannot decode this {label}: {cause}")
