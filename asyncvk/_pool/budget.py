"""How much memory a pool may take now: what it was given, or less while the device has no more."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from .._upload.pipeline import Pipeline
from .residency import MOST_RUNNING

_POLL_SECONDS = 0.5
_LEAST_DEFAULT = 1 << 20
_FIRST_DELAY = 0.5
_LONGEST_DELAY = 4.0


class Budget:
    """When allocations fail it falls, and after a delay it is whole again, on trial.

    A trial begins with one load at a time, and each success allows one more. So a device that is
    really full sees a few failing allocations every few seconds.
    """

    def __init__(self, pipeline: Pipeline, given: int | None) -> None:
        self.most_running = MOST_RUNNING
        self._pipeline = pipeline
        self._limit = math.inf
        self._delay = self._restore_at = -math.inf
        self._poll_at = math.inf
        self.ceiling = given or 0
        if not given:
            self.ceiling = pipeline.gpu.physical.memory_budget() // 2
            self._poll_at = 0
            self._poll(0)

    @property
    def value(self) -> int:
        return int(min(self.ceiling, self._limit))

    @property
    def changes_at(self) -> float:
        """The time until which `value` stays as it is."""
        return min(self._poll_at, math.inf if self._limit == math.inf else self._restore_at)

    def advance(self, now: float, own_bytes: Callable[[], int]) -> None:
        if now >= self._restore_at:
            self._limit = math.inf
        if now >= self._poll_at:
            self._poll_at = now + _POLL_SECONDS
            self._pipeline.freeing.call(partial(self._poll, own_bytes()))

    def succeeded(self) -> None:
        self.most_running = min(self.most_running + 1, MOST_RUNNING)

    def ran_out(self, now: float, nbytes: int) -> None:
        """The device holds no more than this. A lone failure only begins a trial."""
        on_trial, self.most_running = self.most_running < MOST_RUNNING, 1
        if not on_trial:
            return
        if now > self._restore_at + _LONGEST_DELAY:
            self._delay = _FIRST_DELAY
        elif self._limit == math.inf:
            self._delay = min(2 * self._delay, _LONGEST_DELAY)
        self._limit, self._restore_at = min(self.value, nbytes), now + self._delay

    def _poll(self, own_bytes: int) -> None:
        """The default is half of what would be left without this pool. This calls Vulkan."""
        gpu = self._pipeline.gpu
        if (left := gpu.physical.memory_left()) is not None:
            half = max((left + gpu.allocator.unused_bytes + own_bytes) // 2, _LEAST_DEFAULT)
            if abs(half - self.ceiling) > self.ceiling // 16:  # The figures are never quite still.
                self.ceiling = half
