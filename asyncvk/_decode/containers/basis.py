"""Basis Universal in KTX2 (ETC1S and UASTC), transcoded to the best format that the device has.

| Payload | Formats, best first |
| --- | --- |
| UASTC | ASTC 4x4, BC7, ETC2, BC1 or BC3, RGBA8 |
| ETC1S | ETC2, BC7, BC1 or BC3, ASTC 4x4, RGBA8 |
| One linear channel | BC4, then as above. Samples as (R, R, R, 1) |
| Two linear channels, the second in alpha | BC5, then as above, ending in RG8 |

Two channels sample as (R, G, 0, 1). 1D and 3D UASTC textures come out uncompressed, since many
devices have no such compressed images; 1D and 3D ETC1S textures are refused.

The transcoder is `opengl-basisu`, which the `basis` extra installs. It wraps Binomial's reference
transcoder, has permissive licences and wheels for Linux, Windows and macOS, releases the GIL, and
reports damage by exception. `alktx2` decodes only to image files such as PNG, never to GPU
blocks, and its package states no licence.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._errors import DecodeError, needs_extra
from ..._formats import FORMATS, Capabilities, Format, Spec
from ..picture import Bytes
from .ktx2_levels import ENTRY, HEADER, MAGIC, PLAIN
from .stored import Stored, level_shape
from .swizzles import compose, simplify

if TYPE_CHECKING:
    from opengl_basisu import Texture

ETC1S, UASTC = 163, 166  # colour models of the data format descriptor
CODECS = {ETC1S: "ETC1S", UASTC: "UASTC"}
NEWER_CODECS = {167: "UASTC HDR 4x4", 168: "UASTC HDR 6x6", 169: "XUASTC LDR", 170: "XUBC7"}
BLOCKS = FORMATS["ASTC_4x4_UNORM_BLOCK"]  # stands in for UASTC, whose blocks are as large

# The descriptor's channel ids, and where the texture's channels are once it is decoded to RGBA.
_LAYOUTS: dict[str, dict[tuple[int, ...], str]] = {
    "ETC1S": {(0,): "rgb", (0, 15): "rgba", (3,): "r", (3, 4): "ra", (3, 15): "rrra"},
    "UASTC": {(0,): "rgb", (3,): "rgba", (4,): "r", (5,): "ra", (6,): "rg"},
}


class _Target(NamedTuple):
    name: str  # the transcoder's
    format: Format
    swizzle: str


def transcoded(
    stored: Stored,
    codebooks: tuple[int, int],
    channel_ids: tuple[int, ...],
    srgb: bool,
    caps: Capabilities,
) -> Stored:
    """Turn `stored`, whose levels are Basis blocks, into a texture of a Vulkan format.

    `codebooks` is the offset and the length of the supercompression data.
    """
    name, source, codec = stored.name, stored.spec, str(stored.codec)
    layout = _LAYOUTS[codec].get(channel_ids)
    if layout is None:
        raise DecodeError(f"{name}: {codec} has no layout with the channels {channel_ids[:4]}")
    if codec == "ETC1S" and not _is_flat(source):
        raise DecodeError(f"{name}: 1D and 3D ETC1S textures are not supported; use UASTC")
    try:
        from opengl_basisu import Texture
    except ImportError as error:
        raise DecodeError(f"{name}: Basis Universal ({codec}) {needs_extra('basis')}") from error

    target = _choose(source, codec, layout, srgb, caps)
    spec = source._replace(format=target.format, swizzle=target.swizzle)

    @cache
    def whole_file() -> Texture:
        stored.file.get(*codebooks, "the supercompression data")
        return Texture(stored.file.as_bytes())

    def read(level: int, place: Bytes | None) -> Bytes:
        if place is None:
            place = np.empty(level_shape(spec, level), np.uint8)
        with _refusals(name, codec):
            if codec == "ETC1S":
                texture, index = whole_file(), level
            else:
                lone = _lone_level(stored.read(level, None), source.extent(level), channel_ids[0])
                texture, index = Texture(lone), 0
            for plane in range(len(place)):
                layer, face = divmod(plane, texture.faces)
                texels = texture.transcode(target.name, index, face, layer).data
                red_and_alpha = texels.shape[-1] > spec.format.block_bytes
                place[plane] = texels[..., ::3] if red_and_alpha else texels
        return place

    return stored.convert(spec, read)


def _is_flat(spec: Spec) -> bool:
    return spec.kind.startswith(("2d", "cube"))


def _choose(spec: Spec, codec: str, layout: str, srgb: bool, caps: Capabilities) -> _Target:
    def target(name: str, format: Format, swizzle: str) -> _Target:
        return _Target(name, format, simplify(compose(swizzle, spec.swizzle), format))

    suffix = "SRGB" if srgb else "UNORM"
    for name, stem, swizzle in _candidates(codec, layout, srgb) if _is_flat(spec) else ():
        found = target(name, FORMATS[f"{stem}_{suffix}_BLOCK"], swizzle)
        if found.format in caps.sampled and (caps.swizzles or found.swizzle == "rgba"):
            return found
    if layout == "ra":
        return target("rgba8", FORMATS[f"R8G8_{suffix}"], "rgba")
    return target("rgba8", FORMATS[f"R8G8B8A8_{suffix}"], "rg01" if layout == "rg" else "rgba")


def _candidates(codec: str, layout: str, srgb: bool) -> Iterator[tuple[str, str, str]]:
    """Compressed targets, best first: the transcoder's name, the format's stem, and a swizzle."""
    if layout == "r" and not srgb:
        yield "bc4", "BC4", "rrr1"
    if layout == "ra":
        if srgb:
            return  # no block format would decode a channel that lies in alpha from sRGB
        yield "bc5", "BC5", "rgba"
    alpha = "a" in layout
    astc, bc7 = ("astc_4x4", "ASTC_4x4"), ("bc7", "BC7")
    etc = ("etc2", "ETC2_R8G8B8A8") if alpha else ("etc1", "ETC2_R8G8B8")
    s3tc = ("bc3", "BC3") if alpha else ("bc1", "BC1_RGB")
    # Each codec is a subset of its first choice, which therefore keeps its colours exactly.
    for name, stem in (astc, bc7, etc, s3tc) if codec == "UASTC" else (etc, bc7, s3tc, astc):
        yield name, stem, f"{layout}01" if len(layout) == 2 else "rgba"


def _lone_level(blocks: Bytes, extent: tuple[int, int, int], channel_id: int) -> bytes:
    """A KTX2 file that holds one inflated UASTC level as a 2D array.

    The transcoder takes whole files only. Given these, it never inflates a stream or reads a
    size that has not been checked, and it copes with volumes and zlib, which it does not know.
    """
    sample = struct.pack("<HBB4xII", 0, 127, channel_id, 0, 0xFFFFFFFF)
    dfd = struct.pack("<IIHH9B7x", 44, 0, 2, 40, UASTC, 1, 1, 0, 3, 3, 0, 0, 16) + sample
    dfd_offset = HEADER.size + ENTRY.size
    header = HEADER.pack(
        MAGIC, 0, 1, *extent[:2], 0, len(blocks), 1, 1, PLAIN, dfd_offset, len(dfd), 0, 0, 0, 0
    )
    entry = ENTRY.pack(160, blocks.size, blocks.size)
    return b"".join([(header + entry + dfd).ljust(160, b"\0"), blocks.data])


@contextmanager
def _refusals(name: str, codec: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, IndexError, RuntimeError) as error:
        raise DecodeError(f"{name}: the {codec} data is damaged: {error}") from error
