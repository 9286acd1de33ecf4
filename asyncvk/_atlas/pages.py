"""Putting pages together in host memory, from sprites or from the images of a sheet.

No sprite is copied alone and nothing is cleared on the GPU, so no queue's granularity matters.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._decode import Options, Picture
from .._decode.convert.plain import common_type, picture_of, promote
from .._decode.convert.plan import plan
from .._decode.pixels.channels import Array
from .._formats import Capabilities
from .._native.finish import widen_all
from .._native.sprites import paint
from .layout import Extent, Place, Spacing, arrange
from .region import Frame, PlainFrame
from .sprites import Sprite, size_of

_PAINTED_AT_ONCE = 128  # few enough that their descriptions die before the collector ages them


@dataclass(frozen=True, slots=True, eq=False)
class Pages:
    """An atlas that is not on the GPU yet."""

    pixels: Array  # (layers, height, width, 4)
    extent: Extent
    spacing: Spacing
    frames: Mapping[str, PlainFrame]
    cells: dict[str, Place]  # for each name; sprites that share a rectangle have equal cells
    contents: dict[Hashable, Place]  # by the sprite's key
    disjoint: bool

    def picture(self, name: str, options: Options, caps: Capabilities) -> Picture:
        levels, cells = self.spacing.levels, [*self.cells.values()]
        if not self.disjoint:  # a neighbour may lie in a sprite's padding
            cells += [frame[:5] for frame in self.frames.values()]
        return picture_of(self.pixels, name, options, caps, "2d_array", levels, cells)


@dataclass(frozen=True, slots=True)
class Painter:
    """Makes `Pages`, having checked that the device can hold them. Every method blocks."""

    name: str
    options: Options
    caps: Capabilities
    spacing: Spacing

    def pack(self, sprites: Mapping[str, Sprite], longest: int, min_pages: int = 0) -> Pages:
        # By name, so that the layout does not depend on the order of a set or of a folder.
        distinct = {key: image for image, key, _ in map(sprites.__getitem__, sorted(sprites))}
        images = list(distinct.values())
        extent, cells = arrange([*map(size_of, images)], self.spacing, longest, min_pages)
        contents = dict(zip(distinct, cells, strict=True))

        dtype = common_type(images)
        pixels, padding = self._blank(extent, dtype), self.spacing.padding
        for start in range(0, len(images), _PAINTED_AT_ONCE):
            some = slice(start, start + _PAINTED_AT_ONCE)
            promoted = [promote(image, dtype, self.options) for image in images[some]]
            paint(pixels, promoted, cells[some], padding)

        named = {name: contents[key] for name, (_, key, _) in sprites.items()}
        frames = {name: frame_of(each, named[name], padding) for name, each in sprites.items()}
        return Pages(pixels, extent, self.spacing, frames, named, contents, disjoint=True)

    def stack(self, images: Sequence[Array], frames: Mapping[str, Frame]) -> Pages:
        """Keep a sheet's layout. A smaller page lies in the top left corner of its layer."""
        height, width = (max(image.shape[axis] for image in images) for axis in (0, 1))
        extent, dtype = Extent(width, height, len(images)), common_type(images)
        pixels = self._blank(extent, dtype)
        for image, layer in zip(images, pixels, strict=True):
            place = layer[: image.shape[0], : image.shape[1]]
            widen_all([promote(image, dtype, self.options)], [place])

        def cell_of(frame: Frame) -> Place:
            padding = self.spacing.padding
            x, y = max(frame.x - padding, 0), max(frame.y - padding, 0)
            right = min(frame.x + frame.width + padding, width)
            bottom = min(frame.y + frame.height + padding, height)
            return frame.layer, x, y, right - x, bottom - y

        cells = {name: cell_of(frame) for name, frame in frames.items()}
        return Pages(pixels, extent, self.spacing, frames, cells, {}, disjoint=False)

    def _blank(self, extent: Extent, dtype: str) -> Array:
        shape = extent.layers, extent.height, extent.width, 4
        plan(self.name, shape, dtype, self.options, self.caps, "2d_array", self.spacing.levels)
        return np.zeros(shape, dtype)


def frame_of(sprite: Sprite, cell: Place, padding: int) -> PlainFrame:
    (pixels, _, origin), (layer, x, y, _, _) = sprite, cell
    return layer, x + padding, y + padding, *size_of(pixels), origin, False
