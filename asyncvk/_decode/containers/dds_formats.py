"""The pixel formats of DDS, as Vulkan formats.

DX10 headers: BC1 to BC7, and normalized, integer and float colour formats. A typeless format
with only one likely reading is taken as that. Legacy headers: DXT1 to DXT5, RXGB, ATI1, ATI2,
BC4 and BC5; Direct3D 9's 16-bit and float formats; signed bump maps; 8-bit palettes; and any
bit masks. Masks that match no Vulkan format become RGBA8, or RGBA16 where a channel is wider than
8 bits. Luminance samples as (L, L, L, A), alpha alone as (0, 0, 0, A), and padding as opaque.
Depth and YUV formats are refused.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._errors import DecodeError
from ..._formats import FORMATS, Format
from ..picture import Bytes
from .files import ContainerFile
from .stored import Alpha
from .swizzles import compose, named, resolve, twin
from .widen import unpack_masks


class PixelFormat(NamedTuple):
    format: Format
    swizzle: str = "rgba"
    alpha: Alpha = "straight"
    # For texels that no Vulkan format describes: their size, and how to make `format` of them.
    file_bytes: int = 0
    unpack: Callable[[Bytes], Bytes] | None = None
    palette_bytes: int = 0


# A value is the name of a format, followed by a swizzle where it needs one.
_DXGI = {
    2: "R32G32B32A32_SFLOAT", 6: "R32G32B32_SFLOAT", 16: "R32G32_SFLOAT", 41: "R32_SFLOAT",
    10: "R16G16B16A16_SFLOAT", 11: "R16G16B16A16_UNORM", 13: "R16G16B16A16_SNORM",
    34: "R16G16_SFLOAT", 35: "R16G16_UNORM", 37: "R16G16_SNORM",
    54: "R16_SFLOAT", 56: "R16_UNORM", 58: "R16_SNORM",
    3: "R32G32B32A32_UINT", 4: "R32G32B32A32_SINT", 7: "R32G32B32_UINT", 8: "R32G32B32_SINT",
    17: "R32G32_UINT", 18: "R32G32_SINT", 42: "R32_UINT", 43: "R32_SINT",
    12: "R16G16B16A16_UINT", 14: "R16G16B16A16_SINT", 36: "R16G16_UINT", 38: "R16G16_SINT",
    57: "R16_UINT", 59: "R16_SINT", 30: "R8G8B8A8_UINT", 32: "R8G8B8A8_SINT",
    50: "R8G8_UINT", 52: "R8G8_SINT", 62: "R8_UINT", 64: "R8_SINT",
    23: "A2B10G10R10_UNORM_PACK32", 24: "A2B10G10R10_UNORM_PACK32",
    26: "B10G11R11_UFLOAT_PACK32", 67: "E5B9G9R9_UFLOAT_PACK32",
    27: "R8G8B8A8_UNORM", 28: "R8G8B8A8_UNORM", 29: "R8G8B8A8_SRGB", 31: "R8G8B8A8_SNORM",
    48: "R8G8_UNORM", 49: "R8G8_UNORM", 51: "R8G8_SNORM",
    60: "R8_UNORM", 61: "R8_UNORM", 63: "R8_SNORM", 65: "R8_UNORM 000r",
    87: "B8G8R8A8_UNORM", 90: "B8G8R8A8_UNORM", 91: "B8G8R8A8_SRGB",
    88: "B8G8R8A8_UNORM rgb1", 92: "B8G8R8A8_UNORM rgb1", 93: "B8G8R8A8_SRGB rgb1",
    85: "R5G6B5_UNORM_PACK16", 86: "A1R5G5B5_UNORM_PACK16",
    115: "B4G4R4A4_UNORM_PACK16 grab", 191: "B4G4R4A4_UNORM_PACK16 bgra",
    70: "BC1_RGBA_UNORM_BLOCK", 71: "BC1_RGBA_UNORM_BLOCK", 72: "BC1_RGBA_SRGB_BLOCK",
    73: "BC2_UNORM_BLOCK", 74: "BC2_UNORM_BLOCK", 75: "BC2_SRGB_BLOCK",
    76: "BC3_UNORM_BLOCK", 77: "BC3_UNORM_BLOCK", 78: "BC3_SRGB_BLOCK",
    79: "BC4_UNORM_BLOCK", 80: "BC4_UNORM_BLOCK", 81: "BC4_SNORM_BLOCK",
    82: "BC5_UNORM_BLOCK", 83: "BC5_UNORM_BLOCK", 84: "BC5_SNORM_BLOCK",
    94: "BC6H_UFLOAT_BLOCK", 95: "BC6H_UFLOAT_BLOCK", 96: "BC6H_SFLOAT_BLOCK",
    97: "BC7_UNORM_BLOCK", 98: "BC7_UNORM_BLOCK", 99: "BC7_SRGB_BLOCK",
}  # fmt: skip

# Four-character codes, and the numbers of Direct3D 9 formats in their place, as DXGI formats.
_FOURCC = {
    b"DXT1": 71, b"DXT2": 74, b"DXT3": 74, b"DXT4": 77, b"DXT5": 77,
    b"ATI1": 80, b"BC4U": 80, b"BC4S": 81, b"ATI2": 83, b"BC5U": 83, b"BC5S": 84,
}  # fmt: skip
_D3D9 = {36: 11, 110: 13, 111: 54, 112: 34, 113: 10, 114: 41, 115: 16, 116: 2}

# By bits in a texel and the masks of red, green, blue and alpha.
_UNSIGNED: dict[tuple[int, ...], str] = {
    (32, 0xFF, 0xFF00, 0xFF0000, 0xFF000000): "R8G8B8A8_UNORM",
    (32, 0xFF, 0xFF00, 0xFF0000, 0): "R8G8B8A8_UNORM rgb1",
    (32, 0xFF0000, 0xFF00, 0xFF, 0xFF000000): "B8G8R8A8_UNORM",
    (32, 0xFF0000, 0xFF00, 0xFF, 0): "B8G8R8A8_UNORM rgb1",
    (32, 0x3FF, 0xFFC00, 0x3FF00000, 0xC0000000): "A2B10G10R10_UNORM_PACK32",
    (32, 0x3FF00000, 0xFFC00, 0x3FF, 0xC0000000): "A2R10G10B10_UNORM_PACK32",
    (32, 0xFFFF, 0xFFFF0000, 0, 0): "R16G16_UNORM",
    (24, 0xFF, 0xFF00, 0xFF0000, 0): "R8G8B8_UNORM",
    (24, 0xFF0000, 0xFF00, 0xFF, 0): "B8G8R8_UNORM",
    (16, 0xF800, 0x7E0, 0x1F, 0): "R5G6B5_UNORM_PACK16",
    (16, 0x7C00, 0x3E0, 0x1F, 0x8000): "A1R5G5B5_UNORM_PACK16",
    (16, 0x7C00, 0x3E0, 0x1F, 0): "A1R5G5B5_UNORM_PACK16 rgb1",
    (16, 0xF00, 0xF0, 0xF, 0xF000): "B4G4R4A4_UNORM_PACK16 grab",
    (16, 0xF00, 0xF0, 0xF, 0): "B4G4R4A4_UNORM_PACK16 gra1",
    (16, 0xFF, 0xFF00, 0, 0): "R8G8_UNORM",
    (16, 0xFF, 0xFF, 0xFF, 0xFF00): "R8G8_UNORM rrrg",
    (16, 0xFFFF, 0xFFFF, 0xFFFF, 0): "R16_UNORM rrr1",
    (8, 0xFF, 0xFF, 0xFF, 0): "R8_UNORM rrr1",
    (8, 0, 0, 0, 0xFF): "R8_UNORM 000r",
}
_SIGNED: dict[tuple[int, ...], str] = {
    (16, 0xFF, 0xFF00, 0, 0): "R8G8_SNORM",
    (32, 0xFF, 0xFF00, 0xFF0000, 0xFF000000): "R8G8B8A8_SNORM",
    (32, 0xFFFF, 0xFFFF0000, 0, 0): "R16G16_SNORM",
}

_HAS_ALPHA, _ONLY_ALPHA, _HAS_FOURCC, _PALETTE, _RGB = 0x1, 0x2, 0x4, 0x20, 0x40
_LUMINANCE, _BUMP, _NORMALS = 0x20000, 0x80000, 0x80000000
_PREMULTIPLIED, _OPAQUE, _CUSTOM = 2, 3, 4  # DX10 alpha modes


def from_dxgi(dxgi: int, alpha_mode: int, name: str) -> PixelFormat:
    if dxgi not in _DXGI:
        raise DecodeError(
            f"{name}: DXGI format {dxgi} is not supported; normalized, integer and "
            "floating-point colour formats are, with BC1 to BC7"
        )
    pixels = PixelFormat(*named(_DXGI[dxgi]))
    if alpha_mode == _PREMULTIPLIED:
        return pixels._replace(alpha="premultiplied")
    if alpha_mode == _CUSTOM:
        return pixels._replace(alpha="data")
    if alpha_mode == _OPAQUE and pixels.format.name.startswith("BC1"):
        return PixelFormat(*named(pixels.format.name.replace("RGBA", "RGB")))
    if alpha_mode == _OPAQUE:
        return pixels._replace(swizzle=compose(pixels.swizzle, "rgb1"))
    return pixels


def from_legacy(
    flags: int, fourcc: bytes, bits: int, masks: Sequence[int], file: ContainerFile
) -> PixelFormat:
    name = file.name
    if flags & _HAS_FOURCC:
        return _from_fourcc(fourcc, name)
    if flags & _PALETTE and bits == 8:
        return _from_palette(file.get(128, 1024, "the palette"), bool(flags & _HAS_ALPHA))
    if flags & _BUMP and (bits, *masks) in _SIGNED:
        return PixelFormat(*named(_SIGNED[bits, *masks]))
    if flags & (_RGB | _LUMINANCE | _ONLY_ALPHA):
        return _from_masks(bits, _masks_in_use(flags, bits, masks), name)
    raise DecodeError(f"{name}: {bits}-bit pixels with the flags {flags:#x} are not supported")


def may_be_srgb(pixels: PixelFormat, flags: int) -> bool:
    """Whether legacy pixels are red, green and blue in a format that has an sRGB form."""
    colour = resolve(pixels.swizzle, pixels.format).startswith("rgb")
    return colour and not flags & _NORMALS and twin(pixels.format, srgb=True) is not None


def _from_fourcc(fourcc: bytes, name: str) -> PixelFormat:
    if fourcc == b"RXGB":
        return PixelFormat(*named("BC3_UNORM_BLOCK agb1"))
    number = int.from_bytes(fourcc, "little")
    dxgi = _FOURCC.get(fourcc) or _D3D9.get(number)
    if dxgi is None:
        code = fourcc.decode() if fourcc.isalnum() else number
        raise DecodeError(f"{name}: DDS format {code} is not supported")
    return from_dxgi(dxgi, _PREMULTIPLIED if fourcc in (b"DXT2", b"DXT4") else 0, name)


def _from_palette(data: bytes, has_alpha: bool) -> PixelFormat:
    palette = np.frombuffer(data, np.uint8).reshape(256, 4).copy()
    if not has_alpha and not palette[:, 3].any():  # the fourth byte is unused
        palette[:, 3] = 255
    return PixelFormat(
        FORMATS["R8G8B8A8_UNORM"],
        file_bytes=1,
        unpack=lambda indices: palette[indices[..., 0]],
        palette_bytes=1024,
    )


def _masks_in_use(flags: int, bits: int, masks: Sequence[int]) -> tuple[int, int, int, int]:
    """Writers leave anything in the masks that their flags do not call for."""
    red, green, blue, alpha = masks
    if not flags & (_HAS_ALPHA | _ONLY_ALPHA):
        alpha = 0
    if not flags & (_RGB | _LUMINANCE):
        return 0, 0, 0, alpha
    # Some writers flag grey as RGB with a lone mask.
    if flags & _LUMINANCE or not (green or blue or alpha):
        # Pillow's masks lie outside the texel.
        if bits == 8 and red == 0xFF000000:
            red = 0xFF
        if bits == 16 and alpha == 0xFF000000:
            alpha = 0xFF00
        return red, red, red, alpha
    return red, green, blue, alpha


def _from_masks(bits: int, masks: tuple[int, int, int, int], name: str) -> PixelFormat:
    if (bits, *masks) in _UNSIGNED:
        return PixelFormat(*named(_UNSIGNED[bits, *masks]))
    if bits not in (8, 16, 24, 32) or not any(masks) or not all(_is_field(m, bits) for m in masks):
        listed = ", ".join(f"{mask:#x}" for mask in masks)
        raise DecodeError(f"{name}: the masks {listed} do not describe {bits}-bit pixels")
    wide = max(mask.bit_count() for mask in masks) > 8
    format = FORMATS["R16G16B16A16_UNORM" if wide else "R8G8B8A8_UNORM"]
    unpack = partial(unpack_masks, masks=masks, dtype=format.dtype)
    return PixelFormat(format, file_bytes=bits // 8, unpack=unpack)


def _is_field(mask: int, bits: int) -> bool:
    """Whether the mask is empty, or one run of at most 16 bits within the texel."""
    one_run = (mask + (mask & -mask)) & mask == 0
    return one_run and mask.bit_count() <= 16 and mask.bit_length() <= bits
