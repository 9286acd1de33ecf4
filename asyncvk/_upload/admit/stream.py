"""Many loads, each given to the caller as it ends."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable
from typing import Self

import trio

from ..._decode import Source, check_source
from ..._errors import ClosedError
from ..job import Job
from .gather import many
from .scheduler import Scheduler
from .upload import Upload

_STREAM_AHEAD = 64  # uploads that are running, or finished and not yet taken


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
