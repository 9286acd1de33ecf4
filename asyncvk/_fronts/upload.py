"""`Upload`: a handle on one load that is under way."""

from __future__ import annotations

from collections.abc import Callable

from .._decode import Source
from .._gpu.api import Handle
from .._upload.caller import Event
from .._upload.deliver.texture import Texture
from .._upload.job import Job, Outcome, Stage
from .._upload.service import Service
from .._upload.settings import check_priority
from .request import Request


class Upload:
    """From `Uploader.start` or `Uploader.stream`. Use it in the loop that opened the uploader."""

    __slots__ = ("_caller", "_done", "_job", "_on_done", "_scheduler", "_source")

    def __init__(
        self,
        service: Service,
        job: Job,
        source: Source | Request,
        on_done: Callable[[Upload], object] | None = None,
    ) -> None:
        self._scheduler = service.scheduler
        self._caller = caller = service.caller
        self._job = job
        self._source = source
        self._on_done = on_done
        self._done: Event | None = None  # once somebody has to wait
        job.on_outcome = caller.relay(self._finish)

    @property
    def source(self) -> Source | Request:
        """The source or the `Request`, as it was given."""
        return self._source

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
        self._caller.check_loop()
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
        self._caller.check_loop()
        return self._scheduler.cancel(self._job)

    async def wait(self) -> Texture:
        """Return the texture or raise the error. Cancelling the wait leaves the upload running."""
        if self._job.outcome is None:
            self._scheduler.pipeline.gpu.check_process()
            if self._done is None:
                self._done = self._caller.event()
            await self._done.wait()
        else:
            await self._caller.checkpoint(yielding=False)
        texture: Texture = self._job.result()
        return texture

    def __repr__(self) -> str:
        return f"<asyncvk.Upload {self._job.name!r}: {self.state}>"

    def _finish(self, job: Job) -> None:
        if self._done is not None:
            self._done.set()
        if self._on_done:
            self._on_done(self)
