"""Threads that take jobs from a backlog in order of priority, and run them."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence

from ..admit.backlog import Backlog
from ..job import Job

# A small image is mostly Python and short C calls. Two threads that work on such images spend
# their time passing the GIL back and forth, and are slower than one. So while one worker (the
# sprinter) is getting briskly through small jobs, the others stand aside.
_SMALL_BYTES = 128 << 10
_ASIDE_SECONDS = 0.01
_BRISK_JOBS = 10  # with fewer in that time, the sprinter is on a large job or a slow disk

# Small jobs also go in groups, through one step at a time: all are read, then all get images, then
# all are decoded. Each step's code stays in the processor's caches, which saves about a third.
_GROUP_JOBS = 64
_GROUP_SECONDS = 0.003  # to gather one, so that on a slow disk the first does not wait for the last

_JOIN_SECONDS = 1.0

Running = tuple[Job, Iterator[int]]


class Workers:
    def __init__(self, send_back: Callable[[Sequence[Job]], None]) -> None:
        self.backlog = Backlog()
        self._send_back = send_back
        self._lock = threading.Lock()
        self._idle = threading.Condition(self._lock)
        self._aside = threading.Condition(self._lock)
        self._threads: list[threading.Thread] = []
        self.held_back = threading.Lock()  # while it is held, no worker begins another step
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
            small = self._run_group(job)
            del job  # or an idle worker would keep its last source alive

    def _run_group(self, first: Job) -> bool:
        """Run a job, and as many as are worth running with it. True if all were small."""
        group: list[Running] = []
        large: list[Running] = []
        job: Job | None = first
        deadline = time.monotonic() + _GROUP_SECONDS
        while job:
            job.stage = "decoding"
            steps = job.steps()
            (large if (self._step(job, steps) or 0) > _SMALL_BYTES else group).append((job, steps))
            full = large or len(group) == _GROUP_JOBS or time.monotonic() > deadline
            job = None if full else self._companion(job)
        for running in (group, large):
            while running := [each for each in running if self._step(*each) is not None]:
                pass
        return not large

    def _step(self, job: Job, steps: Iterator[int]) -> int | None:
        """None once the job has been passed on."""
        if self.held_back.locked():
            with self.held_back:
                pass
        try:
            return next(steps, None)
        except BaseException as error:  # whatever a source's own code raises goes to its caller
            job.fail(error)
        if not job.abort():
            self._send_back([job])
        return None

    def _companion(self, job: Job) -> Job | None:
        with self._lock:
            backlog = self.backlog
            if not backlog or (other := backlog.peek()).priority != job.priority or other.may_block:
                return None
            job.followed = True
            self._taken += 1
            return backlog.pop()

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
