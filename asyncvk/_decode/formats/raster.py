"""What every plain image format has in common."""

from __future__ import annotations

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..._errors import AsyncVkError, DecodeError
from ..picture import Bytes
from ..pixels.channels import Array, cmyk_to_rgb, white, widen
from ..pixels.spaces import Space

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
    dtype: str = "u1"  # or "u2", "f2", "f4"
    orientation: int = 1  # as in EXIF
    premultiplied: bool = False
    codec_bytes: int = 0  # what the codec allocates, where that can far exceed the pixels
    half_will_do: bool = False  # float32 only for its range, not its precision
    declares_alpha: bool = False  # a file of floats says that its last channel is alpha
    warning: str = ""  # a guess that the user should hear of
    cmyk: bool = False  # if so, `decode` passes the inverted inks through `from_cmyk`
    from_cmyk: Callable[[Array], Array] = staticmethod(cmyk_to_rgb)

    @abstractmethod
    def decode(self) -> Array:
        """The pixels, as (height, width, channels). May be any view, and read-only."""

    def decode_rgba(self, out: Bytes) -> None:
        """Write 8-bit pixels to a contiguous (height, width, 4). Codecs may go straight there."""
        widen(self.decode(), out)

    def colour_space(self) -> Space | None:
        """What the file says that its colours mean. Asked only for `icc=True`."""
        return None


def opaque_if_blank(pixels: Array) -> Array:
    """For a last channel that may be alpha or padding: zero everywhere, it is padding."""
    if pixels[..., -1].any():
        return pixels
    pixels = np.require(pixels, requirements="W")
    pixels[..., -1] = white(pixels.dtype)
    return pixels


def printable(text: str) -> str:
    """Text for a message, with whatever could steer a terminal or forge a line escaped."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def blame(name: str, label: str, error: Exception) -> Exception:
    """The error to raise when a parser or a codec has failed with `error`."""
    if isinstance(error, MemoryError):
        return MemoryError(f"{name}: out of memory while decoding")
    kind = type(error) if isinstance(error, AsyncVkError) else DecodeError
    return kind(f"{name}: cannot decode this {label}: {cause_of(error)}")


def cause_of(error: Exception) -> str:
    """A parser's or a codec's complaint, which may quote the file."""
    if isinstance(error, struct.error | IndexError):
        return "it is truncated or damaged"
    return printable(str(error)[:400]) or type(error).__name__
