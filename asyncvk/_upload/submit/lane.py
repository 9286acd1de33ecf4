"""A lane takes batches from its batch queue, has a queue run them, and retires them in order.

It has threads of its own, which sleep for work or on a fence. Submitting can block on the queue's
lock, which the application may hold across a present, so it is no job for the event loop.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import TypeVar

from ..._errors import DeviceError, DeviceLostError, OutOfMemoryError
from ..._gpu.api import Handle
from ..._gpu.commands import Commands, create_timeline
from ..._gpu.context import Gpu
from ..._gpu.queue import Queue
from .batching import BatchQueue
from .work import Piece, Recorder, Work

T = TypeVar("T")

# Two keep the queue busy. More would only put distance between a new, urgent piece and the GPU.
_BATCHES_IN_FLIGHT = 2
_WAIT_ATTEMPTS = 100

Finish = Callable[[list[Work], int], None]  # the jobs' last items, and their timeline value


class Lane:
    """What every lane has: a batch queue, a timeline that counts batches, and their retiring."""

    def __init__(
        self,
        gpu: Gpu,
        recorder: Recorder,
        batch_queue: BatchQueue,
        finish: Finish,
        objects: ExitStack,
    ) -> None:
        self.batch_queue = batch_queue
        self.timeline: Handle = create_timeline(gpu, objects)
        self.upstream: Handle = self.timeline  # the timeline that arrivals were released on
        self.copy_batches = 0
        self.copy_seconds: float | None = None
        self._gpu = gpu
        self._staging = recorder.staging
        self._recorder = recorder
        self._finish = finish
        self._objects = objects
        self.value = 0  # that the latest batch signals

    def recheck(self) -> None:
        """A job was dropped or changed its priority."""
        self.batch_queue.recheck()

    def put_pieces(self, pieces: Sequence[Piece], more_coming: bool) -> None:
        self.batch_queue.put_pieces(pieces, more_coming)
        if any(piece.job.dropped for piece in pieces):
            self.recheck()

    def _start_thread(self, name: str, run: Callable[[], None], cleanup: ExitStack) -> None:
        thread = threading.Thread(target=run, name=f"asyncvk {name}", daemon=True)
        thread.start()
        cleanup.callback(thread.join)
        cleanup.callback(self._stop)

    def _stop(self) -> None:
        self.batch_queue.close()

    def _released_at(self, batch: Sequence[Work]) -> int:
        """The value of `upstream` that the batch must wait for."""
        return max((item.released_at or 0 for item in batch if isinstance(item, Piece)), default=0)

    def _count(self, batch: Sequence[Work]) -> None:
        self.value += 1
        self.copy_batches += any(isinstance(item, Piece) and item.span for item in batch)

    def _fail(self, batch: Sequence[Work], error: Exception) -> None:
        for item in batch:
            item.job.fail(error)
        if isinstance(error, DeviceLostError):
            self._gpu.report_loss(error)
        self._staging.recheck()
        self.recheck()

    def _retire(self, batch: Sequence[Work], value: int) -> None:
        self._staging.give_back([item.span for item in batch if item.span])
        for item in batch:
            item.retire()
        self._finish([item for item in batch if item.last], value)


class QueueLane(Lane):
    """A lane that submits to its queue itself.

    Each batch in flight has a thread, so that one can wait for a fence while the other waits for
    work. A thread takes `_retiring` before it lets go of `_submitting`, which keeps them in order.
    """

    def start(self, name: str, queue: Queue, cleanup: ExitStack, *, timed: bool) -> None:
        self._submitting, self._retiring = threading.Lock(), threading.Lock()
        for _ in range(_BATCHES_IN_FLIGHT):
            commands = Commands(self._gpu, queue, self._objects, timed=timed)
            self.copy_seconds = 0.0 if commands.timed else None
            self._start_thread(name, partial(self._run, commands), cleanup)

    def _run(self, commands: Commands) -> None:
        while True:
            with self._submitting:
                if not (batch := self.batch_queue.take()):
                    return
                wanted = [item for item in batch if not item.job.dropped]
                submitted = bool(wanted) and self._submit(wanted, commands)
                value = self.value
                self._retiring.acquire()
            try:
                if submitted:
                    self._wait(batch, commands)
                self._retire(batch, value)
            finally:
                self._retiring.release()
            del batch, wanted  # or they would keep their sources alive until the next

    def _submit(self, batch: list[Work], commands: Commands) -> bool:
        released_at = self._released_at(batch)
        try:
            commands.reset()
            last = self._recorder.record(commands.buffer, batch).take()
            wait = (self.upstream, released_at) if released_at else None
            commands.submit(last, wait, signal=(self.timeline, self.value + 1))
        except Exception as error:  # a failed submission leaves everything as it was
            self._fail(batch, error)
            return False
        self._count(batch)
        return True

    def _wait(self, batch: list[Work], commands: Commands) -> None:
        try:
            persist(commands.wait)
            if self.copy_seconds is not None:
                with suppress(OutOfMemoryError):
                    self.copy_seconds += commands.seconds()
        except DeviceError as error:
            self._fail(batch, error)


def persist(wait: Callable[[], T]) -> T:
    """Repeat a wait that fails, since until it succeeds nobody knows what the GPU still uses.

    A device that cannot be waited on at all is as good as lost.
    """
    for _ in range(_WAIT_ATTEMPTS):
        try:
            return wait()
        except DeviceLostError:
            raise
        except DeviceError as error:
            cause = error
            time.sleep(0.01)
    raise DeviceLostError(f"The device no longer answers: {cause}")
