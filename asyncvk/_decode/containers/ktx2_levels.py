"""The level index of a KTX2 file, and the supercompression of the levels that it lists."""

from __future__ import annotations

import struct
from typing import Any

import imagecodecs
import numpy as np

from ..._errors import DecodeError, LimitError
from ..._formats import Spec
from ..picture import Bytes
from .files import ContainerFile, Extent
from .stored import level_shape

MAGIC = b"\xabKTX 20\xbb\r\n\x1a\n"
HEADER = struct.Struct("<12s13I2Q")
ENTRY = struct.Struct("<3Q")  # offset, length, and length once inflated

PLAIN, BASIS_LZ, ZSTD, ZLIB = SCHEMES = range(4)

# The codecs tell a full output buffer from a damaged stream by their message alone.
_OVERFLOWS = ("buffer is too small", "INSUFFICIENT_SPACE")


class Levels:
    def __init__(self, file: ContainerFile, spec: Spec, scheme: int, max_bytes: int) -> None:
        self._file = file
        self._name = file.name
        self._spec = spec
        self._scheme = scheme
        self._max_bytes = max_bytes
        self._extents: list[Extent] = []

    def check(self) -> None:
        file, spec, plain = self._file, self._spec, self._scheme == PLAIN
        index = file.get(HEADER.size, spec.stored_levels * ENTRY.size, "the level index")
        for level, (offset, length, stated) in enumerate(ENTRY.iter_unpack(index)):
            file.check_within(offset, length, f"level {level}")
            if offset < HEADER.size + len(index):
                raise DecodeError(f"{self._name}: level {level} starts inside the header")
            self._extents.append(Extent(offset, length, verbatim=plain))
            size = length if plain else stated
            if self._scheme != BASIS_LZ and size != spec.level_bytes(level):
                self._refuse_size(level, size)

    def locate(self, level: int) -> Extent:
        return self._extents[level]

    def read(self, level: int, place: Bytes | None) -> Bytes:
        shape = level_shape(self._spec, level)
        if self._scheme == PLAIN:
            return self._file.view(self._extents[level]).reshape(shape)
        if place is None:
            place = np.empty(shape, np.uint8)
        self._inflate(level, place.reshape(-1))
        return place

    def _refuse_size(self, level: int, size: int) -> None:
        needed = self._spec.level_bytes(level)
        if size > self._max_bytes:
            raise LimitError(
                f"{self._name}: level {level} claims {size:,} bytes, "
                f"and max_texture_bytes is {self._max_bytes:,}"
            )
        if self._scheme != PLAIN and 0 < size < needed:
            # A stream that outgrows its stated size is a `LimitError` whatever else is wrong.
            self._inflate(level, np.empty(size, np.uint8))
        raise DecodeError(
            f"{self._name}: level {level} has {size:,} bytes, "
            f"but its size and format need {needed:,}"
        )

    def _inflate(self, level: int, out: Bytes) -> None:
        """Fill `out` exactly. The codec stops at its end, so a bomb costs nothing more."""
        # imagecodecs takes any buffer, though its annotations do not say so.
        stream: Any = self._file.view(self._extents[level])[0].data
        inflate = imagecodecs.zstd_decode if self._scheme == ZSTD else imagecodecs.deflate_decode
        where = f"{self._name}: level {level}"
        try:
            size = len(inflate(stream, out=out.data))
        except (RuntimeError, ValueError) as error:
            if any(sign in str(error) for sign in _OVERFLOWS):
                raise LimitError(
                    f"{where} inflates past its stated size of {out.size:,} bytes"
                ) from None
            raise DecodeError(f"{where} is damaged: {error}") from error
        if size != out.size:
            raise DecodeError(f"{where} inflates to {size:,} bytes instead of {out.size:,}")
