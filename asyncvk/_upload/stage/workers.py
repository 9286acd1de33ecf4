"""Threads that take groups of jobs from a backlog, in order of priority, and run them."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from ..._native.png import spare_scratch
from ..admit.backlog import Backlog
from ..job import Job

GROUP_JOBS = 256

# A thread that a source has kept waiting this long is replaced by another, up to a limit.
_STALL_SECONDS = 0.02
_MOST_STALLED = 64

# Enough to leave the application most of a core. At much more, a worker starves beside busy
# processes, and stops the application whenever it loses its core while it holds the GIL.
_NICENESS = 1
_JOIN_SECONDS = 1.0


class WorkerPool:
    """At most `size` threads work at once, each on up to `most` jobs. They start when needed."""

    def __init__(
        self,
        name: str,
        size: int,
        most: int,
        send_back: Callable[[Sequence[Job]], None],
        *,
        low_priority: bool = False,
    ) -> None:
        self._niceness = None
        if low_priority and sys.platform == "linux":  # Elsewhere it applies to the whole process.
            self._niceness = os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS
        self.backlog = Backlog()
        self._name = name
        self._size = size
        self._most = most
        self._send_back = send_back
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._threads: list[threading.Thread] = []
        self._working = 0
        self._waiting_since: dict[Job, float] = {}  # for the sources that are being read
        self._aside: set[Job] = set()
        self._group_size = most  # how many jobs to take, which follows how many were kept
        self._scratch: object = None  # held for as long as there is work
        self._stopped = False

    def add(self, jobs: Sequence[Job]) -> None:
        with self._lock:
            if self._threads or self._add_thread():
                for job in jobs:
                    self.backlog.push(job)
                self._wake(len(jobs))
                return
        for job in jobs:
            job.fail(RuntimeError(f"{job.name}: the system allows no more threads"))
        self._send_back(jobs)

    def put_back(self, jobs: Sequence[Job], *, kept: int | None = None) -> None:
        """From a worker, for jobs that hold nothing on the device. It `kept` so many others."""
        if not jobs:
            return
        dropped: list[Job] = []
        with self._lock:
            for job in jobs:
                (dropped.append if job.dropped else self.backlog.push)(job)
            if kept and len(dropped) < len(jobs):
                self._group_size = min(2 * kept, self._most)
            self._wake(len(jobs))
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
                self._wake(1)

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
            if self._working == len(self._threads) < self._size + _MOST_STALLED:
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

    def _wake(self, count: int) -> None:
        self._changed.notify(count)
        needed = min(self._size, self._working + len(self.backlog))
        while len(self._threads) < needed and not self._stopped and self._add_thread():
            pass

    def _add_thread(self) -> bool:
        name = f"asyncvk {self._name} {len(self._threads)}"
        thread = threading.Thread(target=self._work, name=name, daemon=True)
        try:
            thread.start()
        except RuntimeError:  # The system allows no more.
            return False
        self._threads.append(thread)
        return True

    def _work(self) -> None:
        if self._niceness is not None:
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), self._niceness)
        while group := self._take():
            type(group[0]).run(group)
            del group  # or an idle worker would keep its last sources alive
            with self._lock:
                self._working -= 1
                self._scratch = self._scratch if self._working or self.backlog else None

    def _take(self) -> list[Job]:
        with self._lock:
            while not self._stopped:
                if not self.backlog:
                    self._group_size = self._most
                    self._changed.wait()
                elif (free := self._free_threads()) <= 0:
                    self._changed.wait(_STALL_SECONDS if self._waiting_since else None)
                else:
                    share = -(-len(self.backlog) // free)
                    group = self.backlog.pop_group(min(share, self._group_size))
                    self._group_size = min(8 * self._group_size, self._most)
                    self._working, self._scratch = self._working + 1, spare_scratch()
                    return group
            return []

    def _free_threads(self) -> int:
        long_ago = time.monotonic() - _STALL_SECONDS
        stalled = sum(since < long_ago for since in self._waiting_since.values())
        return self._size + stalled - self._working
