"""Calling from asyncio, with the scheduler on a `TrioThread`.

Unlike Trio, asyncio can cancel a task whose result has arrived, and cancel it again while it cleans
up. So every wait here looks for a result to free, and cleaning up cannot be interrupted.
"""

from __future__ import annotations

import asyncio
import sys
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from functools import partial
from typing import Any, TypeVar

from .._upload.admit.gather import Progress
from .._upload.caller import Caller, Stop
from .._upload.deliver.texture import discard
from .._upload.job import Job
from .trio_thread import Call, TrioThread
from .uploader import Uploader

T = TypeVar("T")


class _Certain(asyncio.Future[None]):
    """A task that awaits one is not woken by cancellation, which is raised once it is done."""

    def cancel(self, msg: object = None) -> bool:
        return False

    def finish(self, _: object = None) -> None:
        self.set_result(None)

    async def wait(self) -> None:
        # AnyIO cancels a task again at every turn of the loop, which spins, unless it is shielded.
        anyio = sys.modules.get("anyio")
        with anyio.CancelScope(shield=True) if anyio else nullcontext():
            await self


class AsyncioCaller(Caller):
    """Also the context manager that opens the uploader, and closes it."""

    _KIND = "asyncio loop"

    def __init__(self, opening: Callable[[Caller], AbstractAsyncContextManager[Uploader]]):
        try:
            self._loop = asyncio.get_running_loop()
        except RuntimeError:
            raise RuntimeError(
                "open_uploader needs Trio or asyncio. Elsewhere, use background_uploader"
            ) from None
        self._thread = TrioThread(opening(self))
        self._posted: deque[Callable[[], object]] = deque()
        self._wake_due = False

    async def __aenter__(self) -> Uploader:
        opened = _Certain()
        self._thread.opened.add_done_callback(lambda _: self._post(opened.finish))
        self._thread.start()
        try:
            await opened.wait()
            uploader = self._thread.opened.result()
            super().__init__(uploader._scheduler)
            return uploader
        except BaseException:
            await self.__aexit__()
            raise

    async def __aexit__(self, *exc_info: object) -> None:
        thread = self._thread
        thread.begin_closing()
        if not self.in_its_loop():  # The loop was given up, and the collector unwinds its tasks.
            return
        closed = _Certain()
        thread.closed.add_done_callback(lambda _: self._post(closed.finish))
        try:
            await closed.wait()
        finally:
            if closed.done():
                thread.close()

    def in_its_loop(self) -> bool:
        return asyncio._get_running_loop() is self._loop

    async def run(self, make_job: Callable[[], Job]) -> Any:
        if self._thread.is_behind:
            return await self.call(lambda: self._scheduler.run(make_job()), discard)
        self.check_loop()
        self._thread.check_open()
        job, done = make_job(), asyncio.Event()
        job.on_outcome = lambda _: self._post(done.set)
        self._scheduler.submit(job)
        try:
            await done.wait()
        except BaseException:
            self._scheduler.abandon(job)
            raise
        return job.result()

    async def call_with_progress(
        self,
        function: Callable[[Progress | None], Awaitable[T]],
        progress: Progress | None,
        undo: Callable[[T], object] | None,
    ) -> T:
        self.check_loop()
        reports: deque[tuple[int, int]] = deque()
        news, ended = asyncio.Event(), _Certain()

        def report(done: int, total: int) -> None:
            reports.append((done, total))
            self._post(news.set)

        def end() -> None:
            ended.finish()
            news.set()

        # What is not callable goes to the function as it is, to be refused there.
        relayed = partial(function, report if callable(progress) else progress)
        call = Call(relayed, lambda _: self._post(end))
        self._thread.submit(call)
        try:
            while not ended.done():
                await news.wait()
                news.clear()
                if progress:
                    for _ in range(len(reports)):
                        progress(*reports.popleft())
        except BaseException:
            # As under Trio, the function has unwound by the time that its caller goes on.
            self._thread.cancel(call)
            try:
                if self.in_its_loop():
                    await ended.wait()
            finally:
                if undo and call.error is None:
                    undo(call.value)
            raise
        if call.error is not None:
            raise call.error
        value: T = call.value
        return value

    def relay(self, callback: Callable[[Job], object]) -> Callable[[Job], object]:
        return lambda job: self._post(partial(callback, job))

    def event(self) -> asyncio.Event:
        return asyncio.Event()

    async def checkpoint(self, *, yielding: bool) -> None:
        if yielding:
            await asyncio.sleep(0)

    async def spawn(self, function: Callable[[], Coroutine[Any, Any, None]]) -> Stop:
        task, ended = asyncio.create_task(function()), _Certain()
        task.add_done_callback(ended.finish)

        async def stop() -> None:
            if self.in_its_loop():
                task.cancel()
                await ended.wait()
                if not task.cancelled():
                    task.result()

        return stop

    def _post(self, callback: Callable[[], object]) -> None:
        """From any thread. Callbacks that come close together share one wake-up of the loop."""
        self._posted.append(callback)
        if not self._wake_due:
            self._wake_due = True
            with suppress(RuntimeError):  # the loop is closed
                self._loop.call_soon_threadsafe(self._run_posted)

    def _run_posted(self) -> None:
        self._wake_due = False
        for _ in range(len(self._posted)):
            self._posted.popleft()()
