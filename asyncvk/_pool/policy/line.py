"""A priority queue whose items can change their place or leave."""

from __future__ import annotations

import heapq
import itertools
from typing import Any

from .item import Item

Key = tuple[Any, ...]


class Line:
    """Least key first. Outdated entries stay in the heap, until they are on top or too many."""

    def __init__(self) -> None:
        self._heap: list[tuple[Key, int, Item]] = []
        self._current: dict[Item, tuple[Key, int, Item]] = {}
        self._count = itertools.count()

    def __len__(self) -> int:
        return len(self._current)

    def __contains__(self, item: Item) -> bool:
        return item in self._current

    def put(self, item: Item, key: Key) -> None:
        if (old := self._current.get(item)) and old[0] == key:
            return
        self._current[item] = entry = key, next(self._count), item
        heapq.heappush(self._heap, entry)
        if len(self._heap) > 2 * len(self._current) + 64:
            self._heap = list(self._current.values())
            heapq.heapify(self._heap)

    def discard(self, item: Item) -> None:
        if self._current.pop(item, None) and not self._current:
            self._heap.clear()

    def first(self) -> tuple[Key, int, Item]:
        """With its key in front. The line must not be empty."""
        heap = self._heap
        while self._current.get(heap[0][2]) is not heap[0]:
            heapq.heappop(heap)
        return heap[0]

    def pop(self) -> Item:
        item = self.first()[2]
        heapq.heappop(self._heap)
        self.discard(item)
        return item

    def items(self) -> list[Item]:
        """In no order."""
        return list(self._current)
