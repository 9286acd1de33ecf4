"""The Trio side of the pipeline: it admits jobs, cancels them, and gives each its one outcome.

The steps in between pass work to each other directly. Were each to go through the event loop, an
application that waits for vertical sync in that loop would advance its uploads one step a frame.
"""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from operator import attrgetter
from types import MethodType
from typing import Any

import trio
from trio.lowlevel import enable_ki_protection

from ..._errors import AsyncVkError, ClosedError, DeviceLostError
from ..._gpu.context import Gpu
from ..deliver.texture import discard
from ..job import Job
from ..pipeline import Pipeline
from ..settings import Settings
from .wakeup import Wakeup

_DELIVERIES_PER_TURN = 512  # each may wake a task, and other tasks deserve a turn in between
# Once so many tasks have each submitted a job, the rest reach the workers in the loop's next turn.
# The workers would otherwise take the GIL from this turn, and make it twice as long.
_BURST = 64


class Scheduler:
    """Built and torn down on a thread, since both block. The rest never waits, on any thread.

    A job's `on_outcome` is called with no lock held: on the Trio thread, or by whoever cancels it.
    """

    def __init__(
        self, gpu: Gpu, settings: Settings, token: trio.lowlevel.TrioToken, cleanup: ExitStack
    ) -> None:
        self.token = token
        self._lock = threading.RLock()  # for `_pending`, `_closed` and every job's outcome
        self._pending: dict[Job, None] = {}  # admitted and not yet back, oldest first
        self._returned: deque[Job] = deque()
        self._burst = 0  # calls of `run` since the last delivery
        self._admitted: list[Job] = []  # and not yet given to the workers
        self._closed = False
        gpu.attach(self._on_loss)
        cleanup.callback(gpu.detach, self._on_loss)
        self.pipeline = Pipeline(gpu, settings, self._send_back, cleanup)
        self._wakeup = Wakeup(token, self._deliver)

    @property
    def pending(self) -> int:
        return len(self._pending) + self.pipeline.freeing.pending

    def check_open(self) -> None:
        self.pipeline.gpu.check_process()
        if self._closed:
            raise ClosedError("the uploader is closed")
        if lost := self.pipeline.gpu.lost:
            raise DeviceLostError(*lost.args)

    def submit(self, job: Job) -> None:
        self.submit_all([job])

    @enable_ki_protection
    def submit_all(self, jobs: Sequence[Job], *, defer: bool = False) -> None:
        """Admit jobs together, so that workers find them as a group."""
        with self._lock:
            self.check_open()
            try:
                for job in jobs:
                    job.admit()
                    self._pending[job] = None
                    self._admitted.append(job)
            finally:
                if defer:
                    self._wakeup.signal()
                else:
                    self._queue_admitted()

    @enable_ki_protection
    async def run(self, job: Job) -> Any:
        """Submit a job and wait for its value. If the wait is cancelled, so is the job."""
        await trio.lowlevel.checkpoint_if_cancelled()
        task = trio.lowlevel.current_task()
        job.on_outcome = MethodType(_wake, task)  # one object for the collector, not three
        self._burst += 1
        self.submit_all([job], defer=self._burst > _BURST)
        task.custom_sleep_data = job  # Trio clears this as it wakes the task, for whatever reason.
        try:
            await trio.lowlevel.wait_task_rescheduled(lambda _: trio.lowlevel.Abort.SUCCEEDED)
        except BaseException:
            self.abandon(job)
            raise
        return job.result()

    @enable_ki_protection
    def cancel(self, job: Job) -> bool:
        """Give a job its outcome now; it is freed when it comes back. False if it is too late."""
        if self.pipeline.gpu.inherited:
            return False
        with self._lock:
            if job.outcome is not None:
                return False
            job.withdraw()
            job.error = ClosedError(f"{job.name}: the upload was cancelled")
            job.outcome = "cancelled"
            self._recall(job)
        _announce([job])
        return True

    @enable_ki_protection
    def abandon(self, job: Job) -> None:
        """Nobody will take this job's value, whether or not it has one yet."""
        if not self.cancel(job):
            discard(job.value)

    @enable_ki_protection
    def reprioritise(self, job: Job, priority: float) -> None:
        self.pipeline.workers[job.worker_kind].reprioritise(job, priority)
        if job.uses_device and job.outcome is None:
            self.pipeline.recheck()

    @enable_ki_protection
    def begin_closing(self) -> None:
        """Refuse new jobs and drop the rest. Freeing is stopped once all are back."""
        with self._lock:
            self._closed = True
        self.pipeline.waiter.limit()
        self._drop_all(ClosedError("the uploader was closed"))
        with self._lock:
            for job in [job for job in self._pending if not job.uses_device]:
                self._settle(job)  # It is still on its source, and will never touch the device.
        self._wakeup.signal()

    def _queue_admitted(self) -> None:
        jobs, self._admitted = self._admitted, []
        for kind, alike in itertools.groupby(jobs, attrgetter("worker_kind")):
            self.pipeline.workers[kind].add(list(alike))

    def _recall(self, job: Job) -> None:
        self._queue_admitted()
        if job in self._pending and self.pipeline.workers[job.worker_kind].remove(job):
            job.dropped = True
            self._settle(job)
        elif job.uses_device:
            self.pipeline.recheck()

    def _drop_all(self, error: AsyncVkError) -> None:
        with self._lock:
            decided = [job for job in self._pending if job.outcome is None]
            for job in list(self._pending):
                job.dropped = True
                if job.outcome is None:
                    job.error, job.outcome = type(error)(f"{job.name}: {error}"), "failed"
                self._recall(job)
        _announce(decided)

    def _on_loss(self, error: DeviceLostError) -> None:
        with suppress(trio.RunFinishedError):
            self.token.run_sync_soon(self._drop_all, error)

    def _send_back(self, jobs: Sequence[Job]) -> None:
        """From any thread. Jobs that come back close together share one wake-up of the loop."""
        self._returned.extend(jobs)
        if self._returned:
            self._wakeup.signal()

    def _deliver(self) -> bool:
        """False once there will be nothing more to deliver."""
        with self._lock:
            self._burst = 0
            self._queue_admitted()
            count = min(len(self._returned), _DELIVERIES_PER_TURN)
            jobs = [self._returned.popleft() for _ in range(count)]
            decided = [job for job in jobs if job in self._pending and self._settle(job)]
            drained = self._closed and not self._pending
        _announce(decided)
        self._send_back(())
        if drained:
            self.pipeline.freeing.stop()
        return not drained

    def _settle(self, job: Job) -> bool:
        """Forget a job that is back. True if that gave it its outcome."""
        error = job.fault
        try:
            value = job.settle()
        except ClosedError as closed:
            value, error = None, closed
        del self._pending[job]
        if isinstance(error, DeviceLostError):
            self.pipeline.gpu.report_loss(error)
        if job.outcome is not None:
            return False
        job.value, job.error, job.outcome = value, error, "ready" if error is None else "failed"
        return True


def _wake(task: trio.lowlevel.Task, job: Job) -> None:
    if task.custom_sleep_data is job:
        trio.lowlevel.reschedule(task)


def _announce(jobs: Iterable[Job]) -> None:
    for job in jobs:
        notify, job.on_outcome = job.on_outcome, None
        if notify:
            notify(job)
