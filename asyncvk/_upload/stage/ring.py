"""The staging ring: one mapped buffer, lent out in spans from decode until the copy has finished.

Spans come back out of order, since workers finish out of order and priorities reorder copies. So
the space is kept as a free list; with a head and a tail, one slow decode would block all reuse.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Sequence

import numpy as np

from ..._decode.picture import Bytes, Stretch
from ..._formats import Format
from ..._gpu.api import vk
from ..._gpu.buffers import HostBuffer
from ..._gpu.context import Gpu
from ..._gpu.freelist import FreeList
from ..._native.finish import widen_all
from ..job import Dropped, Job
from .cuts import Cut, Rows

Span = tuple[int, int]  # offset and size

_CACHE_LINE = 64


class Staging:
    buffer: HostBuffer

    def __init__(self, gpu: Gpu, size: int, families: Sequence[int]) -> None:
        """Loads read the ring on the copying family, and updates on the graphics family."""
        limits = gpu.physical.limits
        self._gpu, self._families = gpu, families
        # No two spans share an atom, so flushing one never touches another.
        self._grain: int = math.lcm(
            _CACHE_LINE, limits.nonCoherentAtomSize, limits.optimalBufferCopyOffsetAlignment or 1
        )
        self._space = FreeList(size)
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._waiting: list[Job] = []
        self._allocating = threading.Lock()

    def allocate(self) -> None:
        """Make the `buffer`, unless that is done. With `queue="host"`, it may never be needed."""
        with self._allocating:
            if not hasattr(self, "buffer"):
                usage = vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT
                self.buffer = HostBuffer(self._gpu, self._space.size, usage, self._families)

    def destroy(self) -> None:
        if hasattr(self, "buffer"):
            self.buffer.destroy()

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
        if wanted:
            self.allocate()
        with self._lock:
            if self._waiting and not urgent:
                return [None] * len(wanted)
            grain = self._grain
            if len(wanted) > 1 and not any(grain % format.block_bytes for _, format in wanted):
                sizes = [size + -size % grain for size, _ in wanted]
                if starts := self._space.take_run(sizes, grain):
                    return list(zip(starts, sizes, strict=True))
            return [self._take(size, format) for size, format in wanted]

    def take(self, job: Job, size: int, format: Format) -> Span:
        """Wait for room. Raises `Dropped` if the job is dropped first."""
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

    def fill(self, contents: Iterable[tuple[Span, Cut, Stretch]], *written: Span) -> None:
        """Copy cuts to their spans in one native call. Flush them, and those `written` already."""
        sources, outs, spans = [], [], list(written)
        for span, cut, stretch in contents:
            self.allocate()
            spans.append(span)
            as_it_lies = Rows(1, cut.room, cut.start, cut.room, 0, cut.room)
            for number, length, start, stride, offset, pitch in cut.rows or [as_it_lies]:
                shape, data = (number, length, 1), stretch(start, (number - 1) * stride + length)
                room = self.view(span, cut.room)
                sources.append(np.ndarray(shape, np.uint8, data, 0, (stride, 1, 1)))
                outs.append(np.ndarray(shape, np.uint8, room, offset, (pitch, 1, 1)))
        if sources:
            widen_all(sources, outs)
        if spans:
            self.buffer.flush(*spans)

    def view(self, span: Span, size: int) -> Bytes:
        return self.buffer.bytes[span[0] : span[0] + size]

    def give_back(self, spans: Iterable[Span]) -> None:
        with self._lock:
            self._space.give_back_all(spans)
            self._changed.notify_all()

    def recheck(self) -> None:
        """Have the waiting jobs look again, because one was dropped or changed its priority."""
        self.give_back(())

    def _take(self, size: int, format: Format) -> Span | None:
        size += -size % self._grain
        offset = self._space.take(size, math.lcm(self._grain, format.block_bytes))
        return None if offset is None else (offset, size)
