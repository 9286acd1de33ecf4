"""Takes each item to its goal.

Invariants: `used` counts every texture from the start of its task until it is `freed`, and a task
starts only if it fits. Detail beyond a goal stays until a load needs its room. With no change of
wants, the tasks come to an end, and then every item has at least its goal.
"""

from __future__ import annotations

from collections.abc import Iterable

from .item import Item, Ladder, Task
from .line import Line
from .shares import Shares
from .wants import Wants

# These bound the time of one step.
_MOST_STARTS = 24
_MOST_MOVES = 48
_LOOK_AHEAD = 12  # loads that room is made for while they wait

_MOST_TASKS = 256  # under way; half of that if the item is out of sight


class Planner:
    """The caller carries out what `step` returns, and reports on each load and copy.

    It reports `arrived` or `failed`, unless the task was cancelled, and in any case `freed` once
    the task's bytes are no longer in use.
    """

    def __init__(self, budget: int) -> None:
        self.ceiling = budget  # as it was given. Copies may go up to it if the budget is lowered.
        self.used = 0
        self._settled = 0  # what `used` would fall to if no more tasks began
        self._shares = Shares(budget)
        self._wants = Wants()
        self._loads = Line()
        self._surplus = Line()
        self._running: set[Item] = set()
        self._stale: dict[Item, None] = {}  # those of `_loads` that replace something
        self._moving: dict[Item, None] = {}
        self._parked: dict[Item, None] = {}
        self._orders: list[Task] = []
        self._cut_short = False

    @property
    def budget(self) -> int:
        return self._shares.budget

    @property
    def wanted_bytes(self) -> int:
        return self._shares.fixed + self._shares.wanted_bytes

    @property
    def pending(self) -> int:
        """The items that are known to be about to change."""
        return len(self._loads) + len(self._running) + len(self._parked) + len(self._moving)

    @property
    def undecided(self) -> bool:
        """Whether the next step may find more of them."""
        overfull = bool(self._surplus) and self._settled > self._room
        return overfull or self._shares.unbalanced or bool(self._orders)

    @property
    def has_more(self) -> bool:
        """Whether the last step stopped short only to save time."""
        return self._shares.unbalanced or self._cut_short

    @property
    def holding(self) -> bool:
        """Whether room is short, and some is held for wants that have just fallen."""
        return bool(self._wants.held) and self._shares.contended

    @property
    def now(self) -> int:
        return self._wants.now

    def set_budget(self, budget: int) -> None:
        self._shares.resize(budget, self._shares.fixed)

    def reserve(self, nbytes: int) -> None:
        """Take bytes for something that is no item, or with fewer than 0 promise them back."""
        self.used += max(nbytes, 0)
        self._settled += nbytes
        self._shares.resize(self.budget, self._shares.fixed + nbytes)

    def want(self, item: Item, pixels: float, priority: float) -> None:
        if self._wants.ask(item, pixels, priority):
            self._reconsider([item])

    def hurry(self) -> None:
        """The wants are not about to rise again."""
        self._reconsider(self._wants.hurry())

    def describe(self, item: Item, ladder: Ladder | None, *, stale: bool) -> None:
        """Say what can be loaded. Unless `stale`, what is resident is one of the levels."""
        item.stale = stale and bool(item.side)
        if ladder != item.ladder:
            self._cancel(item)
            self._shares.remove(item)
            resident = bool(item.side) and not stale
            if ladder and not self._shares.add(item, ladder, resident=resident):
                self._orders.append(Task("refuse", item))
        self._review(item)

    def remove(self, item: Item) -> None:
        self.describe(item, None, stale=False)
        self._cancel(item)
        self._become(item, 0, 0)
        self._wants.held.discard(item)
        self._parked.pop(item, None)

    def arrived(self, item: Item) -> None:
        task = item.task
        assert task
        self._end(item)
        item.stale &= task.kind == "copy"
        item.cramped = 0
        self._become(item, task.side, task.nbytes)

    def failed(self, item: Item, *, park: bool = False) -> None:
        """It is tried again: a copy at a smaller size, and if parked only after `resume`."""
        assert item.task
        item.cramped += item.task.kind == "copy"
        self._end(item)
        if park:
            self._parked[item] = None
        self._review(item)

    def freed(self, nbytes: int) -> None:
        self.used -= nbytes

    def resume(self) -> None:
        while self._parked:
            self._review(self._parked.popitem()[0])

    def move(self, item: Item) -> None:
        """Its texture is in the way, and any other will do."""
        self._moving[item] = None

    def step(self) -> list[Task]:
        if due := self._wants.step(_MOST_MOVES // 2):
            self._reconsider(due)
        if self._shares.unbalanced:
            self._shares.balance(_MOST_MOVES)
            self._reconsider(())
        if self._moving:
            for item in [item for item in self._moving if not item.task][:_MOST_STARTS]:
                self._copy(item, self._goal_or_less(item))
        if self._loads or self._settled > self._room:
            self._start_tasks()
        orders, self._orders = self._orders, []
        self._cut_short = len(orders) >= _MOST_STARTS
        return orders

    @property
    def _room(self) -> int:
        return self._shares.budget - self._shares.margin

    def _start_tasks(self) -> None:
        """Make room for the first few loads, and start them in order as far as they fit."""
        most = len(self._orders) + _MOST_STARTS
        self._make_room(0, most)
        waiting: list[Item] = []
        needed = 0
        while self._loads and len(self._orders) < most and len(waiting) < _LOOK_AHEAD:
            item = self._loads.first()[2]
            if len(self._running) >= (_MOST_TASKS if item.held_pixels else _MOST_TASKS // 2):
                break
            assert item.ladder
            assert item.goal is not None
            level = item.ladder.tail if item.ladder.tail_first and not item.side else item.goal
            nbytes = item.ladder.sizes[level]
            enough = self._make_room(needed + nbytes, most)
            if not waiting and enough and self.used + nbytes <= self.budget:
                self._load(item, level)
            elif not waiting and not enough and not self._surplus:
                if not self._squeeze(item, level):
                    waiting.append(self._loads.pop())
            else:
                waiting.append(self._loads.pop())
                needed += nbytes
                if not enough:
                    break
        for item in waiting:
            self._review(item)

    def _make_room(self, nbytes: int, most: int) -> bool:
        """Shrink what is beyond its goal. True if so many bytes will come free."""
        # A little more than is needed, so that the next copies need not go one at a time.
        ample = min(self._room, self.budget - self.budget // 32) if nbytes else self._room
        while self._surplus and self._settled + nbytes > ample and len(self._orders) < most:
            item = self._surplus.first()[2]
            if not self._copy(item, self._goal_or_less(item)):
                break
        return self._settled + nbytes <= self._room

    def _squeeze(self, item: Item, level: int) -> bool:
        """All else is at its goal, and there is no room to spare. False if it must wait."""
        other = next(iter(self._stale), item)
        if other is not item and not item.stale and other.goal is not None:
            item, level = other, other.goal  # It may be holding more than its share.
        ladder = item.ladder
        assert ladder
        free = self.budget - self._settled
        # The margin may be borrowed from, if the old texture pays it back.
        fitting = min(free, self._room - self._settled + item.nbytes)
        if ladder.sizes[level] > fitting and self._running:
            return False
        levels = range(level, ladder.tail + 1) if item.stale or not item.side else [level]
        if (fits := next((n for n in levels if ladder.sizes[n] <= fitting), None)) is not None:
            if self.used + ladder.sizes[fits] > self.budget:
                return False
            self._load(item, fits)
        elif item.stale:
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
                self._moving[item] = None  # so that it is not cancelled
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
            self._orders.append(Task("refuse", item))
        self._review(item)

    def _goal_or_less(self, item: Item) -> int | None:
        """The level for a copy. None to keep its size, which need not be on its ladder."""
        ladder = item.ladder
        if ladder and item.goal is not None and not item.stale:
            if item.cramped and ladder.copyable:
                return ladder.tail
            if ladder.sides[item.goal] <= item.side and (ladder.copyable or item in self._surplus):
                return item.goal
        return None

    def _copy(self, item: Item, level: int | None) -> bool:
        """Go to `level`, or lower if that will never fit. False if it must wait for room."""
        ladder, free = item.ladder, self.ceiling - self._settled
        options = [(item.side, item.nbytes)] if level is None else []
        if ladder and not item.stale and (level is not None or ladder.copyable):
            rungs = list(zip(ladder.sides, ladder.sizes, strict=True))[level or 0 :]
            options += [rung for rung in rungs if rung[0] <= item.side]
        side, nbytes = next((rung for rung in options if rung[1] <= free), (0, 0))
        if not side or item.cramped > 1:
            if self._running and item.cramped < 2:
                return False
            self._drop(item)
        elif self.used + nbytes > self.ceiling:
            return False
        else:
            copyable = side == item.side or (ladder and ladder.copyable)
            self._begin(Task("copy" if copyable else "load", item, side, nbytes))
        return True

    def _load(self, item: Item, level: int) -> None:
        assert item.ladder
        self._begin(Task("load", item, item.ladder.sides[level], item.ladder.sizes[level]))

    def _drop(self, item: Item) -> None:
        self._orders.append(Task("drop", item))
        item.stale, item.cramped = False, 0
        self._become(item, 0, 0)

    def _begin(self, task: Task) -> None:
        item = task.item
        item.task = task
        self.used += task.nbytes
        self._settled += task.nbytes - item.nbytes
        self._running.add(item)
        self._orders.append(task)
        self._review(item)

    def _end(self, item: Item) -> None:
        assert item.task
        self._settled -= item.task.nbytes - item.nbytes
        self._running.remove(item)
        item.task = None

    def _cancel(self, item: Item) -> None:
        if item.task:
            self._end(item)
            self._orders.append(Task("cancel", item))

    def _become(self, item: Item, side: int, nbytes: int) -> None:
        self._settled += nbytes - item.nbytes
        item.side, item.nbytes = side, nbytes
        self._moving.pop(item, None)
        self._review(item)

    def _reconsider(self, items: Iterable[Item]) -> None:
        for item in items:
            self._shares.reconsider(item)
        changed = self._shares.changed
        while changed:
            item, _ = changed.popitem()
            if (task := item.task) and item.ladder and item.goal is not None:
                goal = item.ladder.sides[item.goal]
                too_large = task.kind == "load" and task.side > goal
                wanted_again = task.side < min(goal, item.side) and item not in self._moving
                if too_large or (wanted_again and task.kind == "copy" and goal >= item.side > 0):
                    self._cancel(item)
            self._review(item)

    def _review(self, item: Item) -> None:
        """Put it in the line that it now belongs in, if any."""
        goal = 0
        if item.ladder and item.goal is not None and not item.task and item not in self._parked:
            goal = item.ladder.sides[item.goal]
        if goal and (item.stale or item.side < goal):
            key = not item.held_pixels, -item.priority, -item.shortfall, item.number
            self._loads.put(item, key)
        else:
            self._loads.discard(item)
        if goal and item.stale:
            self._stale[item] = None
        else:
            self._stale.pop(item, None)
        if goal and not item.stale and item.side > goal:
            assert item.ladder
            unwanted = item.side > item.ladder.sides[item.wanted]
            step, call = item.unwanted_since if unwanted else (0, 0)
            self._surplus.put(item, (not unwanted, step, item.priority, call, item.number))
        else:
            self._surplus.discard(item)
