"""Steadies what the application asks for.

More detail, or a higher priority, counts at once. So does much less. A slight fall counts after a
few steps, or after many if the last one was soon taken back. A great fall waits only if the last
two were. So a camera that wavers at a boundary goes on holding the larger size, and one that turns
away frees its room at once.
"""

from __future__ import annotations

import itertools
import math

from .item import Item
from .line import Line

BRIEF_STEPS = 16
LONG_STEPS = 90
_SLIGHT = 0.75  # of the pixels that are held


class Wants:
    """Writes `held_pixels` and `priority`. Methods tell whose share must be looked at again."""

    def __init__(self) -> None:
        self.now = 0
        self.held = Line()  # by the step at which each fall counts
        self._order = itertools.count()

    def ask(self, item: Item, pixels: float, priority: float) -> bool:
        first = item.pixels == math.inf
        held, was, asked = (_grade(item, p) for p in (item.held_pixels, item.pixels, pixels))
        promotion = priority - item.asked_priority
        item.pixels, item.asked_priority = pixels, priority
        if asked < was:
            item.unwanted_since = self.now, next(self._order)
        if first or item.ladder is None:  # Nothing was asked before, or nothing can be held.
            return self._follow(item)
        if asked != was or promotion:
            self._count_turns(item, falling=asked < was if asked != was else promotion < 0)

        rises = asked > held or priority > item.priority
        if asked >= held and priority >= item.priority:
            self._follow(item)
            return rises
        steps = _patience(item)
        if not steps:
            return self._follow(item)
        if item not in self.held:
            self.held.put(item, (self.now + steps,))
        item.held_pixels = pixels if asked >= held else item.held_pixels
        item.priority = max(item.priority, priority)
        return rises

    def step(self, most: int) -> list[Item]:
        self.now += 1
        due: list[Item] = []
        while self.held and len(due) < most and self.held.first()[0][0] <= self.now:
            due.append(item := self.held.pop())
            self._follow(item)
        return due

    def hurry(self) -> list[Item]:
        """Let every fall count now, but for those that waver at a boundary."""
        due = [i for i in self.held.items() if not (i.comebacks and _is_slight(i))]
        for item in due:
            self._follow(item)
        return due

    def _count_turns(self, item: Item, falling: bool) -> None:
        if self.now - item.turned_at > LONG_STEPS:
            item.comebacks = 0
        elif item.falling and not falling:
            item.comebacks += 1
        if falling != item.falling:
            item.falling, item.turned_at = falling, self.now

    def _follow(self, item: Item) -> bool:
        self.held.discard(item)
        item.held_pixels, item.priority = item.pixels, item.asked_priority
        return True


def _patience(item: Item) -> int:
    """For how many steps a fall is not to count."""
    if _is_slight(item):
        return LONG_STEPS if item.comebacks else BRIEF_STEPS
    return LONG_STEPS if item.comebacks > 1 else 0


def _is_slight(item: Item) -> bool:
    return item.pixels >= _SLIGHT * item.held_pixels


def _grade(item: Item, pixels: float) -> float:
    """Rises with the pixels, but only where that makes a difference."""
    if item.ladder is None:
        return pixels
    return -item.ladder.level_for(pixels) if pixels else -math.inf
