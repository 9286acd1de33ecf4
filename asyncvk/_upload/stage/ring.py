"""The staging ring: one mapped buffer, lent out in spans from decode until the copy has finished.

Spans come back out of order, since workers finish out of order and priorities reorder copies. So
the space is kept as a free list; with a head and a tail, one slow decode would block all reuse.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Sequence

from ..._decode.picture import Bytes
from ..._formats import Format
from ..._gpu.api import vk
from ..._gpu.buffers import HostBuffer
from ..._gpu.context import Gpu
from ..._gpu.freelist import FreeList
from ..._native.pixels import widen_all
from ..job import Dropped, Job
from .cuts import Layout, Rows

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

    @property
    def free(self) -> int:
        """About how much `try_take` could give now."""
        return 0 if self._waiting else self._space.size - self._space.used

    def try_take(
        self, wanted: Sequence[tuple[int, Format]], *, urgent: bool = False
    ) -> list[Span | None]:
        """A span of each size for which there is room now, unless somebody is waiting for room."""
        with self._lock:
            if self._waiting and not urgent:
                return [None] * len(wanted)
            grain = self._grain
            if len(wanted) > 1 and not any(grain % format.block_bytes for _, format in wanted):
                sizes = [size + -size % grain for size, _ in wanted]
                if starts := self._space.take_run(sizes, grain):
                    return list(zip(starts, sizes, strict=True))
            return [self._take(size, format) for size, format in wanted]

    def stage(self, job: Job, layout: Layout, data: Bytes) -> Span:
        """Wait for room and put `data` there. Raises `Dropped` if the job is dropped first."""
        return self.put(self._wait_for_room(job, layout.room, layout.format), layout, data)

    def put(self, span: Span, layout: Layout, data: Bytes) -> Span:
        """Fill a span and flush it. If that fails, the span is given back."""
        try:
            self.fill([(span, layout, data)])
            self.buffer.flush(span)
        except BaseException:
            self.give_back([span])
            raise
        return span

    def fill(self, contents: Iterable[tuple[Span, Layout, Bytes]]) -> None:
        """Copy bytes to spans, as their layouts say, in one native call."""
        sources, outs = [], []
        for span, layout, data in contents:
            room = self.view(span, layout.room)
            as_they_are = Rows(0, 0, 1, layout.size, layout.size)
            for start, offset, rows, length, pitch in layout.rows or [as_they_are]:
                sources.append(data[start : start + rows * length].reshape(rows, length, 1))
                outs.append(room[offset : offset + rows * pitch].reshape(rows, -1, 1)[:, :length])
        if sources:
            widen_all(sources, outs)

    def view(self, span: Span, size: int) -> Bytes:
        return self.buffer.bytes[span[0] : span[0] + size]

    def give_back(self, spans: Iterable[Span]) -> None:
        with self._lock:
            self._space.give_back_all(spans)
            self._changed.notify_all()

    def recheck(self) -> None:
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
        size += -size % self._grain
        offset = self._space.take(size, math.lcm(self._grain, format.block_bytes))
        return None if offset is None else (offset, size)
