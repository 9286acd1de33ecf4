"""`Upload`: a handle on one load that is under way."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable

import trio

from ..._decode import Source
from ..._gpu.api import Handle
from ..deliver.texture import Texture
from ..job import Job, Outcome, Stage
from .scheduler import Scheduler


def check_priority(priority: float) -> float:
    if type(priority) is not int:
        if not isinstance(priority, numbers.Real):
            raise TypeError(f"priority must be a number, not {type(priority).__name__}")
        priority = float(priority)
        if not math.isfinite(priority):
            raise ValueError(f"priority must be finite, not {priority}")
    return priority


class Upload:
    """From `Uploader.start` or `Uploader.stream`. Use it on the uploader's Trio thread."""

    __slots__ = ("_done", "_job", "_on_done", "_scheduler")

    def __init__(
        self, scheduler: Scheduler, job: Job, on_done: Callable[[Upload], object] | None = None
    ) -> None:
        self._scheduler = scheduler
        self._job = job
        self._on_done = on_done
        self._done = trio.Event()
        job.on_outcome = self._finish

    @property
    def source(self) -> Source:
        """The source, as it was given."""
        source: Source = self._job.source
        return source

    @property
    def state(self) -> Stage | Outcome:
        """Where the upload is.

        On its way: "queued", "decoding", "staged", "copying", "acquiring". At the end, and for
        good: "ready", "failed" or "cancelled".
        """
        return self._job.outcome or self._job.stage

    @property
    def priority(self) -> float:
        """Higher goes first. A change holds for whatever has not been sent to the GPU yet."""
        return self._job.priority

    @priority.setter
    def priority(self, priority: float) -> None:
        self._scheduler.reprioritise(self._job, check_priority(priority))

    @property
    def semaphore(self) -> Handle:
        """The timeline `VkSemaphore` that marks uploads ready. It lasts as long as the uploader."""
        return self._scheduler.pipeline.graphics_lane.timeline

    @property
    def value(self) -> int | None:
        """The value at which `semaphore` marks this upload ready, for your other queues to wait on.

        None until it is ready: priorities can reorder uploads until the last moment, and a timeline
        only counts up.
        """
        job = self._job
        return job.ready_at if job.outcome == "ready" else None

    def cancel(self) -> bool:
        """Give the upload up; `wait` then raises `ClosedError`. False if it had ended already."""
        self._scheduler.check_thread()
        return self._scheduler.cancel(self._job)

    async def wait(self) -> Texture:
        """Return the texture or raise the error. Cancelling the wait leaves the upload running."""
        await self._done.wait()
        texture: Texture = self._job.result()
        return texture

    def __repr__(self) -> str:
        return f"<asyncvk.Upload {self._job.name!r}: {self.state}>"

    def _finish(self, job: Job) -> None:
        self._done.set()
        if self._on_done:
            self._on_done(self)
