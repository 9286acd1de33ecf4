"""Putting pages together in host memory, from sprites or from the images of a sheet."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._decode import Options, Picture, picture_of
from .._decode.pixels.channels import Array, widen
from .._decode.storage import common_type, plan, promote
from .._formats import Capabilities
from .layout import Cell, Extent, Spacing, arrange
from .region import Frame, Region
from .sprites import Sprite


@dataclass(frozen=True, slots=True, eq=False)
class Pages:
    """An atlas that is not on the GPU yet."""

    pixels: Array  # (layers, height, width, 4)
    extent: Extent
    spacing: Spacing
    regions: dict[str, Region]
    cells: dict[str, Cell]  # for each name; sprites that share a rectangle have equal cells
    contents: dict[Hashable, Cell]  # by `Sprite.key`
    disjoint: bool

    def picture(self, name: str, options: Options, caps: Capabilities) -> Picture:
        levels = self.spacing.levels
        return picture_of(self.pixels, name, options, caps, kind="2d_array", levels=levels)


@dataclass(frozen=True, slots=True)
class Painter:
    """Makes `Pages`, having checked that the device can hold them. Every method blocks."""

    name: str
    options: Options
    caps: Capabilities
    spacing: Spacing

    def pack(self, sprites: Mapping[str, Sprite], longest: int, min_pages: int = 0) -> Pages:
        # By name, so that the layout does not depend on the order of a set or of a folder.
        distinct = {sprites[name].key: sprites[name] for name in sorted(sprites)}
        sizes = [sprite.size for sprite in distinct.values()]
        extent, cells = arrange(sizes, self.spacing, longest, min_pages)
        contents = dict(zip(distinct, cells, strict=True))

        dtype = common_type(sprite.pixels for sprite in distinct.values())
        pixels, padding = self._blank(extent, dtype), self.spacing.padding
        for sprite, (layer, x, y, width, height) in zip(distinct.values(), cells, strict=True):
            cell = pixels[layer, y : y + height, x : x + width]
            extrude(promote(sprite.pixels, dtype, self.options), cell, padding)

        named = {name: contents[sprite.key] for name, sprite in sprites.items()}
        regions = {n: s.frame(named[n], padding).region(extent) for n, s in sprites.items()}
        return Pages(pixels, extent, self.spacing, regions, named, contents, disjoint=True)

    def stack(self, images: Sequence[Array], frames: Mapping[str, Frame]) -> Pages:
        """Keep a sheet's layout. A smaller page lies in the top left corner of its layer."""
        height, width = (max(image.shape[axis] for image in images) for axis in (0, 1))
        extent, dtype = Extent(width, height, len(images)), common_type(images)
        pixels = self._blank(extent, dtype)
        for image, layer in zip(images, pixels, strict=True):
            widen(promote(image, dtype, self.options), layer[: image.shape[0], : image.shape[1]])

        def cell_of(frame: Frame) -> Cell:
            padding = self.spacing.padding
            x, y = max(frame.x - padding, 0), max(frame.y - padding, 0)
            right = min(frame.x + frame.width + padding, width)
            bottom = min(frame.y + frame.height + padding, height)
            return Cell(frame.layer, x, y, right - x, bottom - y)

        regions = {name: frame.region(extent) for name, frame in frames.items()}
        cells = {name: cell_of(frame) for name, frame in frames.items()}
        return Pages(pixels, extent, self.spacing, regions, cells, {}, disjoint=False)

    def _blank(self, extent: Extent, dtype: str) -> Array:
        shape = extent.layers, extent.height, extent.width, 4
        plan(self.name, shape, dtype, self.options, self.caps, "2d_array", self.spacing.levels)
        return np.zeros(shape, dtype)


def extrude(sprite: Array, cell: Array, padding: int) -> None:
    """Fill a cell: the sprite at (padding, padding), and its edge repeated all around."""
    right, bottom = padding + sprite.shape[1], padding + sprite.shape[0]
    rows = cell[padding:bottom]
    widen(sprite, rows[:, padding:right])
    if padding:
        rows[:, :padding] = rows[:, padding : padding + 1]
        rows[:, right:] = rows[:, right - 1 : right]
        cell[:padding] = rows[0]
        cell[bottom:] = rows[-1]
