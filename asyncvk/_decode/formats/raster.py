"""What every plain image format has in common."""

from __future__ import annotations

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias

import numpy as np

from ..._errors import AsyncVkError, DecodeError
from ..codec_calls import call_each
from ..pixels.channels import Array, cmyk_to_rgb, white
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
    swap: bool = False  # `decode` gives BGRA
    scale: int = 1  # `decode` gives 1/scale of the size, rounded up
    in_memory: bool = False  # `decode` allocates nothing
    grouped: bool = False  # `decode_all` takes no call for each image

    @abstractmethod
    def decode(self) -> Array:
        """The pixels, as (height, width, channels). May be any view, and read-only."""

    def decode_into(self, place: Array) -> Array:
        """Return `place`, filled, if the codec can write straight there; otherwise as `decode`.

        `place` has the image's size and type, and its own channels or four. It may be upside down.
        """
        return self.decode()

    @classmethod
    def decode_all(
        cls, rasters: Sequence[Self], places: Sequence[Array | None]
    ) -> Sequence[Array | BaseException]:
        """The rows of each image of a group, which lie in its place if that could be used."""
        return call_each(cls.rows, rasters, places)

    def rows(self, place: Array | None) -> Array:
        pixels = self.decode() if place is None else self.decode_into(place)
        size = -(-self.height // self.scale), -(-self.width // self.scale)
        if pixels is not place and pixels.shape != (*size, self.channels):
            raise ValueError("its pixels do not match its header")
        return pixels if pixels.dtype == self.dtype else pixels.astype(self.dtype)

    def reduce(self, most: int) -> None:
        """Set `scale`, to `most` at the most, if the codec saves work by decoding at that."""
        return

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
