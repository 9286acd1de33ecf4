"""Many loads, each given to the caller as it ends."""

from __future__ import annotations

import inspect
import itertools
import time
from collections import deque
from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator
from functools import partial
from typing import Self

from trio.lowlevel import enable_ki_protection

from .._decode import Options, Source
from .._errors import ClosedError
from .._upload.admit.read_ahead import ReadAhead
from .._upload.caller import Event, Stop
from .._upload.service import Service
from .._upload.settings import integer
from .._upload.stage.loading import Load
from .request import Request, explain_mapping, make_load, many
from .upload import Upload

# Uploads that are running, or finished and not yet taken. There can be more of them if the sources
# are in memory anyway, and the textures small.
_AHEAD, _MOST_AHEAD = 64, 512
# Other tasks get a turn after this long, and not after each upload, since one may take a frame.
_TURN_SECONDS = 0.002


class Stream:
    """Yields uploads as they end. Those that it has not yielded are its own, to free on leaving.

    Plain sources are drawn whenever the loop asks for an upload. Async ones are drawn by a task,
    so that waiting for the next source holds back no upload that has finished.
    """

    def __init__(
        self,
        service: Service,
        sources: Iterable[Source | Request] | AsyncIterable[Source | Request],
        options: Options,
        priority: float,
        ahead_bytes: int | None,
    ) -> None:
        self._service = service
        self._scheduler, self._caller = service.scheduler, service.caller
        pipeline = self._scheduler.pipeline
        if ahead_bytes is None:
            ahead_bytes = pipeline.settings.staging_bytes
        self._read_ahead = ReadAhead(integer("ahead_bytes", ahead_bytes, 0))
        self._make_load = partial(make_load, pipeline, options, priority)
        self._make_failed = partial(Load, pipeline, options=options, priority=priority)
        self._sources = sources
        self._plain: Iterator[Source | Request] = iter(())
        self._feed: AsyncIterator[Source | Request] | None = None  # until it is exhausted
        if isinstance(sources, AsyncIterable) and not hasattr(sources, "read"):
            self._feed = aiter(sources)
        else:
            self._plain = many(sources)  # type: ignore[arg-type]  # It refuses an async file.
        self._stop_feeding: Stop | None = None
        self._feed_error: Exception | None = None
        self._owned: dict[Upload, Load] = {}  # oldest first
        self._finished: deque[Upload] = deque()
        self._changed: Event | None = None  # while the loop or the feed's task waits
        self._entered = self._closed = False
        self._turn_began = 0.0

    @enable_ki_protection
    async def __aenter__(self) -> Self:
        self._caller.check_loop()
        if self._entered:
            raise RuntimeError("call stream again for each `async with`")
        self._entered = True
        await self._caller.checkpoint(yielding=False)
        try:
            self._top_up()
            if self._feed is not None:
                self._stop_feeding = await self._caller.spawn(self._draw_from_feed)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    @enable_ki_protection
    async def __aexit__(self, *exc_info: object) -> None:
        self._closed = True
        for job in reversed(self._owned.values()):  # queued ones first, before a worker takes them
            self._scheduler.abandon(job)
        self._notify()
        if self._stop_feeding:
            await self._stop_feeding()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Upload:
        if not self._entered:
            raise TypeError("enter the stream first: async with uploader.stream(...) as uploads")
        self._caller.check_loop()
        due = bool(self._finished) and time.perf_counter() > self._turn_began + _TURN_SECONDS
        await self._caller.checkpoint(yielding=due)
        if due:
            self._turn_began = time.perf_counter()
        while True:
            self._top_up()
            self._read_ahead.ask()
            if error := self._feed_error:
                self._feed_error = None
                raise error
            if self._finished:
                upload = self._finished.popleft()
                self._read_ahead.release(job := self._owned.pop(upload))
                if job.error:
                    explain_mapping(job.error, self._sources)
                self._notify()
                return upload
            if not self._owned and self._feed is None:
                raise StopAsyncIteration
            await self._wait()
            self._turn_began = time.perf_counter()

    async def _wait(self) -> None:
        if self._changed is None:
            self._changed = self._caller.event()
        await self._changed.wait()

    def _notify(self) -> None:
        changed, self._changed = self._changed, None
        if changed is not None:
            changed.set()

    def _top_up(self) -> None:
        if self._closed:
            raise ClosedError("the stream is closed")
        self._scheduler.check_open()
        ahead = _AHEAD
        if isinstance(self._sources, list | tuple):
            ahead = min(max(self._read_ahead.capacity, _AHEAD), _MOST_AHEAD)
        # Sources that are started together make a group.
        if len(self._owned) <= (ahead // 2 if self._finished else ahead):
            self._start(itertools.islice(self._plain, ahead - len(self._owned)))

    async def _draw_from_feed(self) -> None:
        feed = self._feed
        assert feed is not None
        try:
            try:
                async for source in feed:
                    if self._closed:
                        break
                    self._start([source])
                    while len(self._owned) >= _AHEAD:
                        await self._wait()
            finally:
                if inspect.isasyncgen(feed):  # in this task, where its cancel scopes were entered
                    await feed.aclose()
        except Exception as error:
            self._feed_error = error
        except BaseException:  # In asyncio, anyone can cancel it. That is not the sources' end.
            self._feed_error = ClosedError("reading the stream's sources was cancelled")
            raise
        finally:
            self._feed = None
            self._notify()

    def _start(self, sources: Iterable[Source | Request]) -> None:
        jobs = []
        try:
            for source in sources:
                try:
                    jobs.append(job := self._make_load(source, self._read_ahead))
                except (TypeError, ValueError) as error:
                    job = self._make_failed(source)  # The scheduler never sees it.
                    job.error, job.outcome = error, "failed"
                upload = Upload(self._service, job, source, self._on_done)
                self._owned[upload] = job
                if job.error:
                    self._on_done(upload)
        finally:  # whatever `sources` raised
            self._scheduler.submit_all(jobs)

    def _on_done(self, upload: Upload) -> None:
        self._finished.append(upload)
        self._notify()
