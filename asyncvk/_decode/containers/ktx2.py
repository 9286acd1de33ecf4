"""KTX2: 1D, 2D and 3D textures, arrays and cubes; plain, zstd, zlib or Basis Universal.

`vkFormat` may be any format of `asyncvk._formats` or of `_ALIASES`, and it alone says whether the
texels are sRGB. Depth, video, PVRTC and HDR ASTC formats are refused. `KTXswizzle` is
applied. `KTXorientation` is reported and moves no texel. A `levelCount` of 0 asks for generated
mipmaps, and gets them unless the texture is compressed or holds integers.
"""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from typing import NamedTuple

from ..._errors import DecodeError
from ..._formats import FORMATS, FORMATS_BY_VK, Capabilities, Format, Kind, Spec, round_up
from . import basis
from .ktx2_levels import BASIS_LZ, HEADER, MAGIC, SCHEMES, Levels
from .stored import Stored, check_shape, check_within
from .swizzles import compose

__all__ = ["MAGIC", "parse"]

# Formats that few devices have, as a common format of the same bits and a swizzle.
_ALIASES = {
    51: ("R8G8B8A8_UNORM", "rgba"),  # A8B8G8R8_UNORM_PACK32
    52: ("R8G8B8A8_SNORM", "rgba"),  # A8B8G8R8_SNORM_PACK32
    55: ("R8G8B8A8_UINT", "rgba"),  # A8B8G8R8_UINT_PACK32
    56: ("R8G8B8A8_SINT", "rgba"),  # A8B8G8R8_SINT_PACK32
    57: ("R8G8B8A8_SRGB", "rgba"),  # A8B8G8R8_SRGB_PACK32
    1000340000: ("B4G4R4A4_UNORM_PACK16", "grab"),  # A4R4G4B4_UNORM_PACK16
    1000340001: ("B4G4R4A4_UNORM_PACK16", "argb"),  # A4B4G4R4_UNORM_PACK16
    1000470000: ("A1R5G5B5_UNORM_PACK16", "bgra"),  # A1B5G5R5_UNORM_PACK16
    1000470001: ("R8_UNORM", "000r"),  # A8_UNORM
}


class _Descriptor(NamedTuple):
    """The parts of the data format descriptor that matter here."""

    model: int = 0
    srgb: bool = False
    premultiplied: bool = False
    channel_ids: tuple[int, ...] = ()


def parse(data: bytes, name: str, srgb: bool | None, caps: Capabilities) -> Stored:
    """Read the header. `srgb` and `caps` choose the format that a Basis payload becomes."""
    check_within(data, 0, HEADER.size, name, "the KTX2 header")
    (
        _, vk_format, _, width, height, depth, layers, faces, level_count, scheme,
        dfd_offset, dfd_length, kvd_offset, kvd_length, sgd_offset, sgd_length,
    ) = HEADER.unpack_from(data)  # fmt: skip
    if scheme not in SCHEMES:
        raise DecodeError(f"{name}: KTX2 supercompression scheme {scheme} is not supported")
    check_within(data, dfd_offset, dfd_length, name, "the format descriptor")
    check_within(data, kvd_offset, kvd_length, name, "the metadata")
    check_within(data, sgd_offset, sgd_length, name, "the supercompression data")
    descriptor = _descriptor(data[dfd_offset : dfd_offset + dfd_length], name)
    metadata = _metadata(data[kvd_offset : kvd_offset + kvd_length], name)

    format, swizzle = _format(vk_format, descriptor.model, scheme, name)
    kind = _kind(height, depth, layers, faces, name)
    spec = Spec(
        format,
        width,
        height or 1,
        depth or 1,
        layers=(layers or 1) * faces,
        stored_levels=level_count or 1,
        levels=level_count or 1,
        kind=kind,
        swizzle=compose(swizzle, _swizzle(metadata, name)),
        orientation=_orientation(metadata, kind, name),
    )
    check_shape(spec, name)
    levels = Levels(data, name, spec, scheme, caps.max_texture_bytes)
    stored = Stored(
        name,
        spec,
        levels.read,
        levels.check,
        alpha="premultiplied" if descriptor.premultiplied else "straight",
        wants_mipmaps=level_count == 0,
    )
    if vk_format:
        return stored
    stored = replace(stored, codec=basis.CODECS[descriptor.model])
    as_srgb = descriptor.srgb if srgb is None else srgb
    return basis.transcoded(stored, data, descriptor.channel_ids, as_srgb, caps)


def _format(vk_format: int, model: int, scheme: int, name: str) -> tuple[Format, str]:
    etc1s = vk_format == 0 and model == basis.ETC1S
    if etc1s != (scheme == BASIS_LZ):
        raise DecodeError(f"{name}: ETC1S data and BasisLZ supercompression must go together")
    if vk_format == 0:
        if model not in basis.CODECS:
            raise DecodeError(
                f"{name}: the file has no vkFormat, and its colour model, {model}, "
                "is neither ETC1S nor UASTC"
            )
        return basis.BLOCKS, "rgba"
    if vk_format in _ALIASES:
        alias, swizzle = _ALIASES[vk_format]
        return FORMATS[alias], swizzle
    if vk_format not in FORMATS_BY_VK:
        raise DecodeError(
            f"{name}: vkFormat {vk_format} is not supported; normalized, integer and "
            "floating-point colour formats are, with BC, ETC2, EAC and LDR ASTC"
        )
    return FORMATS_BY_VK[vk_format], "rgba"


def _kind(height: int, depth: int, layers: int, faces: int, name: str) -> Kind:
    if faces not in (1, 6):
        raise DecodeError(f"{name}: a texture has 1 face or 6, not {faces}")
    if not height and (depth or faces == 6):
        raise DecodeError(f"{name}: the header gives a cube or a 3D texture no height")
    if depth:
        return "3d"
    if faces == 6:
        return "cube_array" if layers else "cube"
    if height:
        return "2d_array" if layers else "2d"
    return "1d_array" if layers else "1d"


def _descriptor(dfd: bytes, name: str) -> _Descriptor:
    if not dfd:
        return _Descriptor()
    if len(dfd) < 28:
        raise DecodeError(f"{name}: the format descriptor is too short, at {len(dfd)} bytes")
    block_size, model, _, transfer, flags = struct.unpack_from("<H4B", dfd, 10)
    # Samples of 16 bytes follow the block's own 24. The fourth byte of each names its channel.
    channel_ids = tuple(byte & 15 for byte in dfd[31 : 4 + block_size : 16])
    return _Descriptor(model, transfer == 2, bool(flags & 1), channel_ids)


def _metadata(kvd: bytes, name: str) -> dict[bytes, bytes]:
    pairs = {}
    at = 0
    while at + 4 <= len(kvd):
        length = int.from_bytes(kvd[at : at + 4], "little")
        at += 4
        if at + length > len(kvd):
            raise DecodeError(f"{name}: a metadata entry runs past the end of the metadata")
        key, _, value = kvd[at : at + length].partition(b"\0")
        pairs[key] = value.rstrip(b"\0")
        at += round_up(length, 4)
    return pairs


def _swizzle(metadata: dict[bytes, bytes], name: str) -> str:
    value = metadata.get(b"KTXswizzle", b"rgba")
    if not re.fullmatch(rb"[rgba01]{4}", value):
        raise DecodeError(f"{name}: KTXswizzle is {value[:20]!r}, not four of r, g, b, a, 0 and 1")
    return value.decode()


def _orientation(metadata: dict[bytes, bytes], kind: Kind, name: str) -> str:
    value = metadata.get(b"KTXorientation", b"r")
    letters = re.sub(rb"[STR]=|,", b"", value)  # KTX 1 spells it "S=r,T=d"
    if not re.fullmatch(rb"[rl]([du][io]?)?", letters):
        raise DecodeError(f"{name}: KTXorientation is {value[:20]!r}, not a value such as 'rd'")
    return (letters.decode() + "rdi"[len(letters) :])[: 3 if kind == "3d" else 2]
