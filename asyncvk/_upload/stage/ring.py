"""The staging ring: one mapped buffer, lent out in spans from decode until the copy has finished.

Spans come back out of order, since workers finish out of order and priorities reorder copies. So
the space is kept as a free list; with a head and a tail, one slow decode would block all reuse.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Sequence

from ..._decode.picture import Bytes
from ..._formats import Format, round_up
from ..._gpu.api import vk
from ..._gpu.buffers import HostBuffer
from ..._gpu.context import Gpu
from ..._gpu.freelist import FreeList
from ..job import Dropped, Job

Span = tuple[int, int]  # offset and size

_CACHE_LINE = 64


class Staging:
    def __init__(self, gpu: Gpu, size: int, families: Sequence[int]) -> None:
        """Loads read the ring on the copying family, and updates on the graphics family."""
        limits = gpu.physical.limits
        self.buffer = HostBuffer(gpu, size, vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT, families)
        # No two spans share an atom, so flushing one never touches another.
        self._grain: int = math.lcm(
            _CACHE_LINE, limits.nonCoherentAtomSize, limits.optimalBufferCopyOffsetAlignment or 1
        )
        self._space = FreeList(size)
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._waiting: list[Job] = []

    @property
    def in_use(self) -> int:
        return self._space.used

    def try_take(self, size: int, format: Format, *, urgent: bool = False) -> Span | None:
        """A span, if there is room now and, unless it is urgent, nobody is waiting for it."""
        with self._lock:
            return None if self._waiting and not urgent else self._take(size, format)

    def stage(self, job: Job, data: Bytes, format: Format) -> Span:
        """Wait for room and copy `data` there. Raises `Dropped` if the job is dropped first."""
        return self.fill(self._wait_for_room(job, len(data), format), data)

    def fill(self, span: Span, data: Bytes) -> Span:
        """Copy `data` to a span. If that fails, the span is given back."""
        try:
            self.view(span, len(data))[:] = data
            self.buffer.flush(*span)
        except BaseException:
            self.give_back([span])
            raise
        return span

    def view(self, span: Span, size: int) -> Bytes:
        return self.buffer.bytes[span[0] : span[0] + size]

    def give_back(self, spans: Iterable[Span]) -> None:
        with self._lock:
            for span in spans:
                self._space.give_back(*span)
            self._changed.notify_all()

    def poke(self) -> None:
        """Have the waiting jobs look again, because one was dropped or changed its priority."""
        self.give_back(())

    def _wait_for_room(self, job: Job, size: int, format: Format) -> Span:
        # Only the first in line may take, so small spans cannot starve a large one.
        with self._lock:
            self._waiting.append(job)
            try:
                while not job.dropped:
                    first = min(self._waiting, key=lambda other: (-other.priority, other.sequence))
                    if first is job and (span := self._take(size, format)):
                        return span
                    self._changed.wait()
                raise Dropped
            finally:
                self._waiting.remove(job)
                self._changed.notify_all()

    def _take(self, size: int, format: Format) -> Span | None:
        size = round_up(size, self._grain)
        offset = self._space.take(size, math.lcm(self._grain, format.block_bytes))
        return None if offset is None else (offset, size)
