"""Hands out aligned ranges of a fixed length of bytes. Plain integers in and out.

Invariants: ranges that are out never overlap; no two holes touch; and once every range is back,
one hole covers everything.
"""

from __future__ import annotations

import itertools
from bisect import bisect_left, insort
from collections.abc import Iterable, Sequence


class FreeList:
    """Best fit, found by bisection so that thousands of holes cost no more than a few."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.used = 0
        self._holes: list[tuple[int, int]] = []  # (length, start), sorted
        self._end_of: dict[int, int] = {}
        self._start_of: dict[int, int] = {}
        self._add(0, size)

    def take(self, length: int, alignment: int) -> int | None:
        """The start of a free range, or None if no hole can hold it."""
        holes = self._holes
        for index in range(bisect_left(holes, (length, 0)), len(holes)):
            room, start = holes[index]
            offset = start + -start % alignment
            end = start + room
            if offset + length <= end:
                del holes[index], self._end_of[start], self._start_of[end]
                if start < offset:
                    self._add(start, offset)
                if offset + length < end:
                    self._add(offset + length, end)
                self.used += length
                return offset
        return None

    def take_run(self, lengths: Sequence[int], alignment: int) -> list[int] | None:
        """The starts of ranges that follow one another. Their lengths keep the alignment."""
        start = self.take(sum(lengths), alignment)
        return None if start is None else list(itertools.accumulate(lengths[:-1], initial=start))

    def give_back(self, start: int, length: int) -> None:
        self.used -= length
        end = start + length
        if start in self._start_of:
            start, _ = self._remove(self._start_of[start], start)
        if end in self._end_of:
            _, end = self._remove(end, self._end_of[end])
        self._add(start, end)

    def give_back_all(self, ranges: Iterable[tuple[int, int]]) -> None:
        """Each is a start and a length. Those that follow one another go back as one."""
        first = end = 0
        for start, length in ranges:
            if start != end:
                if first < end:
                    self.give_back(first, end - first)
                first = start
            end = start + length
        if first < end:
            self.give_back(first, end - first)

    def _add(self, start: int, end: int) -> None:
        insort(self._holes, (end - start, start))
        self._end_of[start] = end
        self._start_of[end] = start

    def _remove(self, start: int, end: int) -> tuple[int, int]:
        del self._holes[bisect_left(self._holes, (end - start, start))]
        del self._end_of[start], self._start_of[end]
        return start, end
