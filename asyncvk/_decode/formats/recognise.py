"""Telling a file's format from its first bytes."""

from __future__ import annotations

from ..._errors import DecodeError
from ..containers import is_container
from . import bmp, png
from .exr import Exr
from .gif import Gif
from .jpeg import Jpeg
from .pillow import pillow_type
from .psd import Psd
from .radiance import Radiance
from .raster import Raster
from .tga import Tga, is_tga
from .tiff import Tiff
from .unreadable import refusal
from .webp import WebP

HEAD_BYTES = 64  # enough to tell any two formats apart


_SIGNATURES: list[tuple[tuple[bytes, ...], type[Raster]]] = [
    ((png.SIGNATURE,), png.Png),
    ((b"\xff\xd8\xff",), Jpeg),
    ((b"GIF87a", b"GIF89a"), Gif),
    ((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), Tiff),
    ((b"#?RADIANCE", b"#?RGBE"), Radiance),
    ((b"v/1\x01",), Exr),
    ((b"8BPS\0\1", b"8BPS\0\2"), Psd),
]


def raster_type(head: bytes) -> type[Raster] | None:
    """The parser for a plain image."""
    for signatures, kind in _SIGNATURES:
        if head.startswith(signatures):
            return kind
    if head.startswith(b"RIFF") and head.startswith(b"WEBP", 8):
        return WebP
    if head.startswith(b"BM") and int.from_bytes(head[14:18], "little") in bmp.HEADER_SIZES:
        return bmp.Bmp
    if is_container(head):  # before any plug-in can claim it
        return None
    return Tga if is_tga(head) else pillow_type(head[:HEAD_BYTES])


def is_recognised(head: bytes) -> bool:
    return raster_type(head) is not None or is_container(head)


def not_an_image(name: str, head: bytes) -> DecodeError:
    if not head:
        return DecodeError(f"{name}: the file is empty")
    if head.startswith(b"version https://git-lfs"):
        return DecodeError(f"{name}: this is a Git LFS pointer, not an image; run 'git lfs pull'")
    if reason := refusal(head[:HEAD_BYTES], name):
        return DecodeError(f"{name}: {reason}")
    return DecodeError(
        f"{name}: not an image in a known format (such as PNG, JPEG, BMP, TGA, WebP, GIF, TIFF, "
        f"AVIF, PSD, Radiance HDR, OpenEXR, KTX or DDS); it starts with {head[:12]!r}"
    )
