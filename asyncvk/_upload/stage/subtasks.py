"""Shares out the long work of one picture, such as compressing it, among all the workers.

The job stays in the backlog while it has subtasks left, and whoever takes it does one. So it keeps
its place in the queue, and whatever is more urgent gets through between two subtasks.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Sequence

from ..job import Job
from .workers import WorkerPool


class Subtasks:
    """One round of them. The job comes out of the backlog once more when all are done."""

    def __init__(self, subtasks: Sequence[Callable[[], object]]) -> None:
        self._untaken = deque(subtasks)
        self._unfinished = len(subtasks)
        self._lock = threading.Lock()

    def __bool__(self) -> bool:
        return bool(self._untaken)

    def do_one(self, job: Job, workers: WorkerPool) -> None:
        """Pass the job on, and do its next subtask."""
        subtask = self._untaken.popleft()
        if self._untaken:
            workers.put_back([job], kept=1)
        try:
            subtask()
        except BaseException as error:
            job.fail(error)
        with self._lock:
            self._unfinished -= 1
            last = not self._unfinished
        if last:
            workers.put_back([job], kept=1)
