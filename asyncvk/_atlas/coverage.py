"""Cells that may overlap, as a sheet's do: which lie near a place, and what they leave free."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from .layout import Cell


class Neighbours:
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
