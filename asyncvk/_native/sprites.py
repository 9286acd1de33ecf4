"""Trimming a group of sprites, and painting them onto pages, in one call each.

A sprite is an array of shape (height, width, channels). The core takes those that are contiguous.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from . import library
from .library import accelerated_by, ffi
from .pixels import Array, widen_in_numpy

Box = tuple[int, int, int, int]  # left, top, right and bottom
Cell = tuple[int, int, int, int, int]  # page, x, y, width and height


def _trim_natively(sprites: Sequence[Array]) -> list[Box]:
    plain = [s.dtype == "u1" and s.shape[2] == 4 and s.flags.c_contiguous for s in sprites]
    taken = [sprite for sprite, will_do in zip(sprites, plain, strict=True) if will_do]
    boxes = ffi.new("AvkBox[]", [(0, 0, sprite.shape[1], len(sprite)) for sprite in taken])
    library.core.avk_trim_sprites(len(taken), list(map(ffi.from_buffer, taken)), boxes)
    found = struct.iter_unpack("4N", ffi.buffer(boxes))
    return [next(found) if ok else _visible(s) for s, ok in zip(sprites, plain, strict=True)]


@accelerated_by(_trim_natively)
def visible_boxes(sprites: Sequence[Array]) -> list[Box]:
    """The least box in each that holds every texel with any alpha; all zeros if there is none."""
    return list(map(_visible, sprites))


def _visible(sprite: Array) -> Box:
    height, width, channels = sprite.shape
    if channels % 2:
        return 0, 0, width, height
    visible = sprite[..., -1] != 0
    (rows,), (columns,) = visible.any(axis=1).nonzero(), visible.any(axis=0).nonzero()
    if not rows.size:
        return 0, 0, 0, 0
    return int(columns[0]), int(rows[0]), int(columns[-1]) + 1, int(rows[-1]) + 1


def _paint_natively(
    pages: Array, sprites: Sequence[Array], cells: Sequence[Cell], padding: int
) -> None:
    count, page_height, page_width, channels = pages.shape
    taken, places = [], []
    for sprite, cell in zip(sprites, cells, strict=True):
        (height, width, have), (page, x, y, across, down) = sprite.shape, cell
        if not (
            0 <= page < count
            and 0 <= x <= page_width - across
            and 0 <= y <= page_height - down
            and 0 < width <= across - padding
            and 0 < height <= down - padding
        ):
            raise ValueError(f"a sprite of {width}x{height} cannot be painted in the cell {cell}")
        if have == channels and sprite.dtype == pages.dtype and sprite.flags.c_contiguous:
            taken.append(ffi.from_buffer(sprite))
            places.append(((page * page_height + y) * page_width + x, across, down, width, height))
        else:
            _paint(pages, sprite, cell, padding)
    out, texel_bytes = ffi.from_buffer(pages, require_writable=True), channels * pages.itemsize
    library.core.avk_paint_sprites(len(taken), taken, places, out, page_width, texel_bytes, padding)


@accelerated_by(_paint_natively)
def paint(pages: Array, sprites: Sequence[Array], cells: Sequence[Cell], padding: int) -> None:
    """Fill cells of contiguous pages: the sprite at (padding, padding), and its edge all around."""
    for sprite, cell in zip(sprites, cells, strict=True):
        _paint(pages, sprite, cell, padding)


def _paint(pages: Array, sprite: Array, place: Cell, padding: int) -> None:
    page, x, y, width, height = place
    cell = pages[page, y : y + height, x : x + width]
    right, bottom = padding + sprite.shape[1], padding + sprite.shape[0]
    rows = cell[padding:bottom]
    widen_in_numpy(sprite, rows[:, padding:right])
    rows[:, :padding] = rows[:, padding : padding + 1]
    rows[:, right:] = rows[:, right - 1 : right]
    cell[:padding] = rows[0]
    cell[bottom:] = rows[-1]
