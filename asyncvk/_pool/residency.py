"""What to load, shrink or drop next. It makes no Vulkan call, and has no thread and no clock.

A new texture exists beside the old one until frames are done with that. So `used` says whether a
task can start now, and `committed` whether it ever could without room being made.

Invariants: `used` never exceeds the budget as it was given. Detail beyond a share stays until a
load needs its room. While wants stay the same, tasks come to an end, with every goal reached.
"""

from __future__ import annotations

import heapq
import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .levels import Levels
from .policy import Claim, divide

MOST_RUNNING = 256
_MOST_TASKS = 24  # in one step, to make room and again to load. This bounds its time.
_SPARE = 32  # Loads free this part of the budget too, so that the next need not wait for room.
_NO_CLAIM = Claim(0, (0,))


@dataclass(slots=True, eq=False, kw_only=True)
class Item:
    """One texture. Its owner writes the first group of fields, and then calls `update`."""

    pixels: float = math.inf
    priority: float = 0
    levels: Levels | None = None  # that can be loaded
    stale: bool = False  # the texture shows something other than those
    failures: int = 0  # of tasks, in a row

    held: Levels | None = None  # that are in the texture; None for a placeholder
    side: int = 0  # of the texture
    nbytes: int = 0
    claim: Claim = _NO_CLAIM
    granted: int = -1  # how many of the claim's sizes, once that is decided
    goal: int = 0  # the side that this comes to
    share: int = 0  # and the bytes
    task: Task | None = None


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
        self.fixed = 0  # bytes of no item
        self.in_sight: dict[Item, None] = {}  # those that there is something to show of
        self._by_claim: dict[Claim, dict[Item, None]] = {}  # the same
        self.running: set[Item] = set()
        self._ceiling = ceiling  # Shrinking may go up to this, when the budget has fallen.
        self._budget = self._room = 0  # the second is without the margin
        self._margin = 0  # kept free, since room is made by copying a texture to a smaller one
        self._claimed = 0  # by those in sight
        self._outdated = False  # The budget is to be divided again.
        self._carry_out = carry_out
        self._quota = 0  # of tasks, in this step
        self._loads: dict[Item, tuple[float, float]] = {}  # in sight; the least is most urgent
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
    def contended(self) -> bool:
        """Whether what is in sight does not all fit."""
        return self.fixed + self._claimed > self._room

    def reserve(self, nbytes: int) -> None:
        """Take bytes for something that is no item, or with fewer than 0 promise them back."""
        self.used += max(nbytes, 0)
        self.committed += nbytes
        self.wanted_bytes += nbytes
        self.fixed += nbytes
        self._outdated = True

    def update(self, item: Item) -> None:
        levels, claim = item.levels or item.held, _NO_CLAIM
        if levels:
            claim = Claim(item.priority, levels.nbytes[levels.level_for(item.pixels) :][::-1])
            if len(levels.nbytes) > 1:
                self._margin = max(self._margin, levels.nbytes[-1])
        self.wanted_bytes += claim.nbytes[-1] - item.claim.nbytes[-1]
        if item in self.in_sight:
            if levels and item.pixels and claim == item.claim and item.granted > 0:
                self._set_goal(item, item.granted)
                return
            del self.in_sight[item], self._by_claim[item.claim][item]
            if not self._by_claim[item.claim]:
                del self._by_claim[item.claim]
            self._outdated |= self.contended
            self._claimed -= item.claim.nbytes[-1]
        item.claim, item.granted = claim, -1
        if levels and item.pixels:
            self.in_sight[item] = self._by_claim.setdefault(claim, {})[item] = None
            self._claimed += claim.nbytes[-1]
            if self.contended:
                self._outdated = True
            else:  # There is nothing to divide.
                self._set_goal(item, len(claim.nbytes))
        else:
            self._set_goal(item, 1 if levels else 0)

    def finish(self, item: Item, *, arrived: bool) -> None:
        """Its task is over. Follow this with `update`, unless it arrived with the same `levels`."""
        task, item.task = item.task, None
        assert task
        self.running.remove(item)
        self.committed -= task.nbytes - item.nbytes
        if arrived:
            self.hold(item, task.held)
            if item.levels and item.granted >= 0:
                self._set_goal(item, item.granted)

    def hold(self, item: Item, held: Levels | None) -> None:
        """Its texture is now this one, or a placeholder."""
        side, nbytes = (held.sides[0], held.nbytes[0]) if held else (0, 0)
        self.committed += nbytes - item.nbytes
        item.held, item.side, item.nbytes, item.failures = held, side, nbytes, 0

    def step(self, budget: int, most_running: int, *, prefetch: bool) -> list[Item]:
        """Returns the items in sight that it finds no room for, even at their smallest."""
        room = budget - min(self._margin, budget // 4)
        self._outdated |= room != self._room
        self._budget, self._room, self._quota = budget, room, _MOST_TASKS
        refused = self._divide() if self._outdated else []
        if self._loads or self.committed > room:
            self._load_in_sight(most_running)
        if self._no_room and self.wanted_bytes + budget // _SPARE <= room:
            self._prefetch.update(self._no_room)
            self._no_room.clear()
        if self._prefetch and prefetch and not self._loads:
            self._load_out_of_sight(most_running // 2)
        return refused

    def _divide(self) -> list[Item]:
        claims, groups = list(self._by_claim), list(self._by_claim.values())
        counts, room, refused = list(map(len, groups)), self._room, []
        self._outdated = False
        if self.contended:  # Swaps need room too, or each would pass through a smaller level.
            room = min(room, self._budget - self._budget // 16)
        for group, reached in zip(groups, divide(claims, counts, room - self.fixed), strict=True):
            granted = len(reached)
            for place, item in enumerate(group):  # The first to have made the claim come first.
                while granted and reached[granted - 1] <= place:
                    granted -= 1
                if granted != item.granted:
                    self._set_goal(item, granted)
                    if not granted:
                        refused.append(item)
        return refused

    def _set_goal(self, item: Item, granted: int) -> None:
        """And put it in the queues that it now belongs in."""
        levels, task = item.levels or item.held, item.task
        item.granted, item.goal, item.share = granted, 0, item.nbytes if item.stale else 0
        if levels and granted:
            item.goal, item.share = levels.sides[-granted], levels.nbytes[-granted]
        if task and task.kind == "load" and task.held and task.held.sides[0] > item.goal:
            self.finish(item, arrived=False)
            self._carry_out(Task("cancel", item))

        idle = not item.task
        needs_load = idle and item.levels and item.goal and (item.stale or item.side < item.goal)
        if needs_load and item.pixels:
            self._loads[item] = -item.priority, 0 if item.stale else item.side / item.goal
        else:
            self._loads.pop(item, None)
        self._no_room.pop(item, None)
        _keep_if(needs_load and not item.pixels, item, self._prefetch)
        _keep_if(idle and item.nbytes > item.share, item, self._surplus)
        _keep_if(idle and item.held and not item.pixels, item, self._hidden)

    def _load_in_sight(self, most_running: int) -> None:
        first = heapq.nsmallest(4 * _MOST_TASKS, self._loads, self._loads.__getitem__)
        # Room takes a few frames to come free, so it is made for the next loads as well.
        ahead = min(sum(item.share - item.nbytes for item in first), self._room // 4)
        needed = self._next_load(first[0])[1] if first else 0
        target = self._room - max(needed, ahead) - (self._budget // _SPARE if first else 0)
        if not self._shrink_surplus(target):
            return  # Loads would take the room that it waits for.
        while self._hidden and not self._surplus and self.committed > target and self._quota > 0:
            self._drop(next(iter(self._hidden)))

        excess = self.committed + needed - self._room
        if first and excess > 0 and not (self._surplus or self._hidden or self.running):
            # The old and the new do not fit side by side, so it goes down before it goes up.
            self._shrink(first[0], first[0].nbytes - excess)
        for item in first[: max(min(_MOST_TASKS, most_running - len(self.running)), 0)]:
            if item in self._loads and item.levels:
                level, needed = self._next_load(item)
                if self.used + needed > self._room:
                    break
                self._begin("load", item, item.levels, level)

    def _next_load(self, item: Item) -> tuple[int, int]:
        """Its level, and the room for it. The old texture pays back what it takes of the margin."""
        assert item.levels
        level = item.levels.level_for(0 if item.levels.small_first and not item.held else item.goal)
        return level, item.levels.nbytes[level] - min(item.nbytes, self._budget - self._room)

    def _load_out_of_sight(self, most_running: int) -> None:
        """Small versions, in room that nothing in sight has a use for."""
        if any(item.pixels for item in self.running):
            return
        while self._prefetch and self._quota > 0 and len(self.running) <= most_running:
            item = next(iter(self._prefetch))
            assert item.levels
            nbytes = item.levels.nbytes[-1]
            room = self._room - self._budget // _SPARE - nbytes
            if self.contended or (self.committed > room and not self._surplus):
                self._drop(item)
            elif self.used <= room:
                self._begin("load", item, item.levels, len(item.levels.sides) - 1)
            else:
                self._shrink_surplus(room)
                break

    def _shrink_surplus(self, target: int) -> bool:
        """Until no more than `target` is committed. False if that has to wait."""
        while self._surplus and self.committed > target and self._quota > 0:
            item = next(iter(self._surplus))
            if not self._shrink(item, item.share):
                return False
        return True

    def _shrink(self, item: Item, most: int) -> bool:
        """To the largest level within `most` bytes, or else the placeholder. False to wait."""
        copy = item.held and len(item.held.sides) > 1 and not item.stale
        levels = item.held if copy else item.levels
        room = min(most, self._ceiling - self.committed)
        fitting = [n for n, nbytes in enumerate(levels.nbytes) if nbytes <= room] if levels else []
        if not levels or not fitting or item.failures > 2:
            self._drop(item)
            return True
        level = fitting[-1 if item.failures > 1 else 0]
        if self.used + levels.nbytes[level] > self._ceiling:
            return False
        self._begin("copy" if copy else "load", item, levels, level)
        return True

    def _drop(self, item: Item) -> None:
        self._quota -= 1
        if item.held:
            self._carry_out(Task("drop", item))
            self.hold(item, None)
            item.stale = False
            self._surplus.pop(item, None)
            self.update(item)
        if item in self._prefetch:
            self._no_room[item] = self._prefetch.pop(item)

    def _begin(self, kind: Literal["load", "copy"], item: Item, levels: Levels, level: int) -> None:
        item.task = task = Task(kind, item, level, levels.nbytes[level], levels.within(level))
        self.used += task.nbytes
        self.committed += task.nbytes - item.nbytes
        self.running.add(item)
        self._quota -= 1
        self._carry_out(task)
        for queue in (self._loads, self._surplus, self._hidden, self._prefetch):
            queue.pop(item, None)


def _keep_if(condition: object, item: Item, group: OrderedDict[Item, None]) -> None:
    if condition:
        group[item] = None  # in the place that it has
    else:
        group.pop(item, None)
