"""KTX2: 1D, 2D and 3D textures, arrays and cubes; plain, zstd, zlib or Basis Universal.

`vkFormat` may be any format of `asyncvk._formats` or of `_ALIASES`, and it alone says whether the
texels are sRGB. Depth, video, PVRTC and HDR ASTC formats are refused. `KTXswizzle` is
applied. `KTXorientation` is reported and moves no texel. A `levelCount` of 0 asks for generated
mipmaps, and gets them unless the texture is compressed or holds integers.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

from ..._errors import DecodeError
from ..._formats import FORMATS, FORMATS_BY_VK, Capabilities, Format
from . import basis
from .files import ContainerFile
from .ktx2_levels import BASIS_LZ, HEADER, MAGIC, SCHEMES, Levels
from .ktx_header import make_spec, read_metadata
from .stored import Stored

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
_REFUSED = {
    "PVRTC": range(1000054000, 1000054008),
    "HDR ASTC": range(1000066000, 1000066014),
    "ASTC with 3D blocks": range(1000288000, 1000288030),
}


class _Descriptor(NamedTuple):
    """The parts of the data format descriptor that matter here."""

    model: int = 0
    srgb: bool = False
    premultiplied: bool = False
    channel_ids: tuple[int, ...] = ()


def parse(file: ContainerFile, srgb: bool | None, caps: Capabilities) -> Stored:
    """Read the header. `srgb` and `caps` choose the format that a Basis payload becomes."""
    name = file.name
    (
        _, vk_format, _, width, height, depth, layers, faces, level_count, scheme,
        dfd_offset, dfd_length, kvd_offset, kvd_length, sgd_offset, sgd_length,
    ) = HEADER.unpack(file.get(0, HEADER.size, "the KTX2 header"))  # fmt: skip
    descriptor = _descriptor(file.get(dfd_offset, dfd_length, "the format descriptor"), name)
    metadata = read_metadata(file.get(kvd_offset, kvd_length, "the metadata"), name)
    file.check_within(sgd_offset, sgd_length, "the supercompression data")

    format, swizzle = _format(vk_format, descriptor.model, scheme, name)
    counts = width, height, depth, layers, faces, level_count
    spec = make_spec(format, swizzle, counts, metadata, name)
    stored = Stored.of(
        file,
        spec,
        Levels(file, spec, scheme, caps.max_texture_bytes),
        alpha="premultiplied" if descriptor.premultiplied else "straight",
        wants_mipmaps=level_count == 0,
        codec=None if vk_format else basis.CODECS[descriptor.model],
    )
    if vk_format:
        return stored
    as_srgb = descriptor.srgb if srgb is None else srgb
    return basis.transcoded(stored, (sgd_offset, sgd_length), descriptor.channel_ids, as_srgb, caps)


def _format(vk_format: int, model: int, scheme: int, name: str) -> tuple[Format, str]:
    if model in basis.NEWER_CODECS and vk_format not in FORMATS_BY_VK:
        raise DecodeError(
            f"{name}: Basis Universal's {basis.NEWER_CODECS[model]} is not supported; "
            "its ETC1S and UASTC LDR are"
        )
    for codec, numbers in _REFUSED.items():
        if vk_format in numbers:
            raise DecodeError(
                f"{name}: {codec} is not supported; encode it as BC, ETC2 or LDR ASTC"
            )
    if scheme not in SCHEMES:
        raise DecodeError(f"{name}: KTX2 supercompression scheme {scheme} is not supported")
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


def _descriptor(dfd: bytes, name: str) -> _Descriptor:
    if not dfd:
        return _Descriptor()
    if len(dfd) < 28:
        raise DecodeError(f"{name}: the format descriptor is too short, at {len(dfd)} bytes")
    block_size, model, _, transfer, flags = struct.unpack_from("<H4B", dfd, 10)
    # Samples of 16 bytes follow the block's own 24. The fourth byte of each names its channel.
    channel_ids = tuple(byte & 15 for byte in dfd[31 : 4 + block_size : 16])
    return _Descriptor(model, transfer == 2, bool(flags & 1), channel_ids)
