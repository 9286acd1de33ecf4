"""What an atlas says about its sprites."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from .layout import Extent

Corner = tuple[float, float]


@dataclass(frozen=True, slots=True, kw_only=True)
class Region:
    """Where one sprite lies in an atlas.

    Attributes:
        layer: The page, which is a layer of `Atlas.texture`.
        x, y, width, height: The rectangle in texels as it lies on the page, without padding.
        uv: Texture coordinates of the sprite's own top left, top right, bottom right and bottom
            left corners. A quad that uses them shows the sprite upright, rotated or not.
        rotated: Whether it lies turned a quarter clockwise. If so, the upright sprite is `height`
            wide and `width` high.
        offset: Where the upright sprite's top left corner was in its image, before trimming.
        source_size: The width and height of that image.
        duration: How many milliseconds an animation shows this frame, if its sheet says.
        pivot: The point to place and turn the sprite by, if its sheet says: fractions of
            `source_size` from the top left. It may lie outside the image.
    """

    layer: int
    x: int
    y: int
    width: int
    height: int
    uv: tuple[Corner, Corner, Corner, Corner]
    rotated: bool
    offset: tuple[int, int]
    source_size: tuple[int, int]
    duration: int | None
    pivot: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Tag:
    """An animation that a sheet names.

    Attributes:
        frames: Names of regions, in the sheet's order whatever the direction.
        direction: "forward", "reverse", "pingpong" or "pingpong_reverse".
        repeat: How many times it plays, or None for no limit.
    """

    frames: tuple[str, ...]
    direction: str = "forward"
    repeat: int | None = None


class Origin(NamedTuple):
    """The part of a `Region` that does not depend on where the sprite lies."""

    offset: tuple[int, int]
    source_size: tuple[int, int]
    duration: int | None = None
    pivot: tuple[float, float] | None = None

    def flipped(self, height: int) -> Origin:
        """For the image upside down, where the trimmed sprite is `height` high."""
        below = self.source_size[1] - self.offset[1] - height
        pivot = self.pivot and (self.pivot[0], 1 - self.pivot[1])
        return self._replace(offset=(self.offset[0], below), pivot=pivot)


class Frame(NamedTuple):
    """A region whose texture's size is not known yet."""

    layer: int
    x: int
    y: int
    width: int
    height: int
    origin: Origin
    rotated: bool = False


PlainFrame = tuple[int, int, int, int, int, tuple[Any, ...], bool]  # a `Frame`, or its fields


def region_of(frame: PlainFrame, extent: Extent) -> Region:
    layer, x, y, width, height, (offset, source_size, duration, pivot), rotated = frame
    left, right = x / extent.width, (x + width) / extent.width
    top, bottom = y / extent.height, (y + height) / extent.height
    a, b, c, d = (left, top), (right, top), (right, bottom), (left, bottom)
    return Region(
        layer=layer,
        x=x,
        y=y,
        width=width,
        height=height,
        uv=(b, c, d, a) if rotated else (a, b, c, d),
        rotated=rotated,
        offset=offset,
        source_size=source_size,
        duration=duration,
        pivot=pivot,
    )
