"""Starts the tasks that take items to their goals, each only when it fits.

A new texture exists beside the old one until frames are done with that. So what counts is `used`
for whether a task can start now, and `settled` for whether it ever could without another's help.
"""

from __future__ import annotations

from .books import Books
from .item import Item, Task
from .shares import Shares

MOST_STARTS = 24  # of loads, and of copies. This bounds the time of a step.
_MOST_TASKS = 256  # under way; half of that if the item is out of sight


class Starter:
    """`ceiling` is the budget as it was given. If that is lowered, copies may still go up to it."""

    def __init__(self, books: Books, shares: Shares, ceiling: int) -> None:
        self.cut_short = False  # The last step could have started more.
        self._books = books
        self._shares = shares
        self._ceiling = ceiling
        self._copies = 0  # in this step

    def step(self) -> None:
        books, budget, loads = self._books, self._shares.budget, 0
        self._copies = 0
        for item in [item for item in books.moving if not item.task][:MOST_STARTS]:
            self._copy(item, self._level_to_keep(item))
        self._make_room(min(books.growth, budget // 4))
        while books.loads and loads < MOST_STARTS:
            item = books.loads.first()[2]
            if len(books.running) >= (_MOST_TASKS if item.held_pixels else _MOST_TASKS // 2):
                break
            assert item.ladder
            assert item.goal is not None
            level = item.ladder.tail if item.ladder.tail_first and not item.side else item.goal
            if self._make_room(item.ladder.sizes[level]):
                if not self._load(item, level):
                    break
            elif books.surplus or not self._squeeze(item, level):
                break
            loads += 1
        self.cut_short = max(loads, self._copies) >= MOST_STARTS

    def start_early(self, item: Item) -> None:
        """Between steps: only if it is next in line, and needs no room to be made."""
        books = self._books
        if item in books.stale and books.loads.first()[2] is item:
            assert item.ladder
            assert item.goal is not None
            if books.settled + item.ladder.sizes[item.goal] <= self._shares.room:
                self._load(item, item.goal)

    def _make_room(self, nbytes: int) -> bool:
        """Shrink what is beyond its goal. True if so many bytes will come free."""
        books, budget, room = self._books, self._shares.budget, self._shares.room
        # A little more than is needed, so that the next copies need not go one at a time.
        ample = min(room, budget - budget // 32) if nbytes else room
        while books.surplus and books.settled + nbytes > ample and self._copies < MOST_STARTS:
            item = books.surplus.first()[2]
            if not self._copy(item, self._level_to_keep(item)):
                break
        return books.settled + nbytes <= room

    def _squeeze(self, item: Item, level: int) -> bool:
        """All else is at its goal, and there is no room to spare. False if it must wait."""
        books = self._books
        other = next(iter(books.stale), item)
        if not item.stale and other.stale and other.goal is not None:
            item, level = other, other.goal  # It may be holding more than its share.
        ladder = item.ladder
        assert ladder
        free = self._shares.budget - books.settled
        # The margin may be borrowed from, if the old texture pays it back.
        fitting = min(free, self._shares.room - books.settled + item.nbytes)
        if ladder.sizes[level] > fitting and books.running:
            return False
        levels = range(level, ladder.tail + 1) if item.stale or not item.side else [level]
        if (fits := next((n for n in levels if ladder.sizes[n] <= fitting), None)) is not None:
            return self._load(item, fits)
        if item.stale:
            self._drop(item)
        elif not item.side or item.side == ladder.sides[-1]:
            self._give_up(item)
        else:  # The old and the new do not fit side by side, so it goes down before it goes up.
            room = free + item.nbytes - ladder.sizes[level]
            below = range(ladder.sides.index(item.side) + 1, ladder.tail)
            lower = next((n for n in below if ladder.sizes[n] <= room), ladder.tail)
            if not self._copy(item, lower):
                return False
            if item.task:
                books.moving[item] = None  # so that it is not cancelled
        return True

    def _give_up(self, item: Item) -> None:
        """Its goal is out of reach, as when the budget has fallen below the tails."""
        ladder = item.ladder
        assert ladder
        self._shares.remove(item)
        if item.side:
            self._shares.add(item, ladder.within(item.side), resident=True)
        else:
            self._shares.refuse(item, ladder)
            self._books.orders.append(Task("refuse", item))
        self._books.review(item)

    def _level_to_keep(self, item: Item) -> int | None:
        """None for its present size, which need not be on its ladder."""
        ladder = item.ladder
        if ladder and item.goal is not None and not item.stale:
            if item.cramped and ladder.copyable:
                return ladder.tail
            smaller = ladder.sides[item.goal] <= item.side
            if smaller and (ladder.copyable or item in self._books.surplus):
                return item.goal
        return None

    def _copy(self, item: Item, level: int | None) -> bool:
        """Go to `level`, or lower if that will never fit. False if it must wait for room."""
        books, ladder = self._books, item.ladder
        options = [(item.side, item.nbytes)] if level is None else []
        if ladder and not item.stale and (level is not None or ladder.copyable):
            rungs = list(zip(ladder.sides, ladder.sizes, strict=True))[level or 0 :]
            options += [rung for rung in rungs if rung[0] <= item.side]
        free = self._ceiling - books.settled
        side, nbytes = next((rung for rung in options if rung[1] <= free), (0, 0))
        if not side or item.cramped > 1:
            if books.running and item.cramped < 2:
                return False
            self._drop(item)
        elif books.used + nbytes > self._ceiling:
            return False
        else:
            copyable = side == item.side or (ladder and ladder.copyable)
            books.begin(Task("copy" if copyable else "load", item, side, nbytes))
        self._copies += 1
        return True

    def _load(self, item: Item, level: int) -> bool:
        """False if it must wait for room."""
        assert item.ladder
        side, nbytes = item.ladder.sides[level], item.ladder.sizes[level]
        if fits := self._books.used + nbytes <= self._shares.budget:
            self._books.begin(Task("load", item, side, nbytes))
        return fits

    def _drop(self, item: Item) -> None:
        """The last resort, where not even a tail can be made beside the texture."""
        self._books.orders.append(Task("drop", item))
        item.stale = False
        self._books.become(item, 0, 0)
