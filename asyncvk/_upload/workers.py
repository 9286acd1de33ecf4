"""Threads that take jobs from a backlog, one at a time, so that priorities hold exactly."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence

from .backlog import Backlog
from .job import Job

# A small image is mostly Python and short C calls. Two threads that work on such images spend
# their time passing the GIL back and forth, and are slower than one. So while one worker (the
# sprinter) is getting briskly through small jobs, the others stand aside.
_SMALL_BYTES = 128 << 10
_ASIDE_SECONDS = 0.004
_BRISK_JOBS = 4  # with fewer in that time, the sprinter is on a large job or a slow disk

_JOIN_SECONDS = 1.0


class Workers:
    def __init__(self, send_back: Callable[[Sequence[Job]], None]) -> None:
        self.backlog = Backlog()
        self._send_back = send_back
        self._lock = threading.Lock()
        self._idle = threading.Condition(self._lock)
        self._aside = threading.Condition(self._lock)
        self._threads: list[threading.Thread] = []
        self._sprinter: int | None = None
        self._taken = 0
        self._stopped = False

    def start(self, name: str, count: int) -> None:
        for number in range(count):
            thread = threading.Thread(
                target=self._work, args=(number,), name=f"asyncvk {name} {number}", daemon=True
            )
            thread.start()
            self._threads.append(thread)

    def add(self, job: Job) -> None:
        with self._lock:
            self.backlog.push(job)
            self._idle.notify()

    def remove(self, job: Job) -> bool:
        """Take a job back. False if a worker has it already."""
        with self._lock:
            return self.backlog.remove(job)

    def reprioritise(self, job: Job, priority: float) -> None:
        with self._lock:
            queued = self.backlog.remove(job)
            job.priority = priority
            if queued:
                self.backlog.push(job)

    def stop(self) -> None:
        """End the threads. One that is stuck on a source is left to end by itself."""
        with self._lock:
            self._stopped = True
            self._idle.notify_all()
            self._aside.notify_all()
        deadline = time.monotonic() + _JOIN_SECONDS
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _work(self, me: int) -> None:
        small = False
        while job := self._next(me, small):
            small = self._run(job) <= _SMALL_BYTES
            del job  # or an idle worker would keep its last source alive

    def _run(self, job: Job) -> int:
        job.stage = "decoding"
        try:
            return job.run()
        except BaseException as error:  # whatever a source's own code raises goes to its caller
            job.fail(error)
        if not job.abort():
            self._send_back([job])
        return 0

    def _next(self, me: int, small: bool) -> Job | None:
        with self._lock:
            if self._sprinter == me:
                self._sprinter = None
            while not self._stopped:
                if not self.backlog:
                    self._idle.wait()
                    small = False
                elif small and self._sprinter is not None:
                    before = self._taken
                    self._aside.wait(_ASIDE_SECONDS)
                    if self._taken - before < _BRISK_JOBS:
                        self._sprinter = None
                else:
                    if small:
                        self._sprinter = me
                    self._taken += 1
                    return self.backlog.pop()
            return None
