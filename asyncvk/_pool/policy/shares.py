"""Divides the budget, by giving each item a goal between its tail and its wanted level.

Tails come first, and are never taken away. Each level above one is a step, ranked by its item's
priority, and then by how far short the item would fall without it.

Invariants, once `balance` has finished: the goals fit the budget, unless the tails alone do not;
and no step is refused that taking away steps of a lower rank would make room for, unless one of
about its cost and at least its rank is refused too. Equals take nothing from each other, which is
why it comes to rest.
"""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import Counter, defaultdict

from .item import Item, Ladder, Rank
from .line import Line


class _Largest:
    """The largest of some numbers that come and go."""

    def __init__(self) -> None:
        self.value = 0
        self._counts: Counter[int] = Counter()

    def count(self, number: int, sign: int) -> None:
        self._counts[number] += sign
        if self._counts[number]:
            self.value = max(self.value, number)
        else:
            del self._counts[number]
            if number == self.value:
                self.value = max(self._counts, default=0)


class Shares:
    """Writes `ladder`, `wanted` and `goal`, and notes in `changed` whose goal it has moved."""

    def __init__(self, budget: int) -> None:
        self.budget = budget
        self.fixed = 0  # bytes that belong to no item
        self.wanted_bytes = 0
        self.changed: dict[Item, None] = {}
        self.unbalanced = False
        self._tails = 0
        self._steps = 0
        self._largest_tail = _Largest()
        self._largest_swap = _Largest()
        self._ranks: list[Rank] = []  # of the steps that are granted, in order
        self._granted: dict[Rank, dict[Item, None]] = {}
        self._bytes_at: dict[Rank, int] = {}
        self._ranked: dict[Item, float] = {}  # the priority that each one's steps are filed under
        # By the bit length of the next step's cost. If the first does not fit, the rest hardly do.
        self._needy: defaultdict[int, Line] = defaultdict(Line)
        self._refused = Line()
        self._may_admit = False

    @property
    def margin(self) -> int:
        """Always kept free, since room is made by copying a texture to a smaller one."""
        return self._largest_tail.value

    @property
    def room(self) -> int:
        return self.budget - self._largest_tail.value

    @property
    def contended(self) -> bool:
        return self.fixed + self.wanted_bytes + self.margin > self.budget

    def resize(self, budget: int, fixed: int) -> None:
        self._may_admit |= budget - fixed > self.budget - self.fixed
        self.budget, self.fixed, self.unbalanced = budget, fixed, True

    def add(self, item: Item, ladder: Ladder, *, resident: bool) -> bool:
        """False if there is no room for its tail. It is then admitted as soon as there is."""
        self.refuse(item, ladder)
        if resident or self._has_room_for(ladder):
            self._refused.discard(item)
            self._admit(item, ladder)
        return item.goal is not None

    def refuse(self, item: Item, ladder: Ladder) -> None:
        item.ladder, item.wanted = ladder, ladder.level_for(item.held_pixels)
        self.wanted_bytes += ladder.sizes[item.wanted]
        self._refused.put(item, _turn(item))

    def remove(self, item: Item) -> None:
        if (ladder := item.ladder) is None:
            return
        self.wanted_bytes -= ladder.sizes[item.wanted]
        self._refused.discard(item)
        self.changed.pop(item, None)
        if item.goal is not None:
            self._unfile(item, ladder)
            self._count_tail(ladder, -1)
            self._may_admit = True
        item.ladder = item.goal = None

    def reconsider(self, item: Item) -> None:
        """Its `held_pixels` or its priority have changed."""
        if (ladder := item.ladder) is None:
            return
        if item.goal is not None:
            self._unfile(item, ladder)
        self.wanted_bytes -= ladder.sizes[item.wanted]
        item.wanted = ladder.level_for(item.held_pixels)
        self.wanted_bytes += ladder.sizes[item.wanted]
        if item.goal is None:
            self._refused.put(item, _turn(item))
        else:
            self._file(item, ladder, item.goal)

    def balance(self, most: int) -> None:
        """Move about `most` steps, and stay `unbalanced` if there are more to move."""
        if self._may_admit:
            self._may_admit = False
            self._admit_the_refused()
        limit = self._limit()
        while self._steps > limit and self._ranks:
            self._take_lowest()
        blocked: list[Line] = []
        while lines := [line for line in self._needy.values() if line and line not in blocked]:
            if most <= 0:
                return
            line = min(lines, key=Line.first)
            item = line.first()[2]
            assert item.ladder
            assert item.goal
            cost = _cost(item.ladder, item.goal - 1)
            rank = item.priority, item.goal - item.wanted
            if not self._can_free(self._steps + cost - limit, rank):
                blocked.append(line)
                continue
            while self._steps + cost > limit:
                self._take_lowest()
                most -= 1
            self._move(item, -1)
            most -= 1
        self.unbalanced = False

    def _limit(self) -> int:
        """For all the steps together. In a shortage there must be room for swaps as well."""
        reserve = self.margin
        if self.contended:
            swap = min(self._largest_swap.value, self.budget // 10)
            reserve = max(reserve, swap, self.budget // 32)
        return self.budget - self.fixed - self._tails - reserve

    def _has_room_for(self, ladder: Ladder) -> bool:
        tail = ladder.sizes[-1]
        margin = max(self.margin, tail if ladder.tail else 0)
        return self.fixed + self._tails + tail + margin <= self.budget

    def _admit(self, item: Item, ladder: Ladder) -> None:
        self._count_tail(ladder, 1)
        self._file(item, ladder, ladder.tail)

    def _admit_the_refused(self) -> None:
        while self._refused:
            item = self._refused.first()[2]
            assert item.ladder
            if not self._has_room_for(item.ladder):
                break
            self._admit(self._refused.pop(), item.ladder)

    def _count_tail(self, ladder: Ladder, sign: int) -> None:
        self._tails += sign * ladder.sizes[-1]
        if ladder.tail:
            self._largest_tail.count(ladder.sizes[-1], sign)
            self._largest_swap.count(ladder.sizes[1], sign)

    def _file(self, item: Item, ladder: Ladder, goal: int) -> None:
        item.goal = max(goal, item.wanted) if self.contended else item.wanted
        self._ranked[item] = item.priority
        for level in range(item.goal, ladder.tail):
            self._count_step(item, ladder, level, 1)
        self._queue(item, ladder)
        self.unbalanced = True

    def _unfile(self, item: Item, ladder: Ladder) -> None:
        assert item.goal is not None
        self._unqueue(item, ladder)
        for level in range(item.goal, ladder.tail):
            self._count_step(item, ladder, level, -1)
        del self._ranked[item]
        self.unbalanced = True

    def _move(self, item: Item, levels: int) -> None:
        ladder = item.ladder
        assert ladder
        assert item.goal is not None
        self._unqueue(item, ladder)
        self._count_step(item, ladder, min(item.goal, item.goal + levels), -levels)
        item.goal += levels
        self._queue(item, ladder)

    def _queue(self, item: Item, ladder: Ladder) -> None:
        assert item.goal is not None
        self.changed[item] = None
        if item.goal > item.wanted:
            lacks_it = item.side < ladder.sides[item.goal - 1]  # who has it already goes first
            key = (-item.priority, item.wanted - item.goal, lacks_it, item.number)
            self._needy[_cost(ladder, item.goal - 1).bit_length()].put(item, key)

    def _unqueue(self, item: Item, ladder: Ladder) -> None:
        if item.goal and item.goal > item.wanted:
            self._needy[_cost(ladder, item.goal - 1).bit_length()].discard(item)

    def _count_step(self, item: Item, ladder: Ladder, level: int, sign: int) -> None:
        rank, cost = (self._ranked[item], level + 1 - item.wanted), sign * _cost(ladder, level)
        self._steps += cost
        if rank not in self._granted:
            self._granted[rank], self._bytes_at[rank] = {}, 0
            insort(self._ranks, rank)
        self._bytes_at[rank] += cost
        holders = self._granted[rank]
        if sign > 0:
            holders[item] = None
        else:
            del holders[item]
            if not holders:
                del self._granted[rank], self._bytes_at[rank]
                del self._ranks[bisect_left(self._ranks, rank)]

    def _can_free(self, nbytes: int, below: Rank) -> bool:
        for rank in self._ranks:
            if nbytes <= 0 or rank >= below:
                break
            nbytes -= self._bytes_at[rank]
        return nbytes <= 0

    def _take_lowest(self) -> None:
        self._move(next(reversed(self._granted[self._ranks[0]])), 1)  # the latest to be granted


def _cost(ladder: Ladder, level: int) -> int:
    return ladder.sizes[level] - ladder.sizes[level + 1]


def _turn(item: Item) -> tuple[object, ...]:
    assert item.ladder
    return not item.held_pixels, -item.priority, item.ladder.sizes[-1], item.number
