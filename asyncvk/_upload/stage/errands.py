"""Makes a group's short codec calls side by side, so that they wait for the GIL together.

A codec gives up the GIL for each image. Beside a thread that keeps it, one worker so gets through
an image in a switch interval, however small the image. But threads that wait for the GIL all have
their turn before that thread has its next, so eight of them get through eight.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from sys import getswitchinterval
from typing import Self

from ..job import Job
from .workers import WorkerPool

RUNNERS = 8


class _Errand(Job):
    """Known to its workers only, since the loads that it serves wait for it."""

    __slots__ = ("done",)

    def __init__(self, calls: Sequence[Callable[[], None]]) -> None:
        super().__init__(calls, 0, "runners")
        self.done = threading.Event()

    @classmethod
    def run(cls, group: list[Self]) -> None:
        (errand,) = group
        try:
            for call in errand.source:
                call()
        finally:
            errand.done.set()


def call_all(runners: WorkerPool, calls: Sequence[Callable[[], None]]) -> None:
    """Make calls that never raise: here, until one shows that the GIL is hard to come by."""
    for made, call in enumerate(calls, start=1):
        began, worked = time.perf_counter(), time.thread_time()
        call()
        waited = (time.perf_counter() - began) - (time.thread_time() - worked)
        if waited > 0.8 * getswitchinterval():
            rest = calls[made:]
            errands = [_Errand(rest[first::RUNNERS]) for first in range(min(len(rest), RUNNERS))]
            runners.add(errands)
            for errand in errands:
                errand.done.wait()
            return
