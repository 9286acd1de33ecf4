"""Telling a file's format from its first bytes."""

from __future__ import annotations

from .._errors import DecodeError

from .jpeg import Jpeg
from .png import SIGNATURE, Png
from .raster import Raster

HEAD_BYTES = 64  # enough to tell any two formats apart


def raster_type(head: bytes) -> type[Raster] | None:
    if head.startswith(SIGNATURE):
        return Png
    if head.startswith(b"\xff\xd8\xff"):
        return Jpeg
    return None


def is_container(head: bytes) -> bool:
    return False


def is_recognised(head: bytes) -> bool:
    return raster_type(head) is not None or is_container(head)


def not_an_image(name: str, head: bytes) -> DecodeError:
    if not head:
        return DecodeError(f"{name}: the file is empty")
    return DecodeError(
        f"{name}: not an image in a known format (PNG, JPEG, BMP, TGA, WebP, GIF, TIFF, "
        f"Radiance HDR, OpenEXR, KTX2 or DDS); it starts with {head[:12]!r}"
    )
