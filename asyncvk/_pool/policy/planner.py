"""The policy's interface.

Invariants: `used` never exceeds the budget as it was given. Detail beyond a goal stays until a load
needs its room. With no change of wants, the tasks come to an end, and then every item has at least
its goal.
"""

from __future__ import annotations

from collections.abc import Iterable

from .books import Books
from .item import Item, Ladder, Task
from .shares import Shares
from .starter import Starter
from .wants import Wants

_MOST_MOVES = 64  # of goals, in one step
_MOST_FALLS = 24  # of wants that were held


class Planner:
    """The caller carries out what `step` returns, and reports on each load and copy.

    It reports `arrived` or `failed`, unless the task was cancelled, and in any case `freed` once
    the task's bytes are no longer in use.
    """

    def __init__(self, budget: int) -> None:
        self.ceiling = budget  # as it was given
        self._books = Books()
        self._shares = Shares(budget)
        self._wants = Wants()
        self._starter = Starter(self._books, self._shares, budget)

    @property
    def budget(self) -> int:
        return self._shares.budget

    @property
    def used(self) -> int:
        return self._books.used

    @property
    def wanted_bytes(self) -> int:
        return self._shares.fixed + self._shares.wanted_bytes

    @property
    def pending(self) -> int:
        """The items that are known to be about to change."""
        books = self._books
        return len(books.loads) + len(books.running) + len(books.parked) + len(books.moving)

    @property
    def undecided(self) -> bool:
        """Whether the next step may find more of them."""
        books = self._books
        overfull = bool(books.surplus) and books.settled > self._shares.room
        return overfull or self._shares.unbalanced or bool(books.orders)

    @property
    def has_more(self) -> bool:
        """Whether the last step stopped short only to save time."""
        return self._shares.unbalanced or self._starter.cut_short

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
        self._books.used += max(nbytes, 0)
        self._books.settled += nbytes
        self._shares.resize(self.budget, self._shares.fixed + nbytes)
        self._shares.unbalanced = bool(self._shares.wanted_bytes)  # or there is nothing to share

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
            self._books.cancel(item)
            self._shares.remove(item)
            resident = bool(item.side) and not stale
            if ladder and not self._shares.add(item, ladder, resident=resident):
                self._books.orders.append(Task("refuse", item))
            self._reconsider(())
        self._books.review(item)

    def remove(self, item: Item) -> None:
        self.describe(item, None, stale=False)
        self._books.cancel(item)
        self._books.become(item, 0, 0)
        self._books.parked.pop(item, None)
        self._wants.held.discard(item)

    def arrived(self, item: Item) -> None:
        task = self._books.end(item)
        item.stale &= task.kind == "copy"
        self._books.become(item, task.side, task.nbytes)

    def failed(self, item: Item, *, park: bool = False) -> None:
        """It is tried again: a copy at a smaller size, and if parked only after `resume`."""
        item.cramped += self._books.end(item).kind == "copy"
        if park:
            self._books.parked[item] = None
        self._books.review(item)

    def freed(self, nbytes: int) -> None:
        self._books.used -= nbytes

    def resume(self) -> None:
        while self._books.parked:
            self._books.review(self._books.parked.popitem()[0])

    def move(self, item: Item) -> None:
        """Its texture is in the way, and any other will do."""
        self._books.moving[item] = None

    @property
    def idle(self) -> bool:
        """Whether steps would do nothing but count, until something is reported or asked."""
        return not (self.pending or self.undecided or self._wants.held)

    def skip(self) -> None:
        """A step while it is `idle`."""
        self._wants.now += 1

    def step(self) -> list[Task]:
        books, shares = self._books, self._shares
        if due := self._wants.step(_MOST_FALLS):
            self._reconsider(due)
        if shares.unbalanced:
            shares.balance(_MOST_MOVES)
            self._reconsider(())
        self._starter.cut_short = False
        if books.loads or books.moving or books.settled > shares.room:
            self._starter.step()
        orders, books.orders = books.orders, []
        return orders

    def start_early(self, item: Item) -> list[Task]:
        """Its replacement's load, if that need not wait for the next step."""
        if self._books.orders:
            return []
        self._starter.start_early(item)
        orders, self._books.orders = self._books.orders, []
        return orders

    def _reconsider(self, items: Iterable[Item]) -> None:
        """Look at these items' shares again, and follow up every goal that has moved."""
        books, changed = self._books, self._shares.changed
        for item in items:
            self._shares.reconsider(item)
        while changed:
            item, _ = changed.popitem()
            if (task := item.task) and item.ladder and item.goal is not None:
                goal = item.ladder.sides[item.goal]
                too_large = task.kind == "load" and task.side > goal
                needless = task.kind == "copy" and goal >= item.side and item not in books.moving
                if too_large or needless:
                    books.cancel(item)
            books.review(item)
