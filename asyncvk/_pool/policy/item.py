"""The policy's vocabulary: the sizes that a texture comes in, its state, and what to do to it."""

from __future__ import annotations

import itertools
import math
from typing import Literal, NamedTuple

Rank = tuple[float, int]  # a priority, and by how many levels something falls short

_numbers = itertools.count()


class Ladder(NamedTuple):
    """The levels that a texture can begin at. Level 0 is the full size, and the last the `tail`."""

    sides: tuple[int, ...]  # the longest side of each
    sizes: tuple[int, ...]  # the memory of a texture that begins there
    copyable: bool = True  # each holds those below it
    tail_first: bool = False  # the tail is much quicker to load than the rest

    @property
    def tail(self) -> int:
        return len(self.sides) - 1

    def level_for(self, pixels: float) -> int:
        """The smallest that is at least this long, or else the largest."""
        level = len(self.sides) - 1
        while level and self.sides[level] < pixels:
            level -= 1
        return level

    def within(self, side: int) -> Ladder:
        """What can be had of a texture of this side, with no load."""
        first = self.sides.index(side)
        part = slice(first, None if self.copyable else first + 1)
        return self._replace(sides=self.sides[part], sizes=self.sizes[part])


class Task(NamedTuple):
    """A load or a copy gives the item a texture of `side`, for which `nbytes` are set aside.

    "cancel" calls off the item's task. "drop" sends it back to its placeholder. "refuse" tells that
    there is no room even for its tail.
    """

    kind: Literal["load", "copy", "cancel", "drop", "refuse"]
    item: Item
    side: int = 0
    nbytes: int = 0


class Item:
    """One texture. Only the policy writes to it."""

    __slots__ = (
        *("number", "ladder", "stale", "side", "nbytes", "task", "cramped"),
        *("pixels", "asked_priority", "held_pixels", "priority", "wanted", "goal"),
        *("unwanted_since", "falling", "turned_at", "comebacks"),
    )

    def __init__(self, priority: float = 0) -> None:
        self.number = next(_numbers)
        self.ladder: Ladder | None = None  # None until the source is known
        self.stale = False  # what is resident shows an earlier source
        self.side = self.nbytes = 0  # of what is resident; 0 for the placeholder
        self.task: Task | None = None
        self.cramped = 0  # copies in a row that found no memory

        self.pixels = math.inf  # as last asked for
        self.asked_priority = priority
        self.held_pixels = math.inf  # as they count
        self.priority = priority
        self.wanted = 0  # the level for `held_pixels`
        self.goal: int | None = None  # None if it has no share at all

        self.unwanted_since = (0, 0)  # the step, and then the order of the calls
        self.falling = False  # which way the want last moved
        self.turned_at = -math.inf  # the step at which that changed
        self.comebacks = 0  # falls in a row that were soon taken back

    @property
    def shortfall(self) -> int:
        """How many times it would have to double. A placeholder falls shortest."""
        if self.ladder is None or not self.side or self.stale:
            return 64
        return (self.ladder.sides[self.wanted] // self.side).bit_length() - 1
