"""DDS, with a legacy or a DX10 header: 1D, 2D and 3D textures, arrays and whole cubes.

`dds_formats` lists the pixel formats. Only a DX10 header can say sRGB, so a legacy file is
linear unless it is loaded with `srgb=True`. DX10 alpha modes are honoured: opaque samples with
an alpha of 1, premultiplied (as also DXT2 and DXT4) is not multiplied again, and custom cannot be
premultiplied. `dds_levels` finds the texels.
"""

from __future__ import annotations

import struct

from ..._errors import DecodeError
from ..._formats import Kind, Spec
from .dds_formats import from_dxgi, from_legacy, may_be_srgb
from .dds_levels import Levels
from .files import ContainerFile
from .stored import Stored, check_shape

MAGIC = b"DDS "

_HEADER = struct.Struct("<4x7I44x4xI4s5I4xI12x")
_DX10 = struct.Struct("<5I")

_HAS_PITCH, _HAS_DEPTH = 0x8, 0x800000  # in the header's flags
_CUBE, _ALL_FACES, _VOLUME = 0x200, 0xFC00, 0x200000  # in its second word of capabilities
_DX10_CUBE = 0x4


def parse(file: ContainerFile) -> Stored:
    name = file.name
    (
        size, flags, height, width, pitch, depth, levels,
        pixel_flags, fourcc, bits, *masks, caps2,
    ) = _HEADER.unpack(file.get(0, _HEADER.size, "the DDS header"))  # fmt: skip
    if size != 124:
        raise DecodeError(f"{name}: the DDS header gives its size as {size}, not 124")

    start = _HEADER.size
    if fourcc == b"DX10":
        extension = file.get(start, _DX10.size, "the DX10 header")
        dxgi, dimension, misc, count, alpha_mode = _DX10.unpack(extension)
        start += _DX10.size
        pixels = from_dxgi(dxgi, alpha_mode & 7, name)
        kind, layers = _dx10_kind(dimension, misc, count or 1, name)
    else:
        pixels = from_legacy(pixel_flags, fourcc, bits, masks, file)
        start += pixels.palette_bytes
        kind, layers = _legacy_kind(flags, caps2, depth, name)

    spec = Spec(
        pixels.format,
        width,
        (height or 1) if kind.startswith("1d") else height,
        depth if kind == "3d" else 1,
        layers,
        kind=kind,
        swizzle=pixels.swizzle,
        orientation="rdi" if kind == "3d" else "rd",
    )
    check_shape(spec, name)
    body = Levels(file, start, spec, levels or 1, pixels, pitch if flags & _HAS_PITCH else 0)
    return Stored.of(
        file,
        body.spec,
        body,
        alpha=pixels.alpha,
        unnamed_colour=fourcc != b"DX10" and may_be_srgb(pixels, pixel_flags),
        complaint=body.complaint,
    )


def _dx10_kind(dimension: int, misc: int, count: int, name: str) -> tuple[Kind, int]:
    if dimension == 2:
        return "1d_array" if count > 1 else "1d", count
    if dimension == 3 and misc & _DX10_CUBE:
        return "cube_array" if count > 1 else "cube", 6 * count
    if dimension == 3:
        return "2d_array" if count > 1 else "2d", count
    if dimension == 4:
        return "3d", count
    raise DecodeError(f"{name}: resource dimension {dimension} is not that of a texture")


def _legacy_kind(flags: int, caps2: int, depth: int, name: str) -> tuple[Kind, int]:
    if caps2 & _CUBE:
        faces = (caps2 & _ALL_FACES).bit_count()
        if faces != 6:
            raise DecodeError(f"{name}: the cube has {faces} of its 6 faces")
        return "cube", 6
    if caps2 & _VOLUME or (flags & _HAS_DEPTH and depth > 1):
        return "3d", 1
    return "2d", 1
