"""Many jobs at once: all or nothing (`gather`), or each as it finishes (`Stream`)."""

from __future__ import annotations

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self, TypeVar

import numpy as np
import trio

from .._decode import Source, check_source
from .._errors import ClosedError
from .job import Job
from .scheduler import Scheduler
from .texture import discard
from .upload import Upload

T = TypeVar("T")
Progress = Callable[[int, int], object]

_GATHER_AHEAD = 1024  # jobs in the pipeline; the rest stay as cheap entries of a list
_JOBS_PER_TURN = 256  # submitted between two turns of the event loop
_STREAM_AHEAD = 64  # uploads that are running, or finished and not yet taken


def many(sources: Iterable[T]) -> Iterator[T]:
    """Iterate over sources, refusing a single source that happens to be iterable."""
    if (
        isinstance(sources, str | bytes | bytearray | memoryview | os.PathLike)
        or hasattr(sources, "read")
        or (isinstance(sources, np.ndarray) and sources.ndim != 4 and sources.dtype.kind in "uif")
    ):
        raise TypeError(f"expected a collection of sources, not one {type(sources).__name__}")
    return iter(sources)


async def gather(
    scheduler: Scheduler,
    make_job: Callable[[T], Job],
    sources: Sequence[T],
    progress: Progress | None = None,
) -> list[Any]:
    """The values of a job for each source, in order. On any error, none of them is kept."""
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be callable, not {type(progress).__name__}")
    await trio.lowlevel.checkpoint()
    scheduler.check_open()
    total, started, done = len(sources), 0, 0
    values: list[Any] = [None] * total
    running: dict[Job, int] = {}  # with the index of each
    finished: deque[Job] = deque()
    asleep = trio.lowlevel.ParkingLot()

    def on_outcome(job: Job) -> None:
        finished.append(job)
        if len(finished) == 1:
            asleep.unpark()

    try:
        while done < total:
            for _ in range(min(total - started, _JOBS_PER_TURN, _GATHER_AHEAD - len(running))):
                job = make_job(sources[started])
                job.on_outcome = on_outcome
                running[job] = started
                scheduler.submit(job)
                started += 1
            if finished or (started < total and len(running) < _GATHER_AHEAD):
                await trio.lowlevel.checkpoint()
            else:
                await asleep.park()
            while finished:
                job = finished.popleft()
                values[running[job]] = job.result()
                del running[job]
                done += 1
                if progress:
                    progress(done, total)
    except BaseException:
        for job in reversed(running):  # the queued ones first, before a worker starts on another
            scheduler.abandon(job)
        for value in values:
            discard(value)
        raise
    return values


class Stream:
    """Yields uploads as they end. Those that it has not yielded are its own, to free on `close`."""

    def __init__(
        self, scheduler: Scheduler, make_job: Callable[[Source], Job], sources: Iterable[Source]
    ) -> None:
        self._scheduler = scheduler
        self._make_job = make_job
        self._sources = many(sources)
        self._owned: set[Upload] = set()
        self._finished: deque[Upload] = deque()
        self._asleep = trio.lowlevel.ParkingLot()
        self._closed = False

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Upload:
        await trio.lowlevel.checkpoint()
        while True:
            if self._closed:
                raise ClosedError("the stream is closed")
            self.top_up()
            if self._finished:
                upload = self._finished.popleft()
                self._owned.remove(upload)
                return upload
            if not self._owned:
                raise StopAsyncIteration
            await self._asleep.park()

    def top_up(self) -> None:
        self._scheduler.check_open()
        for source in itertools.islice(self._sources, _STREAM_AHEAD - len(self._owned)):
            job = self._make_job(source)
            upload = Upload(self._scheduler, job, self._on_done)
            try:
                check_source(source)
            except (TypeError, ValueError) as error:
                self._scheduler.refuse(job, error)
            else:
                self._scheduler.submit(job)
            self._owned.add(upload)

    @trio.lowlevel.enable_ki_protection
    def close(self) -> None:
        self._closed = True
        for upload in self._owned:
            self._scheduler.abandon(upload._job)

    def _on_done(self, upload: Upload) -> None:
        self._finished.append(upload)
        self._asleep.unpark_all()
