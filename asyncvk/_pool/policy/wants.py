"""Steadies what the application asks for.

More detail, or a higher priority, counts at once. So does much less. A slight fall counts after a
few steps, and any fall waits long if the last one was soon taken back. So a camera that wavers at a
boundary goes on holding the larger size, and one that turns away frees its room at once.
"""

from __future__ import annotations

import itertools
import math

from .item import Item
from .line import Line

BRIEF_STEPS = 16
LONG_STEPS = 240
_SLIGHT = 0.75  # of the pixels that were asked for before


class Wants:
    """Writes `held_pixels` and `priority`. Methods tell whose share must be looked at again."""

    def __init__(self) -> None:
        self.now = 0
        self.held = Line()  # by the step at which each fall counts
        self._order = itertools.count()

    def ask(self, item: Item, pixels: float, priority: float) -> bool:
        before, was_asked = item.pixels, item.asked_priority
        item.pixels, item.asked_priority = pixels, priority
        held, asked = _grade(item, item.held_pixels), _grade(item, pixels)
        if asked < _grade(item, before):
            item.unwanted_since = self.now, next(self._order)
        elif asked == _grade(item, before) and priority == was_asked:
            if asked == held:
                item.held_pixels = pixels
            return False
        if before == math.inf or item.ladder is None:  # Nothing was asked, or nothing is held.
            return self._follow(item)

        rises = asked > held or priority > item.priority
        if self.now - item.fell_at < LONG_STEPS and (
            asked > _grade(item, before) or priority > was_asked
        ):
            item.wavers_until = self.now + LONG_STEPS
        if asked >= held and priority >= item.priority:
            self._follow(item)
            return rises

        item.fell_at = self.now
        wavers = self.now < item.wavers_until
        item.slight = pixels >= _SLIGHT * before and (item.slight or item not in self.held)
        if not wavers and not item.slight:
            return self._follow(item)
        if item not in self.held:
            self.held.put(item, (self.now + (LONG_STEPS if wavers else BRIEF_STEPS),))
        item.held_pixels = max(item.held_pixels, pixels)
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
        due = [i for i in self.held.items() if not (i.slight and self.now < i.wavers_until)]
        for item in due:
            self._follow(item)
        return due

    def _follow(self, item: Item) -> bool:
        self.held.discard(item)
        item.held_pixels, item.priority = item.pixels, item.asked_priority
        return True


def _grade(item: Item, pixels: float) -> float:
    """Rises with the pixels, but only where that makes a difference."""
    if item.ladder is None:
        return pixels
    return -item.ladder.level_for(pixels) if pixels else -math.inf
