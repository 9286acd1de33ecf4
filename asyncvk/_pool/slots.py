"""Small numbers for entries."""

from __future__ import annotations

import heapq
from collections import deque


class Slots:
    """Gives out the least that is free. `give_back` is for any thread."""

    def __init__(self) -> None:
        self._count = 0
        self._free: list[int] = []
        self._returned: deque[int] = deque()

    def take(self) -> int:
        while self._returned:
            heapq.heappush(self._free, self._returned.popleft())
        if self._free:
            return heapq.heappop(self._free)
        self._count += 1
        return self._count - 1

    def give_back(self, slot: int) -> None:
        self._returned.append(slot)
