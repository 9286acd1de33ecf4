"""What is under way, what waits, and the bytes of both."""

from __future__ import annotations

from .item import Item, Task
from .line import Line


class Books:
    """Writes `task`, `side` and `nbytes`, and gathers the `orders` of one step.

    An item with a goal is `running`, `parked`, in `loads`, in `surplus`, or at its goal.
    """

    def __init__(self) -> None:
        self.used = 0  # by each texture, from the start of its task until it is freed
        self.settled = 0  # what `used` would fall to if no more tasks began
        self.growth = 0  # what `loads` would add to that
        self.loads = Line()  # the most urgent first
        self.surplus = Line()  # beyond their goals, the first to be shrunk first
        self.running: set[Item] = set()
        self.stale: dict[Item, None] = {}  # those of `loads` that replace something
        self.moving: dict[Item, None] = {}  # to be copied, whatever their goals
        self.parked: dict[Item, None] = {}
        self.orders: list[Task] = []
        self._growths: dict[Item, int] = {}

    def begin(self, task: Task) -> None:
        item = task.item
        item.task = task
        self.used += task.nbytes
        self.settled += task.nbytes - item.nbytes
        self.running.add(item)
        self.orders.append(task)
        self.review(item)

    def end(self, item: Item) -> Task:
        task, item.task = item.task, None
        assert task
        self.settled -= task.nbytes - item.nbytes
        self.running.remove(item)
        return task

    def cancel(self, item: Item) -> None:
        if item.task:
            self.end(item)
            self.orders.append(Task("cancel", item))

    def become(self, item: Item, side: int, nbytes: int) -> None:
        self.settled += nbytes - item.nbytes
        item.side, item.nbytes, item.cramped = side, nbytes, 0
        self.moving.pop(item, None)
        self.review(item)

    def review(self, item: Item) -> None:
        """Put it in the line that it now belongs in, if any."""
        self.growth -= self._growths.pop(item, 0)
        self.stale.pop(item, None)
        ladder, goal = item.ladder, item.goal
        if ladder is None or goal is None or item.task or item in self.parked:
            self.loads.discard(item)
            self.surplus.discard(item)
        elif item.stale or item.side < ladder.sides[goal]:
            self.surplus.discard(item)
            key = not item.held_pixels, -item.priority, -item.shortfall, item.number
            self.loads.put(item, key)
            self._growths[item] = growth = max(ladder.sizes[goal] - item.nbytes, 0)
            self.growth += growth
            if item.stale:
                self.stale[item] = None
        elif item.side > ladder.sides[goal]:
            self.loads.discard(item)
            unwanted = item.side > ladder.sides[item.wanted]
            step, call = item.unwanted_since if unwanted else (0, 0)
            self.surplus.put(item, (not unwanted, step, item.priority, call, item.number))
        else:
            self.loads.discard(item)
            self.surplus.discard(item)
