"""The free room of an atlas, for `Atlas.add`.

A page is a list of rows, and a row is an integer with a bit set for each free unit of the grid.
So freed cells merge with their neighbours by nature, and a search fails only if no rectangle of
that size is free anywhere.
"""

from __future__ import annotations

import threading
from collections import Counter, deque
from collections.abc import Iterable

from .coverage import Neighbours, free_rows
from .layout import Cell, Extent, Place
from .packer import Size


class Space:
    """Safe from any thread. `reserve` may take milliseconds, and `release` never waits."""

    def __init__(
        self, extent: Extent, grid: int, cells: Iterable[Place], *, disjoint: bool
    ) -> None:
        """`disjoint` promises that the cells do not overlap. Those of a sheet may."""
        self._extent = extent
        self._grid = grid
        self._disjoint = disjoint
        self._taken: list[set[Place]] = [set() for _ in range(extent.layers)]
        for cell in cells:
            self._taken[cell[0]].add(cell)
        self._pages: dict[int, list[int]] = {}  # made on demand, as most atlases never grow
        self._neighbours: dict[int, Neighbours] = {}  # along with each page, unless disjoint
        self._released: deque[Cell] = deque()
        self._lock = threading.Lock()

    def reserve(self, size: Size) -> Cell | None:
        """Take the first free cell of this size, from the top left. It is a multiple of `grid`."""
        grid = self._grid
        with self._lock:
            self._free_released()
            for layer, taken in enumerate(self._taken):
                page = self._page(layer)
                if found := _first_fit(page, size[0] // grid, size[1] // grid):
                    cell = Cell(layer, found[0] * grid, found[1] * grid, *size)
                    taken.add(cell)
                    if not self._disjoint:
                        self._neighbours[layer].bucket(cell).add(cell)
                    self._mark(page, cell, free=False)
                    return cell
        return None

    def release(self, cell: Cell) -> None:
        self._released.append(cell)

    def _free_released(self) -> None:
        effort: Counter[int] = Counter()
        while self._released:
            cell = self._released.popleft()
            layer = cell.layer
            self._taken[layer].remove(cell)
            if layer not in self._pages:
                continue
            if self._disjoint:
                self._mark(self._pages[layer], cell, free=True)
                continue
            # Other cells may still cover parts of this one.
            self._neighbours[layer].bucket(cell).remove(cell)
            near = list(self._neighbours[layer].near(cell))
            effort[layer] += len(near)
            if effort[layer] > len(self._taken[layer]):  # by now it is cheaper to start afresh
                del self._pages[layer]
                continue
            page, x, top = self._pages[layer], cell.x // self._grid, cell.y // self._grid
            for y, row in enumerate(free_rows(cell, near, self._grid), top):
                page[y] |= row << x

    def _page(self, layer: int) -> list[int]:
        if layer not in self._pages:
            whole = Cell(layer, 0, 0, self._extent.width, self._extent.height)
            taken = [Cell(*cell) for cell in self._taken[layer]]
            self._pages[layer] = free_rows(whole, taken, self._grid)
            if not self._disjoint:
                self._neighbours[layer] = Neighbours(taken)
        return self._pages[layer]

    def _mark(self, page: list[int], cell: Cell, *, free: bool) -> None:
        x, y, width, height = (number // self._grid for number in cell[1:])
        bits, rows = ((1 << width) - 1) << x, page[y : y + height]
        page[y : y + height] = [r | bits for r in rows] if free else [r & ~bits for r in rows]


def _first_fit(page: list[int], width: int, height: int) -> tuple[int, int] | None:
    starts: dict[int, int] = {}  # for a row, the columns where `width` free units begin
    top = 0
    while top + height <= len(page):
        # From the bottom up: if rows y and below leave no column, no top up to y can work.
        columns = -1
        for y in reversed(range(top, top + height)):
            if (row := page[y]) not in starts:
                starts[row] = _run_starts(row, width)
            if not (columns := columns & starts[row]):
                top = y + 1
                break
        else:
            return (columns & -columns).bit_length() - 1, top
    return None


def _run_starts(bits: int, length: int) -> int:
    """Keep the bits that begin a run of `length` set bits."""
    covered = 1
    while bits and covered < length:
        shift = min(covered, length - covered)
        bits &= bits >> shift
        covered += shift
    return bits
