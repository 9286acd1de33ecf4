"""What the fronts need from the event loop that the application calls from."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, Protocol, TypeVar

from .admit.gather import Progress
from .job import Job

T = TypeVar("T")
Stop = Callable[[], Awaitable[None]]


class Event(Protocol):
    def set(self) -> None: ...

    async def wait(self) -> object: ...


class Caller(Protocol):
    """The application's loop, which may or may not be the scheduler's. Use it in that loop only.

    A wait that is cancelled cancels its work, and frees a result that came too late.
    """

    def check_loop(self) -> None:
        """Raise `RuntimeError` unless this is the loop that opened the uploader."""

    def run(self, make_job: Callable[[], Job]) -> Awaitable[Any]:
        """Submit a job, behind those of earlier calls, and wait for its value."""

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

    def in_loop(self, callback: Callable[[Job], object]) -> Callable[[Job], object]:
        """An `on_outcome` that has `callback` called in this loop."""

    def event(self) -> Event: ...

    async def checkpoint(self, *, yielding: bool) -> None:
        """Raise a cancellation that is due, and if `yielding`, give the other tasks a turn."""

    async def spawn(self, function: Callable[[], Coroutine[Any, Any, None]]) -> Stop:
        """Start a task. The same caller must await the result, which cancels and waits for it."""
