"""The chunks in which a PNG names its colour space."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Mapping

from ..pixels.spaces import LARGEST_PROFILE, Space, from_code_points, from_png_chunks

_UNIT = 100_000  # of gAMA and cHRM


def png_space(data: bytes, chunks: Mapping[bytes, slice]) -> Space | None:
    """From the first that it has of cICP, iCCP, sRGB, and gAMA with cHRM."""

    def body(kind: bytes) -> bytes:
        whole = data[chunks[kind]]
        if zlib.crc32(whole[:-4]) != int.from_bytes(whole[-4:]):
            raise ValueError(f"its {kind.decode()} chunk fails its checksum")
        return whole[4:-4]

    if b"cICP" in chunks:
        try:
            primaries, transfer, _, full = struct.unpack("4B", body(b"cICP"))
            return from_code_points(primaries, transfer, narrow=not full)
        except ValueError:
            if b"iCCP" not in chunks:  # which writers add for readers that cannot use cICP
                raise
    if b"iCCP" in chunks:
        inflater = zlib.decompressobj()
        profile = inflater.decompress(body(b"iCCP").partition(b"\0")[2][1:], LARGEST_PROFILE + 1)
        if not inflater.eof and len(profile) <= LARGEST_PROFILE:
            raise ValueError("its profile is truncated")
        return profile
    if b"sRGB" in chunks:
        return None
    gamma = points = None
    if b"gAMA" in chunks:
        gamma = struct.unpack(">I", body(b"gAMA"))[0] / _UNIT
    if b"cHRM" in chunks:
        points = [value / _UNIT for value in struct.unpack(">8i", body(b"cHRM"))]
    return from_png_chunks(gamma, points)
