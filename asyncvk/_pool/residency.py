"""What to load, shrink or drop next. It makes no Vulkan call, and has no thread and no clock.

A new texture exists beside the old one until frames are done with that. So `used` says whether a
task can start now, and `committed` whether it ever could without room being made.

Invariants: `used` never exceeds the budget as it was given. Detail beyond a share stays until a
load needs its room. While wants stay the same, tasks come to an end, with every goal reached.
"""

from __future__ import annotations

import itertools
import math
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Literal, NamedTuple

from .levels import Levels
from .policy import Claim, divide

MOST_RUNNING = 256
_MOST_TASKS = 32  # begun in one step, which bounds its time
_DIVIDED_PER_STEP = 1000  # with more in sight, the budget is divided only every few steps


class Item:
    """One texture. Its owner writes the first group of fields, and then calls `update`."""

    def __init__(self, priority: float) -> None:
        self.pixels, self.priority = math.inf, priority
        self.levels: Levels | None = None  # that can be loaded
        self.small_first = False  # the small version is much quicker to load than the rest
        self.stale = False  # the texture shows something other than `levels`
        self.failures = 0  # of tasks, in a row

        self.held: Levels | None = None  # that are in the texture; None for a placeholder
        self.side = self.nbytes = 0  # of the texture
        self.goal = self.share = 0  # the side and the bytes that are its due
        self.claim = Claim(0, (0,))
        self.task: Task | None = None

    @property
    def needs_load(self) -> bool:
        return bool(self.levels and self.goal) and (self.stale or self.side < self.goal)


class Task(NamedTuple):
    """A load of one of `Item.levels`, or a copy of one of `Item.held`, takes `nbytes`.

    "drop" sends the item back to its placeholder, and "cancel" calls off its load.
    """

    kind: Literal["load", "copy", "drop", "cancel"]
    item: Item
    level: int = 0
    nbytes: int = 0
    held: Levels | None = None  # afterwards


class Residency:
    """The owner has to `carry_out` each task, and to call `finish` for each load and copy.

    It takes a task's `nbytes` off `used` once they are really free, even if it was cancelled.
    """

    def __init__(self, ceiling: float, carry_out: Callable[[Task], object]) -> None:
        self.used = 0  # by each texture, from the start of its task until it is destroyed
        self.committed = 0  # what `used` would fall to if no more tasks began
        self.wanted_bytes = 0
        self.in_sight: dict[Item, None] = {}  # those that there is something to show of
        self.running: set[Item] = set()
        self._ceiling = ceiling  # Shrinking may go up to this, when the budget has fallen.
        self._budget = 0
        self.fixed = 0  # bytes of no item
        self._margin = 0  # kept free, since room is made by copying a texture to a smaller one
        self.contended = False  # what is in sight does not all fit
        self._outdated = False  # the goals are
        self._steps_to_wait = 0
        self._carry_out = carry_out
        self._tasks = 0  # in this step
        self._loads: deque[Item] = deque()  # in sight, the most urgent first
        # These are in the order of their arrival.
        self._surplus: OrderedDict[Item, None] = OrderedDict()  # beyond their shares
        self._hidden: OrderedDict[Item, None] = OrderedDict()  # out of sight, with a texture
        self._prefetch: OrderedDict[Item, None] = OrderedDict()  # out of sight, and to be loaded
        self._no_room: dict[Item, None] = {}  # the same, once everything fits

    @property
    def pending(self) -> int:
        """About how many items are yet to change."""
        overfull = self.committed > self._room and bool(self._surplus or self._hidden)
        count = len(self._loads) + len(self.running) + len(self._prefetch)
        return count or int(overfull or bool(self._outdated and self.in_sight))

    @property
    def shown_bytes(self) -> int:
        """Without what is on its way in or out."""
        growth = (item.task.nbytes - item.nbytes for item in self.running if item.task)
        return self.committed - sum(growth)

    def reserve(self, nbytes: int) -> None:
        """Have room made for what is no item, or with fewer than 0 give it up. See to `used`."""
        self.committed += nbytes
        self.wanted_bytes += nbytes
        self.fixed += nbytes
        self._outdated = True

    def update(self, item: Item) -> None:
        levels, claim = item.levels or item.held, Claim(0, (0,))
        if levels:
            claim = Claim(item.priority, levels.nbytes[levels.level_for(item.pixels) :])
            if len(levels.nbytes) > 1:
                self._margin = max(self._margin, levels.nbytes[-1])
        self.wanted_bytes += claim.nbytes[0] - item.claim.nbytes[0]
        for group in (self._prefetch, self._no_room):
            group.pop(item, None)
        if levels and item.pixels:
            self._outdated |= claim != item.claim or item not in self.in_sight or item.needs_load
            self._outdated |= not item.goal
            self.in_sight[item] = None
        else:
            self._outdated |= item in self.in_sight
            self.in_sight.pop(item, None)
            item.goal, item.share = (levels.sides[-1], levels.nbytes[-1]) if levels else (0, 0)
            if item.needs_load:
                self._prefetch[item] = None
        item.claim = claim
        self._review(item)

    def finish(self, item: Item, *, arrived: bool) -> None:
        """Its task is over, or is being cancelled. Follow this with `update`."""
        task, item.task = item.task, None
        assert task
        self.running.remove(item)
        self.committed -= task.nbytes - item.nbytes
        if arrived:
            self.hold(item, task.held)

    def hold(self, item: Item, held: Levels | None) -> None:
        """Its texture is now this one, or a placeholder."""
        side, nbytes = (held.sides[0], held.nbytes[0]) if held else (0, 0)
        self.committed += nbytes - item.nbytes
        item.held, item.side, item.nbytes, item.failures = held, side, nbytes, 0

    def step(self, budget: int, most_running: int, *, prefetch: bool) -> list[Item]:
        """Returns the items in sight that it finds no room for, even at their smallest."""
        self._outdated |= budget != self._budget
        self._budget, self._tasks = budget, 0
        self._steps_to_wait -= 1
        refused = self._set_goals() if self._outdated and self._steps_to_wait < 0 else []
        self._load_in_sight(most_running)
        if self._no_room and self.wanted_bytes <= self._room:
            self._prefetch.update(self._no_room)
            self._no_room.clear()
        if self._prefetch and prefetch and not self._loads:
            self._load_out_of_sight(most_running // 2)
        return refused

    @property
    def _room(self) -> int:
        return self._budget - min(self._margin, self._budget // 4)

    def _set_goals(self) -> list[Item]:
        items, refused = list(self.in_sight), []
        claims, room = [item.claim for item in items], self._room
        self._outdated, self._steps_to_wait = False, len(items) // _DIVIDED_PER_STEP
        self.contended = sum([claim.nbytes[0] for claim in claims]) > room - self.fixed
        if self.contended:  # Swaps need room too, or each would pass through a smaller level.
            room = min(room, self._budget - self._budget // 16)
        for item, short in zip(items, divide(claims, room - self.fixed), strict=True):
            levels, level = item.levels or item.held, short - len(item.claim.nbytes)
            assert levels
            goal, share = (levels.sides[level], levels.nbytes[level]) if level else (0, 0)
            if not goal and (item.stale or not item.held):
                refused.append(item)
                share = item.nbytes  # until the owner has gone back to what it shows
            if goal != item.goal or share != item.share:
                item.goal, item.share = goal, share
                self._review(item)
        loads = [i for i in items if (i.side < i.goal or i.stale) and i.needs_load and not i.task]
        loads.sort(key=lambda item: (-item.priority, 0 if item.stale else item.side / item.goal))
        self._loads = deque(loads)
        return refused

    def _review(self, item: Item) -> None:
        """Follow up a change of its goal or of its texture."""
        task = item.task
        if task and task.kind == "load" and task.held and task.held.sides[0] > item.goal:
            self.finish(item, arrived=False)
            self._carry_out(Task("cancel", item))
            self.update(item)
        idle = item.held and not item.task
        _keep_if(idle and item.nbytes > item.share, item, self._surplus)
        _keep_if(idle and not item.pixels, item, self._hidden)

    def _load_in_sight(self, most_running: int) -> None:
        loads, blocked, needed = self._loads, None, 0
        while loads and self._tasks < _MOST_TASKS and len(self.running) < most_running:
            item = loads[0]
            if (levels := item.levels) and item.needs_load and item.pixels and not item.task:
                level = levels.level_for(0 if item.small_first and not item.held else item.goal)
                # The margin may be borrowed from, as far as the old texture pays it back.
                needed = levels.nbytes[level] - min(item.nbytes, self._budget - self._room)
                if self.used + needed > self._room:
                    blocked = item
                    break
                self._begin("load", item, levels, level)
            loads.popleft()
            needed = 0

        # Room takes a few frames to come free, so it is made for the next loads as well.
        ahead = sum(max(item.share - item.nbytes, 0) for item in itertools.islice(loads, 64))
        self._make_room(max(needed, min(ahead, self._budget // 4)), by_dropping=True)
        excess = self.committed + needed - self._room
        nothing_else = not (self._surplus or self._hidden or self.running or self._outdated)
        if blocked and blocked.held and excess > 0 and nothing_else:
            # The old and the new do not fit side by side, so it goes down before it goes up.
            self._shrink(blocked, blocked.nbytes - excess)

    def _load_out_of_sight(self, most_running: int) -> None:
        """Small versions, in room that nothing in sight has a use for."""
        if any(item.pixels for item in self.running):
            return
        for item in list(itertools.islice(self._prefetch, _MOST_TASKS)):
            if (levels := item.levels) and item.needs_load and not item.task:
                nbytes = levels.nbytes[-1]
                if fits := not self.contended:
                    self._make_room(nbytes, by_dropping=False)
                    fits = self.committed + nbytes <= self._room or bool(self._surplus)
                if item.task:  # It was in its own way.
                    continue
                if not fits:
                    self._shrink(item, 0)
                elif self.used + nbytes > self._room or len(self.running) > most_running:
                    return
                else:
                    self._begin("load", item, levels, len(levels.sides) - 1)
            self._prefetch.pop(item, None)

    def _make_room(self, nbytes: int, *, by_dropping: bool) -> None:
        """Shrink what is beyond its share, and then drop what is out of sight."""
        # A little more than is needed, so that the next copies need not go one at a time.
        spare = self._budget // 32 if nbytes else 0
        while self._tasks < 2 * _MOST_TASKS:
            excess = self.committed + nbytes - self._room
            if self._surplus and excess + spare > 0:
                item = next(iter(self._surplus))
                if not self._shrink(item, item.share):
                    break
            elif self._hidden and excess > 0 and by_dropping:
                self._shrink(next(iter(self._hidden)), 0)
            else:
                break

    def _shrink(self, item: Item, most: int) -> bool:
        """To the largest level within `most` bytes, or else the placeholder. False to wait."""
        copy = item.held and len(item.held.sides) > 1 and not item.stale
        levels = item.held if copy else item.levels
        room = min(most, self._ceiling - self.committed)
        fitting = [n for n, nbytes in enumerate(levels.nbytes) if nbytes <= room] if levels else []
        if not levels or not fitting or item.failures > 2:
            if item.held:
                self._tasks += 1
                self._carry_out(Task("drop", item))
                self.hold(item, None)
                item.stale = False
                self.update(item)
            if item in self._prefetch:
                self._no_room[item] = self._prefetch.pop(item)
            return True
        level = fitting[-1 if item.failures > 1 else 0]
        if self.used + levels.nbytes[level] > self._ceiling:
            return False
        self._begin("copy" if copy else "load", item, levels, level)
        return True

    def _begin(self, kind: Literal["load", "copy"], item: Item, levels: Levels, level: int) -> None:
        item.task = task = Task(kind, item, level, levels.nbytes[level], levels.within(level))
        self.used += task.nbytes
        self.committed += task.nbytes - item.nbytes
        self.running.add(item)
        self._tasks += 1
        self._carry_out(task)
        self._surplus.pop(item, None)
        self._hidden.pop(item, None)


def _keep_if(condition: object, item: Item, group: OrderedDict[Item, None]) -> None:
    if condition:
        group[item] = None  # in the place that it has
    else:
        group.pop(item, None)
