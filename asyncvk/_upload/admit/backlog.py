"""The jobs that no worker has taken yet: highest priority first, then oldest first."""

from __future__ import annotations

import math
from bisect import bisect_left, insort

from ..job import Job


class Backlog:
    """A sorted list. Not thread-safe."""

    def __init__(self) -> None:
        self._jobs: list[Job] = []

    def __len__(self) -> int:
        return len(self._jobs)

    @property
    def top_priority(self) -> float:
        top = self._jobs[:1]  # one step, so that other threads may peek without the lock
        return top[0].priority if top else -math.inf

    def push(self, job: Job) -> None:
        jobs = self._jobs
        if jobs and jobs[-1].priority == job.priority and jobs[-1].sequence < job.sequence:
            jobs.append(job)
        else:
            insort(jobs, job, key=_order)

    def pop_group(self, most: int) -> list[Job]:
        """The first job, and those right behind it that are of its class and its priority."""
        group, first = self._jobs[:most], self._jobs[0]
        for index, job in enumerate(group):
            if type(job) is not type(first) or job.priority != first.priority:
                del group[index:]
        del self._jobs[: len(group)]
        return group

    def remove(self, job: Job) -> bool:
        """Take a job out, before its priority changes. False if it is not here."""
        index = bisect_left(self._jobs, _order(job), key=_order)
        if found := self._jobs[index : index + 1] == [job]:
            del self._jobs[index]
        return found


def _order(job: Job) -> tuple[float, int]:
    return -job.priority, job.sequence
