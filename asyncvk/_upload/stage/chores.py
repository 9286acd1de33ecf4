"""Shares out the long work of one picture, such as compressing it, among all the workers.

The job stays in the backlog while it has chores left, and whoever takes it does one. So it keeps
its place in line, and whatever is more urgent gets through between two chores.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Sequence

from ..job import Job
from .workers import Workers


class Chores:
    """One round of them. The job comes out of the backlog once more when all are done."""

    def __init__(self, chores: Sequence[Callable[[], object]]) -> None:
        self._untaken = deque(chores)
        self._unfinished = len(chores)
        self._lock = threading.Lock()

    def __bool__(self) -> bool:
        return bool(self._untaken)

    def do_one(self, job: Job, workers: Workers) -> None:
        """Pass the job on, and do its next chore."""
        chore = self._untaken.popleft()
        if self._untaken:
            workers.put_back([job], kept=1)
        try:
            chore()
        except BaseException as error:
            job.fail(error)
        with self._lock:
            self._unfinished -= 1
            last = not self._unfinished
        if last:
            workers.put_back([job], kept=1)
