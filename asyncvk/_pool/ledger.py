"""Hears when images are really gone, and only then gives their bytes back to the planner."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from .._gpu.arena import Arena
from .._gpu.commands import Point
from .._upload.deliver.freeing import Freeing
from .._upload.deliver.texture import Texture, backing_of
from .policy import Planner
from .record import Charge


class Ledger:
    """`on_freed` is for any thread. The rest needs the pool's lock."""

    def __init__(
        self, planner: Planner, arena: Arena, freeing: Freeing, on_news: Callable[[], object]
    ) -> None:
        self.imminent: set[Charge] = set()  # on their way out, with no frame to wait for
        self._planner = planner
        self._arena = arena
        self._freeing = freeing
        self._on_news = on_news
        self._freed: deque[Charge] = deque()
        self._trim_due = False

    def on_freed(self, charge: Charge) -> None:
        self._freed.append(charge)
        if not self._trim_due:
            self._trim_due = True
            self._freeing.call(self._trim)
        self._on_news()

    def close(self, texture: Texture, charge: Charge, after: Point | None) -> None:
        backing = backing_of(texture)
        backing.store.close(backing, after)
        if after is None:
            self.expect(charge)

    def expect(self, charge: Charge) -> None:
        if not charge.paid:
            self.imminent.add(charge)

    def collect(self) -> None:
        while self._freed:
            charge = self._freed.popleft()
            charge.paid = True
            self.imminent.discard(charge)
            self._planner.freed(charge.nbytes)

    def _trim(self) -> None:
        self._trim_due = False
        self._arena.trim()
