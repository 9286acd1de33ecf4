"""Where sprites go: the rule for padding and mip levels, and the packing that follows from it.

Each sprite has a cell to itself, which holds the sprite and its extruded edge. Cells and pages
are multiples of `grid`, the side of a texel of the last mip level, or of a block of it if the atlas
is compressed. So no texel or block of any level spans two cells. The padding is at least a texel
of that level, and a bilinear tap reaches half as far.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .._errors import LimitError
from .._formats import round_up
from .packer import Size, pack, pack_tightly

_LEAST_MIPMAP_PADDING = 4
_BLOCK = 4  # the side of a block in every format that `compress` gives


class Cell(NamedTuple):
    layer: int
    x: int
    y: int
    width: int
    height: int


Place = tuple[int, int, int, int, int]  # a `Cell` as a plain tuple, which equals it


class Extent(NamedTuple):
    """The size of an atlas's texture."""

    width: int
    height: int
    layers: int


@dataclass(frozen=True, slots=True)
class Spacing:
    padding: int
    levels: int = 1
    block: int = 1

    @classmethod
    def of(cls, padding: int, mipmaps: bool, compress: bool | str = False) -> Spacing:
        block = _BLOCK if compress else 1
        if not mipmaps:
            return cls(padding, 1, block)
        padding = max(padding, _LEAST_MIPMAP_PADDING)
        return cls(padding, padding.bit_length(), block)

    @property
    def grid(self) -> int:
        return self.block << (self.levels - 1)

    def cell_size(self, size: Size) -> Size:
        grid, margin = self.grid, 2 * self.padding
        return round_up(size[0] + margin, grid), round_up(size[1] + margin, grid)

    def check_fits(self, name: str, size: Size, page: Size) -> None:
        width, height = self.cell_size(size)
        if width > page[0] or height > page[1]:
            padded = f", or {width}x{height} with its padding," if self.padding else ""
            raise LimitError(
                f"{name}: a sprite of {size[0]}x{size[1]}{padded} "
                f"is larger than a page, which is at most {page[0]}x{page[1]}"
            )


def arrange(
    sizes: Sequence[Size], spacing: Spacing, longest: int, min_pages: int = 0
) -> tuple[Extent, list[Place]]:
    """A cell for each sprite. With `min_pages`, pages keep their full size."""
    grid = spacing.grid
    units = [(w // grid, h // grid) for w, h in map(spacing.cell_size, sizes)]
    side = longest // grid
    if min_pages:
        packing = pack(units, side, side)._replace(width=side, height=side)
    else:
        packing = pack_tightly(units, side)
    cells = [
        (page, x * grid, y * grid, w * grid, h * grid)
        for (page, x, y), (w, h) in zip(packing.places, units, strict=True)
    ]
    return Extent(packing.width * grid, packing.height * grid, max(packing.pages, min_pages)), cells
