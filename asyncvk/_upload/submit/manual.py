"""The graphics lane of an engine that lets nobody else submit to its graphics queue."""

from __future__ import annotations

import queue
import threading
from contextlib import ExitStack
from dataclasses import dataclass

from ..._errors import ClosedError, DeviceLostError
from ..._gpu.api import Handle
from .lane import Lane
from .waiting import SemaphoreWaiter
from .work import Work


@dataclass(frozen=True, slots=True)
class Handoff:
    """What the submission of a command buffer from `record_acquires` must wait for and signal.

    Both semaphores are timeline semaphores. Wait at `VK_PIPELINE_STAGE_ALL_COMMANDS_BIT`; the
    value has been reached already, so the wait orders the queues and stalls nothing. The signal
    tells asyncvk that the textures are ready.
    """

    wait_semaphore: Handle
    wait_value: int
    signal_semaphore: Handle
    signal_value: int


class ManualLane(Lane):
    """The application records and submits each batch; the thread only waits and retires."""

    def start(self, waiter: SemaphoreWaiter, cleanup: ExitStack) -> None:
        self._waiter = waiter
        self._lock = threading.Lock()  # keeps taking batches and `_recorded` in one order
        self._recorded: queue.SimpleQueue[tuple[list[Work], int] | None] = queue.SimpleQueue()
        self._must_recheck = False
        self._start_thread("graphics queue", self._run, cleanup)

    def record(self, commands: Handle) -> Handoff:
        with self._lock:
            if self.batch_queue.closed:
                raise ClosedError("the uploader is closed")
            # This is the application's thread, where Ctrl-C can strike. A batch that got lost
            # would keep the uploader from ever closing.
            batch: list[Work] = []
            value = 0
            try:
                self.batch_queue.take_now(into=batch)
                wanted = [item for item in batch if not item.job.dropped]
                self._recorder.record(lambda: commands, wanted).play(commands)
                self._count(wanted)
                released_at, value = self._released_at(wanted), self.value
            except BaseException as error:
                self._fail(batch, ClosedError(f"recording was cut short by {error!r}"))
                raise
            finally:
                self._recorded.put((batch, value))
            return Handoff(self.upstream, released_at, self.timeline, value)

    def recheck(self) -> None:
        # Dropped work must not depend on another frame: the application may have drawn its last.
        super().recheck()
        if not self._must_recheck:
            self._must_recheck = True
            self._recorded.put(([], 0))

    def _run(self) -> None:
        while recorded := self._recorded.get():
            batch, value = recorded
            try:
                if value:
                    self._waiter.wait((self.timeline, value))
            except DeviceLostError as error:
                self._fail(batch, error)
            self._retire(batch, value)
            if self._must_recheck:
                self._must_recheck = False
                with self._lock:
                    if dropped := self.batch_queue.take_dropped():
                        self._recorded.put((dropped, 0))  # behind whatever is in flight

    def _stop(self) -> None:
        with self._lock:
            self.batch_queue.close()
            self._recorded.put((self.batch_queue.take(), 0))  # which no frame will record now
            self._recorded.put(None)
