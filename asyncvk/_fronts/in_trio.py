"""Calling from Trio. The scheduler is in the same run, so there is nothing to cross."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

import trio
from trio.lowlevel import TrioToken, enable_ki_protection

from .._upload.admit.gather import Progress
from .._upload.admit.scheduler import Scheduler
from .._upload.caller import Caller, Stop
from .._upload.job import Job

T = TypeVar("T")


class TrioCaller(Caller):
    """Hands back the callee's own coroutine, so that not even a frame is added to the wait."""

    def __init__(self, scheduler: Scheduler, token: TrioToken) -> None:
        self._scheduler = scheduler
        self._token = token

    def check_loop(self) -> None:
        if not trio.lowlevel.in_trio_run() or trio.lowlevel.current_trio_token() is not self._token:
            self._scheduler.check_open()
            raise RuntimeError("an uploader belongs to the Trio run that opened it")

    def run(self, make_job: Callable[[], Job]) -> Awaitable[Any]:
        self.check_loop()
        return self._scheduler.run(make_job())

    def call_with_progress(
        self,
        function: Callable[[Progress | None], Awaitable[T]],
        progress: Progress | None,
        undo: Callable[[T], object] | None,
    ) -> Awaitable[T]:
        self.check_loop()
        return function(progress)

    def in_loop(self, callback: Callable[[Job], object]) -> Callable[[Job], object]:
        return callback

    def event(self) -> trio.Event:
        return trio.Event()

    async def checkpoint(self, *, yielding: bool) -> None:
        await (trio.lowlevel.checkpoint if yielding else trio.lowlevel.checkpoint_if_cancelled)()

    @enable_ki_protection
    async def spawn(self, function: Callable[[], Coroutine[Any, Any, None]]) -> Stop:
        # The nursery never sees the caller's errors, which so come out as themselves, in no group.
        opening, scope = trio.open_nursery(), trio.CancelScope(shield=True)

        async def run() -> None:
            with scope:
                await function()

        @enable_ki_protection
        async def stop() -> None:
            scope.cancel()
            try:
                await opening.__aexit__(None, None, None)
            except BaseExceptionGroup as group:
                raise group.exceptions[0] from None

        (await opening.__aenter__()).start_soon(run, name=function)
        return stop
