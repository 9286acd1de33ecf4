"""The free room of an atlas, for `Atlas.add`.

A page is a list of rows, and a row is an integer with a bit set for each free unit of the grid.
So freed cells merge with their neighbours by nature, and a search fails only if no rectangle of
that size is free anywhere.
"""

from __future__ import annotations

import itertools
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator

import numpy as np

from .layout import Cell, Extent, Place
from .packer import Size


class Space:
    """Safe from any thread. `reserve` may take milliseconds, and `release` never waits."""

    def __init__(self, extent: Extent, grid: int, cells: Iterable[Place]) -> None:
        """The cells may overlap, as those of a sheet do."""
        self._extent = extent
        self._grid = grid
        self._taken: list[set[Place]] = [set() for _ in range(extent.layers)]
        for cell in cells:
            self._taken[cell[0]].add(cell)
        self._pages: dict[int, list[int]] = {}  # made on demand, as most atlases never grow
        self._neighbours: dict[int, _Neighbours] = {}  # along with each page
        self._released: deque[Cell] = deque()
        self._lock = threading.Lock()

    def reserve(self, size: Size) -> Cell | None:
        """Take the first free cell of this size, from the top left. It is a multiple of `grid`."""
        grid = self._grid
        width, height = size[0] // grid, size[1] // grid
        with self._lock:
            self._free_released()
            for layer, taken in enumerate(self._taken):
                page = self._page(layer)
                if found := _first_fit(page, width, height):
                    x, y = found
                    cell, others = Cell(layer, x * grid, y * grid, *size), ~((1 << width) - 1 << x)
                    taken.add(cell)
                    self._neighbours[layer].bucket(cell).add(cell)
                    page[y : y + height] = [row & others for row in page[y : y + height]]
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
            self._neighbours[layer] = _Neighbours(taken)
        return self._pages[layer]


class _Neighbours:
    """An index of one page's cells. Each size of cell has buckets of about that size."""

    def __init__(self, cells: Iterable[Cell]) -> None:
        self._sizes: dict[tuple[int, int], dict[tuple[int, int], set[Cell]]] = defaultdict(dict)
        for cell in cells:
            self.bucket(cell).add(cell)

    def bucket(self, cell: Cell) -> set[Cell]:
        """The set to add this cell to, or to remove it from."""
        across, down = cell.width.bit_length(), cell.height.bit_length()
        return self._sizes[across, down].setdefault((cell.x >> across, cell.y >> down), set())

    def near(self, cell: Cell) -> Iterator[Cell]:
        """Every cell that overlaps this one, and some that come close."""
        for (across, down), buckets in self._sizes.items():
            columns = range((cell.x >> across) - 1, ((cell.x + cell.width) >> across) + 1)
            rows = range((cell.y >> down) - 1, ((cell.y + cell.height) >> down) + 1)
            for place in itertools.product(columns, rows):
                yield from buckets.get(place, ())


def free_rows(window: Cell, cells: Iterable[Cell], grid: int) -> list[int]:
    """For each row of the window, an integer with a bit set for each unit that no cell covers.

    It sweeps downwards, so the cost does not grow with how much the cells overlap.
    """
    left, top, width, height = (number // grid for number in window[1:])
    edges: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
    for _, x, y, w, h in cells:
        start, end = max(x // grid - left, 0), min((x + w) // grid - left, width)
        first, last = max(y // grid - top, 0), (y + h) // grid - top
        if start < end and first < last:
            edges[first].append((start, end, 1))
            edges[last].append((start, end, -1))
    steps = np.zeros(width + 1, np.int32)  # by how much the cover changes at each column
    rows, row = [], (1 << width) - 1
    for y in range(height):
        if y in edges:
            for start, end, change in edges[y]:
                steps[start] += change
                steps[end] -= change
            free = np.packbits(steps[:-1].cumsum() == 0, bitorder="little")
            row = int.from_bytes(free.tobytes(), "little")
        rows.append(row)
    return rows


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
