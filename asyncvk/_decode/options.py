"""The options of a load that change its texels."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Options:
    srgb: bool | None = None
    mipmaps: bool = False
    flip_y: bool = False
    premultiply: bool = False
    max_size: int | None = None
    exif: bool = True
