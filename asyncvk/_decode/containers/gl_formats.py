"""The OpenGL formats of KTX 1, as Vulkan formats.

Uncompressed texels are described by a format (which channels) and a type (what numbers), and the
internal format adds whether they are sRGB. Luminance samples as (L, L, L, A), intensity as
(I, I, I, I), and alpha alone as (0, 0, 0, A). ETC1 is a subset of ETC2, and loads as that.
"""

from __future__ import annotations

from typing import NamedTuple

from ..._errors import DecodeError
from ..._formats import FORMATS, FORMATS_BY_VK, Format
from .swizzles import channels, compose, named, twin


class GlFormat(NamedTuple):
    format: Format
    swizzle: str
    swap: int  # the size of the words whose bytes must be reversed; 1 if there are none


_BYTE, _UBYTE, _SHORT, _USHORT, _INT, _UINT, _FLOAT = range(0x1400, 0x1407)
_HALF, _8888, _8888_REV = 0x140B, 0x8035, 0x8367
_RED, _RG, _RGB, _RGBA, _BGR, _BGRA = 0x1903, 0x8227, 0x1907, 0x1908, 0x80E0, 0x80E1
_ALPHA, _LUMINANCE, _LUMINANCE_ALPHA, _INTENSITY = 0x1906, 0x1909, 0x190A, 0x8049

# A format's channel count and swizzle.
_CHANNELS = {
    _RED: (1, "rgba"), _RG: (2, "rgba"), _RGB: (3, "rgba"), _RGBA: (4, "rgba"),
    _BGR: (3, "bgra"), _BGRA: (4, "bgra"), _ALPHA: (1, "000r"), _INTENSITY: (1, "rrrr"),
    _LUMINANCE: (1, "rrr1"), _LUMINANCE_ALPHA: (2, "rrrg"),
}  # fmt: skip
_INTEGER_FORMATS = {
    0x8D94: _RED, 0x8228: _RG, 0x8D98: _RGB, 0x8D99: _RGBA, 0x8D9A: _BGR, 0x8D9B: _BGRA,
}  # fmt: skip
_SRGB_FORMATS = {0x8C40: _RGB, 0x8C42: _RGBA, 0x8C44: _LUMINANCE_ALPHA, 0x8C46: _LUMINANCE}

# A type's bits, and its suffix in a normalized and in an integer format.
_NUMBERS = {
    _UBYTE: (8, "UNORM", "UINT"), _BYTE: (8, "SNORM", "SINT"),
    _USHORT: (16, "UNORM", "UINT"), _SHORT: (16, "SNORM", "SINT"),
    _UINT: (32, "UNORM", "UINT"), _INT: (32, "SNORM", "SINT"),
    _HALF: (16, "SFLOAT", ""), 0x8D61: (16, "SFLOAT", ""), _FLOAT: (32, "SFLOAT", ""),
    _8888: (8, "UNORM", "UINT"), _8888_REV: (8, "UNORM", "UINT"),
}  # fmt: skip

# Here and below, a value is the name of a format, followed by a swizzle where it needs one.
_PACKED = {
    0x8363: "R5G6B5_UNORM_PACK16", 0x8364: "R5G6B5_UNORM_PACK16 bgra",
    0x8033: "R4G4B4A4_UNORM_PACK16", 0x8365: "B4G4R4A4_UNORM_PACK16 argb",
    0x8034: "R5G5B5A1_UNORM_PACK16", 0x8366: "A1R5G5B5_UNORM_PACK16 bgra",
    0x8368: "A2B10G10R10_UNORM_PACK32", 0x8C3E: "E5B9G9R9_UFLOAT_PACK32",
    0x8C3B: "B10G11R11_UFLOAT_PACK32",
}  # fmt: skip

_SRGB_INTERNAL = {*range(0x8C40, 0x8C48), 0x8FBD, 0x8FBE}
_INTEGER_INTERNAL = {*range(0x8231, 0x823D), *range(0x8D70, 0x8D90), 0x906F}
_OPAQUE_INTERNAL = {_RGB, 0x8051, 0x8C40, 0x8C41}

# The format and type that a sized internal format implies, for writers that leave those two 0
# or, as Filament's tools do, repeat the internal format in them.
_SIZED = {
    0x8229: (_RED, _UBYTE), 0x822B: (_RG, _UBYTE), 0x8051: (_RGB, _UBYTE), 0x8058: (_RGBA, _UBYTE),
    0x8C41: (_RGB, _UBYTE), 0x8C43: (_RGBA, _UBYTE), _BGRA: (_BGRA, _UBYTE),
    0x93A1: (_BGRA, _UBYTE), 0x803C: (_ALPHA, _UBYTE), 0x8040: (_LUMINANCE, _UBYTE),
    0x822A: (_RED, _USHORT), 0x822C: (_RG, _USHORT), 0x805B: (_RGBA, _USHORT),
    0x822D: (_RED, _HALF), 0x822F: (_RG, _HALF), 0x881B: (_RGB, _HALF), 0x881A: (_RGBA, _HALF),
    0x822E: (_RED, _FLOAT), 0x8230: (_RG, _FLOAT), 0x8815: (_RGB, _FLOAT), 0x8814: (_RGBA, _FLOAT),
    0x8C3A: (_RGB, 0x8C3B), 0x8C3D: (_RGB, 0x8C3E),
}  # fmt: skip

_COMPRESSED = {
    0x83F0: "BC1_RGB_UNORM_BLOCK", 0x83F1: "BC1_RGBA_UNORM_BLOCK",
    0x83F2: "BC2_UNORM_BLOCK", 0x83F3: "BC3_UNORM_BLOCK",
    0x8C4C: "BC1_RGB_SRGB_BLOCK", 0x8C4D: "BC1_RGBA_SRGB_BLOCK",
    0x8C4E: "BC2_SRGB_BLOCK", 0x8C4F: "BC3_SRGB_BLOCK",
    0x8DBB: "BC4_UNORM_BLOCK", 0x8DBC: "BC4_SNORM_BLOCK",
    0x8DBD: "BC5_UNORM_BLOCK", 0x8DBE: "BC5_SNORM_BLOCK",
    0x8C70: "BC4_UNORM_BLOCK rrr1", 0x8C71: "BC4_SNORM_BLOCK rrr1",  # LATC
    0x8C72: "BC5_UNORM_BLOCK rrrg", 0x8C73: "BC5_SNORM_BLOCK rrrg",
    0x8E8C: "BC7_UNORM_BLOCK", 0x8E8D: "BC7_SRGB_BLOCK",
    0x8E8E: "BC6H_SFLOAT_BLOCK", 0x8E8F: "BC6H_UFLOAT_BLOCK",
    0x8D64: "ETC2_R8G8B8_UNORM_BLOCK",  # ETC1
    # OpenGL and Vulkan number these in the same order.
    **{0x9270 + step: FORMATS_BY_VK[153 + step].name for step in range(4)},  # EAC
    **{0x9274 + step: FORMATS_BY_VK[147 + step].name for step in range(6)},  # ETC2
    **{0x93B0 + step: FORMATS_BY_VK[157 + 2 * step].name for step in range(14)},  # ASTC
    **{0x93D0 + step: FORMATS_BY_VK[158 + 2 * step].name for step in range(14)},
}  # fmt: skip

_REFUSED = {
    "PVRTC": {*range(0x8C00, 0x8C04), *range(0x8A54, 0x8A58), 0x9137, 0x9138, 0x93F0, 0x93F1},
    "ATC": {0x8C92, 0x8C93, 0x87EE},
    "ASTC with 3D blocks": {*range(0x93C0, 0x93CA), *range(0x93E0, 0x93EA)},
    "a paletted format": set(range(0x8B90, 0x8B9A)),
}


def from_gl(gl_type: int, gl_format: int, internal: int, big_endian: bool, name: str) -> GlFormat:
    if internal in _COMPRESSED:
        return GlFormat(*named(_COMPRESSED[internal]), 1)
    for codec, numbers in _REFUSED.items():
        if internal in numbers:
            raise DecodeError(f"{name}: {codec} is not supported; encode it as BC, ETC2 or ASTC")
    if gl_type in (0, internal) and internal in _SIZED:
        gl_format, gl_type = _SIZED[internal]
    found = _uncompressed(gl_type, gl_format, internal)
    if found is None:
        raise DecodeError(
            f"{name}: the OpenGL internal format {internal:#x}, with the format {gl_format:#x} "
            f"and the type {gl_type:#x}, is not supported"
        )
    format, swizzle = found
    if internal in _SRGB_INTERNAL or gl_format in _SRGB_FORMATS:
        if (encoded := twin(format, srgb=True)) is None:
            raise DecodeError(f"{name}: the file says that it is sRGB, which {format} cannot be")
        format = encoded
    if internal in _OPAQUE_INTERNAL and "a" in channels(format):
        swizzle = compose(swizzle, "rgb1")
    if gl_type in (_8888, _8888_REV):  # four bytes, in order or backwards
        return GlFormat(format, swizzle, 4 if big_endian == (gl_type == _8888_REV) else 1)
    return GlFormat(format, swizzle, int(format.dtype[1]) if big_endian else 1)


def _uncompressed(gl_type: int, gl_format: int, internal: int) -> tuple[Format, str] | None:
    integer = gl_format in _INTEGER_FORMATS or internal in _INTEGER_INTERNAL
    gl_format = _INTEGER_FORMATS.get(gl_format) or _SRGB_FORMATS.get(gl_format, gl_format)
    if gl_format not in _CHANNELS:
        return None
    count, swizzle = _CHANNELS[gl_format]
    if gl_type in _PACKED and count > 2 and not integer:
        format, first = named(_PACKED[gl_type])
        return format, compose(first, swizzle)
    if gl_type not in _NUMBERS or (gl_type in (_8888, _8888_REV) and count != 4):
        return None
    bits, *suffixes = _NUMBERS[gl_type]
    letters = "RGBA"
    if swizzle == "bgra" and bits == 8:
        letters, swizzle = "BGRA", "rgba"
    stem = "".join(f"{letter}{bits}" for letter in letters[:count])
    found = FORMATS.get(f"{stem}_{suffixes[integer]}")
    return (found, swizzle) if found else None
