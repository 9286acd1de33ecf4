"""The scheduler's Trio run on a thread of its own, for applications that are not in Trio."""

from __future__ import annotations

import atexit
import sys
import threading
import traceback
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, wait
from contextlib import AbstractAsyncContextManager, suppress
from typing import Any

import trio

from .._errors import ClosedError
from .._gpu.context import Gpu
from .._upload.submit import waiting
from .uploader import Uploader

_TASK_NAME = "asyncvk call"
_MAY_HOLD_LOCKS = "asyncvk._upload", "asyncvk._decode", "asyncvk._gpu", __name__
_EXIT_GRACE_SECONDS = 0.5  # for the application's last frames; it will submit no more
_EXIT_SECONDS = 5.0  # for closing, which a stuck callback or driver could hold up for ever

_running: set[TrioThread] = set()


class Call:
    """A Trio function to run on the thread. Like a job, it gets one outcome, whatever happens."""

    __slots__ = ("cancelled", "error", "function", "on_outcome", "scope", "value")

    def __init__(
        self, function: Callable[[], Awaitable[Any]], on_outcome: Callable[[Call], object]
    ) -> None:
        self.function = function
        self.on_outcome = on_outcome
        self.scope = trio.CancelScope()
        self.cancelled = False
        self.value: Any = None
        self.error: BaseException | None = ClosedError("the uploader was closed")

    async def run(self) -> None:
        try:
            try:
                if not self.cancelled:
                    with self.scope:
                        self.value = await self.function()
                        self.error = None
            except* trio.Cancelled:  # The run is closing, and this task is about to end.
                pass
        except BaseException as error:  # even `SystemExit` is for the caller, not for this thread
            self.error = error


class TrioThread:
    """Keeps an uploader open, and runs calls beside it. Any thread may use it.

    After `start`, `opened` and `closed` both get an outcome, in that order. An error in opening
    goes to the first alone.
    """

    gpu: Gpu  # once it is open

    def __init__(self, opening: AbstractAsyncContextManager[Uploader]) -> None:
        self.opened: Future[Uploader] = Future()
        self.closed: Future[None] = Future()
        self.closing = False
        self._waiting: deque[Call] = deque()  # not yet begun
        self._without_task = 0  # how many of those
        self._latest: Any = None  # the coroutine of the last call to begin
        self._lock = threading.RLock()  # a finaliser may close while this thread holds it
        self._scope = trio.CancelScope()
        self._token: trio.lowlevel.TrioToken | None = None
        self._thread = threading.Thread(
            target=self._main, args=(opening,), name="asyncvk scheduler", daemon=True
        )

    @property
    def is_current(self) -> bool:
        return threading.current_thread() is self._thread

    @property
    def is_behind(self) -> bool:
        """Whether a call may be short of its first wait, so that a new job would overtake it."""
        waiting, latest = bool(self._waiting), self._latest
        return waiting or bool(latest and latest.cr_frame and not latest.cr_suspended)

    def start(self) -> None:
        self._thread.start()

    def check_open(self) -> None:
        self.gpu.check_process()
        if self.closing:
            raise ClosedError("the uploader is closed")

    def submit(self, call: Call) -> None:
        """Calls begin in order, and those that are made together share one wake-up."""
        self.gpu.check_process()  # before the lock, which a fork may have copied while it was held
        with self._lock:
            self.check_open()
            self._waiting.append(call)
            self._without_task += 1
            if self._without_task == 1:
                self._soon(self._start_tasks)

    def cancel(self, call: Call) -> None:
        call.cancelled = True
        self._soon(call.scope.cancel)

    def begin_closing(self) -> None:
        """Refuse new calls, cancel the rest, and close. It may still be opening."""
        self.closing = True
        if self._runs:  # or it may have stopped with a lock held
            with self._lock:
                self._soon(self._scope.cancel)

    def close(self) -> None:
        """Wait for the end too, unless that would be for ever."""
        self.begin_closing()
        if _closing_needs_this_thread():
            return
        if self._runs:
            wait([self.closed])  # Ctrl-C in `join` would leave the thread marked as ended.
            self._thread.join()
        if self.closed.done():
            self.closed.result()

    @property
    def _runs(self) -> bool:
        """Not so in the child of a fork, nor once the interpreter has frozen its daemon threads."""
        return self._thread.is_alive() and not sys.is_finalizing()

    def _soon(self, function: Callable[[], object]) -> None:
        if self._token and self._runs:
            with suppress(trio.RunFinishedError):
                self._token.run_sync_soon(function)

    def _main(self, opening: AbstractAsyncContextManager[Uploader]) -> None:
        _running.add(self)
        try:
            trio.run(self._serve, opening)
        except BaseException as error:
            (self.closed if self.opened.done() else self.opened).set_exception(error)
        finally:
            self.closing = True
            _running.remove(self)
            if not self.closed.done():
                self.closed.set_result(None)

    async def _serve(self, opening: AbstractAsyncContextManager[Uploader]) -> None:
        async with opening as uploader, trio.open_nursery() as self._nursery:
            with self._lock:
                self._token = trio.lowlevel.current_trio_token()
                if self.closing:
                    self._scope.cancel()
            self.gpu = uploader.device._gpu
            self.opened.set_result(uploader)
            with self._scope:
                await trio.sleep_forever()
            self._start_tasks()
            self._nursery.cancel_scope.cancel()

    def _start_tasks(self) -> None:
        with self._lock:
            count, self._without_task = self._without_task, 0
        for _ in range(count):
            self._nursery.start_soon(self._run_oldest, name=_TASK_NAME)

    async def _run_oldest(self) -> None:
        # Trio starts tasks in any order. Each takes the oldest call, so that calls keep theirs.
        call = self._waiting[0]
        self._latest = running = call.run()
        self._waiting.popleft()
        await running
        call.on_outcome(call)


def _closing_needs_this_thread() -> bool:
    """Callbacks, file objects, finalisers and signal handlers run amid asyncvk's own code."""
    name = threading.current_thread().name
    # A thread has no name while it starts, and whoever started it waits for that.
    inside = _MAY_HOLD_LOCKS + ("threading",) * name.startswith("Dummy-")
    callers = (frame.f_globals for frame, _ in traceback.walk_stack(sys._getframe(2)))
    ours = name.startswith("asyncvk ") or name.endswith(f"from {_TASK_NAME}")  # Trio's helpers
    return ours or any(caller.get("__name__", "").startswith(inside) for caller in callers)


@atexit.register
def _close_all() -> None:
    """Later, daemon threads stop wherever they are, and the driver is unloaded under them.

    Being registered on import, this runs after the application's own exit handlers.
    """
    if threads := [thread for thread in list(_running) if thread._runs]:
        waiting.GRACE_SECONDS = _EXIT_GRACE_SECONDS
    for thread in threads:
        thread.begin_closing()
    wait([thread.closed for thread in threads], _EXIT_SECONDS)
