"""The Trio side of the pipeline: it admits jobs, cancels them, and gives each its one outcome.

The steps in between pass work to each other directly. Were each to go through the event loop, an
application that waits for vertical sync in that loop would advance its uploads one step a frame.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

import trio
from trio.lowlevel import enable_ki_protection

from ..._errors import AsyncVkError, ClosedError, DeviceLostError
from ..._gpu.context import Gpu
from ..deliver.texture import discard
from ..job import Job, Outcome
from ..pipeline import Pipeline
from ..settings import Settings
from ..stage.editing import Edit
from ..stage.workers import Workers

_DELIVERIES_PER_TURN = 128  # each may wake a task, and other tasks deserve a turn in between


class Scheduler:
    """Built and torn down on a thread, since both block. Otherwise for the Trio thread only."""

    def __init__(
        self, gpu: Gpu, settings: Settings, token: trio.lowlevel.TrioToken, cleanup: ExitStack
    ) -> None:
        self._token = token
        self._pending: dict[Job, None] = {}  # admitted and not yet back, oldest first
        self._returned: deque[Job] = deque()
        self._delivery_due = False
        self._closed = False
        self._drained = threading.Event()
        gpu.attach(self._on_loss)
        cleanup.callback(gpu.detach, self._on_loss)
        self.pipeline = Pipeline(gpu, settings, self._send_back, cleanup)

    @property
    def pending(self) -> int:
        return len(self._pending)

    def check_open(self) -> None:
        if self._closed:
            raise ClosedError("the uploader is closed")
        if lost := self.pipeline.gpu.lost:
            raise DeviceLostError(*lost.args)

    def check_thread(self) -> None:
        if not trio.lowlevel.in_trio_run() or trio.lowlevel.current_trio_token() is not self._token:
            raise RuntimeError("an uploader belongs to the Trio run that opened it")

    @enable_ki_protection
    def submit(self, job: Job) -> None:
        self.check_open()
        self.check_thread()
        if isinstance(job, Edit):
            job.pin()
        self._pending[job] = None
        self._workers_for(job).add(job)

    def refuse(self, job: Job, error: Exception) -> None:
        """Fail a job instead of submitting it."""
        self._conclude(job, "failed", error)

    @enable_ki_protection
    async def run(self, job: Job) -> Any:
        """Submit a job and wait for its value. If the wait is cancelled, so is the job."""
        await trio.lowlevel.checkpoint_if_cancelled()
        done = trio.Event()
        job.on_outcome = lambda _: done.set()
        self.submit(job)
        try:
            await done.wait()
        except BaseException:
            self.abandon(job)
            raise
        return job.result()

    @enable_ki_protection
    def cancel(self, job: Job) -> bool:
        """Give a job its outcome now; it is freed when it comes back. False if it is too late."""
        if job.outcome is not None:
            return False
        job.withdraw()
        self._conclude(job, "cancelled", ClosedError(f"{job.name}: the upload was cancelled"))
        self._recall(job)
        return True

    @enable_ki_protection
    def abandon(self, job: Job) -> None:
        """Nobody will take this job's value, whether or not it has one yet."""
        if not self.cancel(job):
            discard(job.value)

    @enable_ki_protection
    def reprioritise(self, job: Job, priority: float) -> None:
        self.check_thread()
        self._workers_for(job).reprioritise(job, priority)
        if job.engaged and job.outcome is None:
            self.pipeline.poke()

    @enable_ki_protection
    def begin_closing(self) -> None:
        """Refuse new jobs and drop the rest. Follow this with `drain`, on another thread."""
        self._closed = True
        self.pipeline.patience.limit()
        self._drop_all(ClosedError("the uploader was closed"))
        for job in [job for job in self._pending if not job.engaged]:
            self._settle(job)  # It is still reading its source, and will never touch the device.
        self._deliver()

    def drain(self) -> None:
        """Block until the GPU and the workers have let go of every job."""
        self._drained.wait()

    def _workers_for(self, job: Job) -> Workers:
        return self.pipeline.editor if isinstance(job, Edit) else self.pipeline.workers

    def _recall(self, job: Job) -> None:
        if self._workers_for(job).remove(job):
            job.dropped = True
            self._settle(job)
        elif job.engaged:
            self.pipeline.poke()

    def _drop_all(self, error: AsyncVkError) -> None:
        for job in list(self._pending):
            job.dropped = True
            if job.outcome is None:
                self._conclude(job, "failed", type(error)(f"{job.name}: {error}"))
            self._recall(job)

    def _on_loss(self, error: DeviceLostError) -> None:
        with suppress(trio.RunFinishedError):
            self._token.run_sync_soon(self._drop_all, error)

    def _send_back(self, jobs: Sequence[Job]) -> None:
        """From any thread. Jobs that come back close together share one wake-up of the loop."""
        self._returned.extend(jobs)
        if self._returned and not self._delivery_due:
            self._delivery_due = True
            with suppress(trio.RunFinishedError):
                self._token.run_sync_soon(self._deliver)

    def _deliver(self) -> None:
        self._delivery_due = False
        for _ in range(min(len(self._returned), _DELIVERIES_PER_TURN)):
            job = self._returned.popleft()
            if job in self._pending:
                self._settle(job)
        self._send_back(())
        if self._closed and not self._pending:
            self._drained.set()

    def _settle(self, job: Job) -> None:
        del self._pending[job]
        error = job.fault
        try:
            value = job.settle()
        except ClosedError as closed:
            value, error = None, closed
        if job.outcome is None:
            job.value = value
            self._conclude(job, "ready" if error is None else "failed", error)
        if isinstance(error, DeviceLostError):
            self.pipeline.gpu.report_loss(error)

    def _conclude(self, job: Job, outcome: Outcome, error: BaseException | None) -> None:
        job.outcome, job.error = outcome, error
        notify, job.on_outcome = job.on_outcome, None
        if notify:
            notify(job)
