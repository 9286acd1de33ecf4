"""Threads that take groups of jobs from a backlog, in order of priority, and run them."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from ..admit.backlog import Backlog
from ..job import Job

GROUP_JOBS = 256

# A thread that a source has kept waiting this long gives its seat to another, up to a limit.
_STALL_SECONDS = 0.02
_MOST_STALLED = 64

_NICENESS = 10
_JOIN_SECONDS = 1.0


class WorkerPool:
    """At most `seats` threads work at once, each on up to `most` jobs."""

    def __init__(
        self,
        name: str,
        seats: int,
        most: int,
        send_back: Callable[[Sequence[Job]], None],
        *,
        modest: bool = False,
    ) -> None:
        """`modest` threads leave a core to the application when it wants one. That needs Linux."""
        self._niceness = None
        if modest and sys.platform == "linux":  # Elsewhere it would apply to the whole process.
            self._niceness = os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS
        self.backlog = Backlog()
        self._name = name
        self._seats = seats
        self._most = most
        self._send_back = send_back
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._threads: list[threading.Thread] = []
        self._working = 0
        self._waiting_since: dict[Job, float] = {}  # for the sources that are being read
        self._aside: set[Job] = set()
        self._appetite = most  # how many jobs to take, which follows how many were kept
        self._stopped = False

    def start(self) -> None:
        with self._lock:
            for _ in range(self._seats):
                self._add_thread()

    def add(self, jobs: Sequence[Job]) -> None:
        with self._lock:
            for job in jobs:
                self.backlog.push(job)
            self._changed.notify(len(jobs))

    def put_back(self, jobs: Sequence[Job], *, kept: int | None = None) -> None:
        """From a worker, for jobs that hold nothing on the device. It `kept` so many others."""
        if not jobs:
            return
        dropped: list[Job] = []
        with self._lock:
            for job in jobs:
                (dropped.append if job.dropped else self.backlog.push)(job)
            if kept and len(dropped) < len(jobs):
                self._appetite = min(2 * kept, self._most)
            self._changed.notify(len(jobs))
        self._send_back(dropped)

    def set_aside(self, job: Job) -> None:
        """Like `put_back`, but no worker takes the job before `resume`."""
        with self._lock:
            if not job.dropped:
                self._aside.add(job)
                return
        self._send_back([job])

    def resume(self, job: Job) -> None:
        with self._lock:
            if job in self._aside:
                self._aside.remove(job)
                self.backlog.push(job)
                self._changed.notify()

    def remove(self, job: Job) -> bool:
        """Take a job back. False if a worker has it, or has passed it on."""
        with self._lock:
            if job in self._aside:
                self._aside.remove(job)
                return True
            return self.backlog.remove(job)

    def reprioritise(self, job: Job, priority: float) -> None:
        with self._lock:
            queued = self.backlog.remove(job)
            job.priority = priority
            if queued:
                self.backlog.push(job)

    @contextmanager
    def waiting_for(self, job: Job) -> Iterator[None]:
        """Around reading a source that may never answer. Another thread stands by meanwhile."""
        with self._lock:
            self._waiting_since[job] = time.monotonic()
            if self._working == len(self._threads) < self._seats + _MOST_STALLED:
                with suppress(RuntimeError):  # The system allows no more threads.
                    self._add_thread()
            elif self.backlog:
                self._changed.notify()
        try:
            yield
        finally:
            with self._lock:
                del self._waiting_since[job]

    def stop(self) -> None:
        """End the threads. One that is stuck on a source is left to end by itself."""
        with self._lock:
            self._stopped = True
            self._changed.notify_all()
        deadline = time.monotonic() + _JOIN_SECONDS
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _add_thread(self) -> None:
        name = f"asyncvk {self._name} {len(self._threads)}"
        thread = threading.Thread(target=self._work, name=name, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _work(self) -> None:
        if self._niceness is not None:
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), self._niceness)
        while group := self._take():
            type(group[0]).run(group)
            del group  # or an idle worker would keep its last sources alive
            with self._lock:
                self._working -= 1

    def _take(self) -> list[Job]:
        with self._lock:
            while not self._stopped:
                if not self.backlog:
                    self._appetite = self._most
                    self._changed.wait()
                elif (free := self._free_seats()) <= 0:
                    self._changed.wait(_STALL_SECONDS if self._waiting_since else None)
                else:
                    share = -(-len(self.backlog) // free)
                    group = self.backlog.pop_group(min(share, self._appetite))
                    self._appetite = min(8 * self._appetite, self._most)
                    self._working += 1
                    return group
            return []

    def _free_seats(self) -> int:
        long_ago = time.monotonic() - _STALL_SECONDS
        stalled = sum(since < long_ago for since in self._waiting_since.values())
        return self._seats + stalled - self._working
