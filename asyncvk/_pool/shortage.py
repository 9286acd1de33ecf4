"""What to do when a task that fits the budget finds no memory.

If the room is there but in pieces, loads wait while textures are copied out of the emptiest blocks.
If the device has none, or that does not help, the budget falls. It creeps back as the camera moves.
"""

from __future__ import annotations

from collections.abc import Iterable

from .._errors import OutOfMemoryError
from .._gpu.arena import Arena, Crowded, Exhausted
from .._upload.deliver.texture import backing_of
from .policy import Planner
from .record import Record

_MOST_IN_VAIN = 3  # rounds of moving that leave as much waste as they found
_RECOVERY_STEPS = 1000


class Shortage:
    """Needs the pool's lock."""

    def __init__(self, planner: Planner, arena: Arena) -> None:
        self._planner = planner
        self._arena = arena
        self._crowded_out = 0  # bytes of the loads that have failed in this frame
        self._waste: int | None = None  # as the present round of moving began
        self._in_vain = 0
        self._lowered_at = 0

    def failed(self, record: Record, error: OutOfMemoryError) -> None:
        """Takes the place of `Planner.failed`. Adds to `setbacks` only if the cause is unknown."""
        task = record.task
        assert task
        park = isinstance(error, Crowded) and task.kind == "load" and self._in_vain < _MOST_IN_VAIN
        self._planner.failed(record, park=park)
        if park:
            self._crowded_out += task.nbytes
        elif isinstance(error, Crowded):
            self._in_vain = 0
            self._arena.give_up(task.nbytes)
        elif not isinstance(error, Exhausted):
            record.setbacks += 1
            if record.setbacks > 1:
                self._arena.give_up(task.nbytes)
        self._follow_capacity()

    def arrived(self, record: Record) -> None:
        if self._waste is not None:
            self._move_those_in_the_way([record])

    def advance(self, records: Iterable[Record]) -> None:
        """`records` are all that have a texture of their own."""
        if self._crowded_out:
            if self._waste is None:
                self._waste = self._arena.waste
            self._arena.make_way(self._crowded_out)
            self._crowded_out = 0
            self._move_those_in_the_way(records)
        elif self._waste is not None and not self._arena.making_way:
            self._in_vain = 0 if self._arena.waste < self._waste else self._in_vain + 1
            self._waste = None
            self._planner.resume()

    def on_want(self) -> None:
        """The camera has moved, so trying for more disturbs no rest."""
        planner = self._planner
        if planner.budget < planner.ceiling and planner.now > self._lowered_at + _RECOVERY_STEPS:
            self._arena.capacity = min(planner.budget + planner.ceiling // 8, planner.ceiling)
            self._follow_capacity()

    def _follow_capacity(self) -> None:
        if self._arena.capacity != self._planner.budget:
            self._planner.set_budget(self._arena.capacity)
            self._lowered_at = self._planner.now

    def _move_those_in_the_way(self, records: Iterable[Record]) -> None:
        closing = self._arena.closing
        for record in records if closing else ():
            if backing_of(record.texture).image.allocation[0] in closing:
                self._planner.move(record)
