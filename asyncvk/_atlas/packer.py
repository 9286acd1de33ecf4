"""Packing rectangles onto pages. Plain data in and out, and the same output for the same input.

It is a skyline packer. The lowest gap of the skyline picks its rectangle, rather than each
rectangle searching for a gap, so a placement costs a few microseconds however many came before.
"""

from __future__ import annotations

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

Size = tuple[int, int]

_WIDTHS = (1.0, 1.1, 0.9, 1.2, 0.8, 1.4, 0.7, 2.0)  # to try, as multiples of a square's side
_FULL_ENOUGH = 0.99


class Packing(NamedTuple):
    """No rectangles overlap, none is rotated, and all lie within `width` and `height`."""

    width: int
    height: int
    pages: int
    places: list[tuple[int, int, int]]  # page, x and y, in the order of the input

    @property
    def area(self) -> int:
        return self.width * self.height * self.pages


def pack_tightly(sizes: Sequence[Size], longest: int) -> Packing:
    """Choose a page size with no side over `longest`: one page if possible, and a small one."""
    area = sum(width * height for width, height in sizes)
    widest = max(width for width, _ in sizes)
    tried = (min(max(round(math.sqrt(area) * share), widest), longest) for share in _WIDTHS)
    best = None
    for width in dict.fromkeys(tried) if area <= longest**2 else ():
        packing = pack(sizes, width, longest)
        if packing.pages == 1 and (best is None or _cost(packing) < _cost(best)):
            best = packing
            if area >= _FULL_ENOUGH * best.area:
                break
    return best or pack(sizes, longest, longest)


def _cost(packing: Packing) -> float:
    """The area, with 1% added for each step of aspect ratio: a long page suits fewer devices."""
    short, long = sorted((packing.width, packing.height))
    return packing.area * (1 + 0.01 * long / short)


def pack(sizes: Sequence[Size], width: int, height: int) -> Packing:
    """Fill as many pages of this size as it takes. The result is cropped to what was used."""
    if any(not (0 < w <= width and 0 < h <= height) for w, h in sizes):
        raise ValueError(f"every rectangle must have an area, and fit in {width}x{height}")
    stock = _Stock(sizes)
    places = [(0, 0, 0)] * len(sizes)
    pages = right = bottom = 0
    while stock.heights:
        # The skyline: segment i spans xs[i] to xs[i + 1] at the level ys[i]. A wall at each end
        # stands higher than anything else.
        xs, ys = [0, 0, width, width], [height + 1, 0, height + 1]
        while stock.heights and (y := min(ys)) < height:
            i = ys.index(y)
            x, gap = xs[i], xs[i + 1] - xs[i]
            if size := stock.choose(gap, height - y, ys[i - 1] - y):
                w, h = size
                places[stock.take(size)] = pages, x, y
                right, bottom = max(right, x + w), max(bottom, y + h)
                if w < gap:
                    xs.insert(i + 1, x + w)
                    ys.insert(i + 1, y)
                ys[i] = y + h
            else:
                ys[i] = min(ys[i - 1], ys[i + 1], height)  # give the gap up
            for j in (i + 1, i):
                if ys[j] == ys[j - 1]:
                    del xs[j], ys[j]
        pages += 1
    return Packing(right, bottom, pages, places)


class _Stock:
    """The rectangles that are still to be placed, indexed by width and by height."""

    def __init__(self, sizes: Sequence[Size]) -> None:
        self._indices: dict[Size, list[int]] = defaultdict(list)
        for index in reversed(range(len(sizes))):
            self._indices[sizes[index]].append(index)
        self._widths_of: dict[int, list[int]] = defaultdict(list)
        self._heights_of: dict[int, list[int]] = defaultdict(list)
        for width, height in sorted(self._indices):
            self._widths_of[height].append(width)
            self._heights_of[width].append(height)
        self.heights = sorted(self._widths_of)

    def choose(self, gap: int, room: int, step: int) -> Size | None:
        """The size for a gap with `room` above it, whose left neighbour is `step` higher.

        A flat skyline wastes least. So first comes what fills the gap's width, then what comes
        level with the neighbour, and only then the tallest that fits.
        """
        if (heights := self._heights_of.get(gap)) and heights[0] <= room:
            return gap, heights[bisect(heights, room) - 1]
        if step <= room and (widths := self._widths_of.get(step)) and widths[0] <= gap:
            return widths[bisect(widths, gap) - 1], step
        for height in reversed(self.heights[: bisect(self.heights, room)]):
            if (widths := self._widths_of[height])[0] <= gap:
                return widths[bisect(widths, gap) - 1], height
        return None

    def take(self, size: Size) -> int:
        """Remove the first rectangle of this size, and return its index."""
        indices = self._indices[size]
        if len(indices) == 1:
            width, height = size
            self._heights_of[width].remove(height)
            self._widths_of[height].remove(width)
            if not self._widths_of[height]:
                self.heights.remove(height)
        return indices.pop()
