"""Builds and connects the parts that run off the event loop, and takes them down again."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial

from .._compress import Cache
from .._errors import DeviceError
from .._gpu.context import Gpu
from .._gpu.host_copy import HostCopy
from .._gpu.images import Image, create_images
from .._gpu.queue import Queue
from .._gpu.recording import SAME_FAMILY, SAMPLED
from .deliver.freeing import Freeing
from .deliver.store import Store
from .job import Job, WorkerKind
from .settings import Settings
from .stage.cuts import CopyRules
from .stage.ring import Staging
from .stage.workers import GROUP_JOBS, WorkerPool
from .submit.batching import BatchQueue
from .submit.host import HostLane
from .submit.lane import Lane, QueueLane
from .submit.manual import ManualLane
from .submit.waiting import SemaphoreWaiter
from .submit.work import Piece, Recorder, Work, needs_blits

SendBack = Callable[[Sequence[Job]], None]

_ROW_ALIGNMENT = 4  # without which AMD's copy engine takes a slow path
_NO_RULES = CopyRules()


class Pipeline:
    """Lasts until `cleanup` is closed, by which time every job that uses the device must be back.

    `copy_lane` and `graphics_lane` are the same lane where copies go on the graphics queue.
    """

    def __init__(
        self, gpu: Gpu, settings: Settings, send_back: SendBack, cleanup: ExitStack
    ) -> None:
        self.gpu = gpu
        self.settings = settings
        self.send_back = send_back
        self.capabilities = dataclasses.replace(
            gpu.capabilities, max_texture_bytes=settings.max_texture_bytes
        )
        self.cache = None if settings.cache is None else Cache(settings.cache, settings.cache_bytes)
        self._host = host = HostCopy(gpu) if settings.queue == "host" else None
        self.create_images = host.create_images if host else partial(create_images, gpu)
        self.copy_queue = _choose_queue(gpu, settings.queue)
        self._rules = CopyRules(
            gpu.physical.info.queue_families[self.copy_queue.family].granularity,
            _ROW_ALIGNMENT,
            gpu.physical.limits.optimalBufferCopyRowPitchAlignment or 1,
        )
        self.families = sorted({self.copy_queue.family, gpu.graphics.family})

        # Closing ends the threads, then frees the textures, and both wait for the application's
        # frames. Only then do the other `objects` go, which those frames may have been using.
        self.objects = cleanup.enter_context(ExitStack())
        self.waiter = SemaphoreWaiter(gpu)
        self.freeing = Freeing(gpu, self.waiter)
        cleanup.callback(self.freeing.finish)
        self.store = Store(gpu, self.freeing)
        cleanup.callback(self.store.close_all)
        self.staging = Staging(gpu, settings.staging_bytes, self.families)
        self.objects.callback(self.staging.destroy)
        if not host:
            self.staging.allocate()
        self._start_lanes(cleanup)
        self.worker_count = count = settings.worker_count
        self.workers: dict[WorkerKind, WorkerPool] = {
            "decoders": WorkerPool("decoder", count, GROUP_JOBS, send_back, low_priority=True),
            "readers": WorkerPool("reader", count, 1, send_back, low_priority=True),
            "editor": WorkerPool("editor", 1, 1, send_back),
        }
        for workers in self.workers.values():
            cleanup.callback(workers.stop)

    def rules_for(self, image: Image) -> CopyRules:
        return _NO_RULES if image.from_host else self._rules

    def needs_room(self, image: Image) -> bool:
        """Whether its pieces take a span. From the host, that just bounds what awaits a frame."""
        return not image.from_host or self.settings.frame_bytes is not None

    def copy(self, pieces: Sequence[Piece]) -> None:
        """Queue pieces for the copy lane. They linger only if work as urgent is close behind."""
        if not pieces:
            return
        last = pieces[-1]
        behind = self.workers[last.job.worker_kind].backlog.top_priority
        more_coming = last.first and last.last and behind >= last.job.priority
        self.copy_lane.put_pieces(pieces, more_coming)

    def graphics(self, work: Sequence[Work]) -> None:
        """Queue work for the graphics lane."""
        self.graphics_lane.batch_queue.put(work)
        if any(item.job.dropped for item in work):
            self.graphics_lane.recheck()

    def recheck(self) -> None:
        """A job past the backlog was dropped or changed its priority."""
        self.staging.recheck()
        self.copy_lane.recheck()
        self.graphics_lane.recheck()

    def _start_lanes(self, cleanup: ExitStack) -> None:
        gpu, settings, host, objects = self.gpu, self.settings, self._host, self.objects
        separate = self.copy_queue is not gpu.graphics
        families = (self.copy_queue.family, gpu.graphics.family)
        if families[0] == families[1]:
            families = SAME_FAMILY
        layout = host.layout if host else None
        recorder = Recorder(self.staging, families if separate else None, layout)
        copies = BatchQueue(settings.batch_bytes, settings.frame_bytes)
        rest = BatchQueue(settings.batch_bytes, None) if separate or host else copies

        self.graphics_lane: Lane
        if settings.acquire == "manual":
            self.graphics_lane = manual = ManualLane(gpu, recorder, rest, self._deliver, objects)
            manual.start(self.waiter, cleanup)
        else:
            self.graphics_lane = lane = QueueLane(gpu, recorder, rest, self._deliver, objects)
            timed = settings.timestamps and rest is copies
            lane.start("graphics queue", gpu.graphics, cleanup, timed=timed)
        self.copy_lane: Lane = self.graphics_lane
        if host:
            self.copy_lane = on_host = HostLane(gpu, recorder, copies, self._hand_off, objects)
            on_host.start(host, self.graphics_lane, cleanup, paced=bool(settings.frame_bytes))
        elif separate:
            self.copy_lane = lane = QueueLane(gpu, recorder, copies, self._hand_off, objects)
            lane.start("transfer queue", self.copy_queue, cleanup, timed=settings.timestamps)
        self.graphics_lane.upstream = self.copy_lane.timeline

    def _hand_off(self, copied: list[Work], value: int) -> None:
        # Only now that the copy has finished: an acquire that was submitted any earlier would park
        # the application's next frames behind it.
        sampled = self._host and self._host.layout == SAMPLED.layout
        arrivals: list[Work] = []
        done: list[Work] = []
        for piece in copied:
            assert isinstance(piece, Piece)
            if piece.job.dropped or (sampled and not needs_blits(piece.image)):
                done.append(piece)
            else:
                piece.job.stage, piece.span, piece.released_at = "acquiring", None, value
                arrivals.append(piece)
        self._deliver(done, 0)
        if arrivals:
            self.graphics(arrivals)

    def _deliver(self, finished: list[Work], value: int) -> None:
        for item in finished:
            item.job.ready_at = value
            if isinstance(item, Piece) and item.relay:
                item.relay.destroy()
        self.send_back([item.job for item in finished])


def _choose_queue(gpu: Gpu, choice: str) -> Queue:
    transfer = gpu.transfer
    if choice == "transfer" and (transfer is None or transfer.family == gpu.graphics.family):
        raise DeviceError(
            f"{gpu.physical.info.name} has no queue for transfers outside the graphics family. "
            'With queue="auto", uploads use what there is.'
        )
    return gpu.graphics if choice in ("graphics", "host") or transfer is None else transfer
