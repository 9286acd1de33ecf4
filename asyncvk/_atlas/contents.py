"""The bookkeeping that lets the sprites of an atlas come and go."""

from __future__ import annotations

import threading
from collections import Counter
from contextlib import suppress
from typing import cast

from .layout import Cell, Place
from .pages import Pages, frame_of
from .region import PlainFrame, Region, region_of
from .space import Space
from .sprites import Sprite


class Contents:
    """Who has which cell. Its lock is never held for long, so any thread may use it.

    A `Region` is made when it is first asked for. Making them all at once would set off a full
    garbage collection, which stops every thread.
    """

    def __init__(self, pages: Pages) -> None:
        self.extent = pages.extent
        self.spacing = pages.spacing
        self.space = Space(pages.extent, pages.spacing.grid, pages.cells.values())
        self._regions: dict[str, Region | PlainFrame] = dict(pages.frames)
        self._cells = pages.cells
        self._users = Counter(pages.cells.values())
        self._cell_of = pages.contents
        self._key_of = {cell: key for key, cell in pages.contents.items()}
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._regions)

    def region(self, name: str) -> Region:
        if not isinstance(region := self._regions[name], Region):
            with self._lock:
                if not isinstance(region := self._regions[name], Region):
                    region = self._regions[name] = region_of(region, self.extent)
        return region

    def names(self) -> dict[str, object]:
        """A snapshot, for its keys."""
        with self._lock:
            return dict(self._regions)

    def regions(self) -> dict[str, Region]:
        """A snapshot."""
        for name in self.names():
            with suppress(KeyError):
                self.region(name)
        return cast(dict[str, Region], self.names())

    def share(self, name: str, sprite: Sprite) -> Region | None:
        """Name the cell that holds this picture already, if one does."""
        _, key, _ = sprite
        with self._lock:
            cell = self._cell_of.get(key)
            return cell and self._name(name, sprite, cell)

    def enter(self, name: str, sprite: Sprite, cell: Cell) -> Region:
        """Name a reserved cell, now that it holds the sprite."""
        _, key, _ = sprite
        with self._lock:
            if self._cell_of.setdefault(key, cell) == cell:
                self._key_of[cell] = key
            return self._name(name, sprite, cell)

    def remove(self, name: str) -> None:
        with self._lock:
            del self._regions[name]
            cell = self._cells.pop(name)
            self._users[cell] -= 1
            if not self._users[cell]:
                del self._users[cell]
                self._cell_of.pop(self._key_of.pop(cell, None), None)
                self.space.release(Cell(*cell))

    def _name(self, name: str, sprite: Sprite, cell: Place) -> Region:
        self._cells[name] = cell
        self._users[cell] += 1
        region = region_of(frame_of(sprite, cell, self.spacing.padding), self.extent)
        self._regions[name] = region
        return region
