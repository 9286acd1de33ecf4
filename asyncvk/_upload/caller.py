"""How the fronts wait, in the event loop that the application calls from."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

import trio
from trio.lowlevel import enable_ki_protection

from .admit.gather import Progress
from .admit.scheduler import Scheduler
from .job import Job

T = TypeVar("T")
Stop = Callable[[], Awaitable[None]]
Event = trio.Event | asyncio.Event


class Caller:
    """For the scheduler's own Trio run, with nothing to cross. Other loops override its methods.

    A wait that is cancelled cancels its work, and frees a result that came too late.
    """

    _KIND = "Trio run"

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    def check_loop(self) -> None:
        if not self.in_its_loop():
            self._scheduler.check_open()
            raise RuntimeError(f"an uploader belongs to the {self._KIND} that opened it")

    def in_its_loop(self) -> bool:
        in_trio = trio.lowlevel.in_trio_run()
        return in_trio and trio.lowlevel.current_trio_token() is self._scheduler.token

    def run(self, make_job: Callable[[], Job]) -> Awaitable[Any]:
        """Submit a job, behind those of earlier calls, and wait for its value."""
        self.check_loop()
        return self._scheduler.run(make_job())

    def call(
        self, function: Callable[[], Awaitable[T]], undo: Callable[[T], object] | None = None
    ) -> Awaitable[T]:
        """Run a Trio function beside the scheduler. Calls begin in the order that they are made.

        `undo` takes back a result that the caller, being cancelled, will never see.
        """
        return self.call_with_progress(lambda _: function(), None, undo)

    def call_with_progress(
        self,
        function: Callable[[Progress | None], Awaitable[T]],
        progress: Progress | None,
        undo: Callable[[T], object] | None,
    ) -> Awaitable[T]:
        """Like `call`. What the function reports reaches `progress` in the calling task."""
        self.check_loop()
        return function(progress)

    def relay(self, callback: Callable[[Job], object]) -> Callable[[Job], object]:
        """An `on_outcome` that has `callback` called in this loop."""
        return callback

    def event(self) -> Event:
        return trio.Event()

    async def checkpoint(self, *, yielding: bool) -> None:
        """Raise a cancellation that is due, and if `yielding`, give the other tasks a turn."""
        await (trio.lowlevel.checkpoint if yielding else trio.lowlevel.checkpoint_if_cancelled)()

    @enable_ki_protection
    async def spawn(self, function: Callable[[], Coroutine[Any, Any, None]]) -> Stop:
        """Start a task. The same caller must await the result, which cancels and waits for it."""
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
