"""The jobs that no worker has taken yet: highest priority first, then oldest first."""

from __future__ import annotations

import heapq
import math

from ..job import Job


class Backlog:
    """A heap whose removed and re-ranked entries stay behind, to be skipped. Not thread-safe.

    Invariant: the entry on top of the heap is a current one.
    """

    def __init__(self) -> None:
        self._heap: list[tuple[float, int]] = []
        self._jobs: dict[tuple[float, int], Job] = {}

    def __len__(self) -> int:
        return len(self._jobs)

    @property
    def top_priority(self) -> float:
        top = self._heap[:1]  # one step, so that other threads may peek without the lock
        return -top[0][0] if top else -math.inf

    def push(self, job: Job) -> None:
        key = (-job.priority, job.sequence)
        self._jobs[key] = job
        heapq.heappush(self._heap, key)

    def pop_group(self, most: int) -> list[Job]:
        """The first job, and those right behind it that are of its class and its priority."""
        heap, jobs = self._heap, self._jobs
        rank, kind = heap[0][0], type(jobs[heap[0]])
        group: list[Job] = []
        while heap and len(group) < most and heap[0][0] == rank:
            if (job := jobs.get(heap[0])) is not None:
                if type(job) is not kind:
                    break
                group.append(job)
            jobs.pop(heapq.heappop(heap), None)
        self._tidy()
        return group

    def remove(self, job: Job) -> bool:
        """Take a job out, before its priority changes. False if it is not here."""
        if self._jobs.pop((-job.priority, job.sequence), None) is None:
            return False
        if len(self._heap) > 2 * len(self._jobs) + 64:
            self._heap = sorted(self._jobs)
        self._tidy()
        return True

    def _tidy(self) -> None:
        heap = self._heap
        while heap and heap[0] not in self._jobs:
            heapq.heappop(heap)
