"""`background_uploader`: the one scheduler, in a Trio run on a thread of its own."""

from __future__ import annotations

import functools
import threading
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager, contextmanager, suppress
from typing import Any, Concatenate, ParamSpec, TypeVar, Unpack

import trio

from ._atlas import Atlas
from ._errors import ClosedError
from ._gpu.api import Handle
from ._gpu.device import Device
from ._render import SamplerOptions
from ._upload.deliver.texture import Texture
from ._upload.statistics import Statistics
from ._upload.submit.manual import Handoff
from ._uploader import Uploader, open_uploader

P = ParamSpec("P")
T = TypeVar("T")

# A future, the call that gives its result, and what frees a result that comes too late.
_Request = tuple[Future[Any], Callable[[], Awaitable[Any]], Callable[[Any], None]]


def _bridged(
    method: Callable[Concatenate[Uploader, P], Awaitable[T]],
) -> Callable[Concatenate[BackgroundUploader, P], Future[T]]:
    @functools.wraps(method, assigned=("__name__", "__doc__"))
    def start(self: BackgroundUploader, /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return self._start(lambda: method(self.uploader, *args, **kwargs), _close_loaded)

    return start


class BackgroundUploader:
    """An `Uploader` for any thread. Each async method returns a `concurrent.futures.Future`.

    Calls begin in the order in which they were made. Cancelling a future cancels its upload. In
    asyncio, await it through `asyncio.wrap_future`.

    Callbacks of futures and `progress` run on the uploader's thread, so they must not wait for it.
    """

    def __init__(self, uploader: Uploader, nursery: trio.Nursery) -> None:
        self._uploader = uploader
        self._nursery = nursery
        self._token = trio.lowlevel.current_trio_token()
        self._lock = threading.Lock()
        self._requests: deque[_Request] = deque()
        self._closed = False

    load = _bridged(Uploader.load)
    load_many = _bridged(Uploader.load_many)
    load_array = _bridged(Uploader.load_array)
    load_cube = _bridged(Uploader.load_cube)
    load_atlas = _bridged(Uploader.load_atlas)
    load_sheet = _bridged(Uploader.load_sheet)
    update = _bridged(Uploader.update)
    read = _bridged(Uploader.read)
    sample = _bridged(Uploader.sample)
    draw = _bridged(Uploader.draw)

    def run(
        self, function: Callable[P, Awaitable[T]], /, *args: P.args, **kwargs: P.kwargs
    ) -> Future[T]:
        """Run any Trio function on the uploader's thread, as in `run(atlas.add, name, source)`."""
        return self._start(lambda: function(*args, **kwargs), lambda _: None)

    @property
    def uploader(self) -> Uploader:
        """The uploader itself, for functions that are passed to `run`."""
        return self._uploader

    @property
    def device(self) -> Device:
        return self._uploader.device

    def sampler(self, **options: Unpack[SamplerOptions]) -> Handle:
        return self._uploader.sampler(**options)

    def record_acquires(self, command_buffer: Handle) -> Handoff:
        return self._uploader.record_acquires(command_buffer)

    def next_frame(self) -> None:
        self._uploader.next_frame()

    def statistics(self) -> Statistics:
        return self._uploader.statistics()

    def _start(self, call: Callable[[], Awaitable[T]], discard: Callable[[T], None]) -> Future[T]:
        future: Future[T] = Future()
        with self._lock:
            if self._closed:
                raise ClosedError("the uploader is closed")
            self._requests.append((future, call, discard))
            self._token.run_sync_soon(self._nursery.start_soon, self._fulfil)
        return future

    async def _fulfil(self) -> None:
        # Trio starts tasks in any order. Each takes the oldest request, so that calls keep theirs.
        future, call, discard = self._requests.popleft()
        # The future stays pending until the very end, because a running one cannot be cancelled.
        scope = trio.CancelScope()

        def on_done(_: object) -> None:
            if future.cancelled():
                self._cancel(scope)

        future.add_done_callback(on_done)
        error: BaseException | None = ClosedError("the uploader was closed")
        try:
            if not future.cancelled():
                with scope, _ending_quietly():
                    value = await call()
                    error = None
        except BaseException as raised:
            error = raised
        finally:
            if future.set_running_or_notify_cancel():
                if error is None:
                    future.set_result(value)
                else:
                    future.set_exception(error)
            elif error is None:
                discard(value)

    def _cancel(self, scope: trio.CancelScope) -> None:
        with suppress(trio.RunFinishedError):
            self._token.run_sync_soon(scope.cancel)

    def _close(self) -> None:
        with self._lock:
            self._closed = True
        self._cancel(self._nursery.cancel_scope)  # queued behind every `_start`


@contextmanager
def _ending_quietly() -> Iterator[None]:
    """Absorb the cancellation of a task that is about to end, also from inside its nurseries."""
    try:
        yield
    except* trio.Cancelled:
        pass


def _close_loaded(value: object) -> None:
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, Texture | Atlas):
            item.close()


@contextmanager
def background_uploader(
    device: Device | None = None, **options: Any
) -> Iterator[BackgroundUploader]:
    """Open an uploader for a plain frame loop, or for asyncio. Takes `open_uploader`'s arguments.

    Leaving the block fails the futures that are still pending with `ClosedError`.
    """
    opening = open_uploader(device, **options)
    opened: Future[BackgroundUploader] = Future()
    closed: Future[None] = Future()

    def main() -> None:
        try:
            trio.run(_serve, opening, opened)
        except BaseException as error:
            (closed if opened.done() else opened).set_exception(error)
        else:
            closed.set_result(None)

    thread = threading.Thread(target=main, name="asyncvk scheduler", daemon=True)
    thread.start()
    try:
        yield opened.result()
    finally:
        if opened.exception() is None:  # This waits, in case Ctrl-C came while it was opening.
            opened.result()._close()
            closed.result()
        thread.join()


async def _serve(
    opening: AbstractAsyncContextManager[Uploader], opened: Future[BackgroundUploader]
) -> None:
    async with opening as uploader, trio.open_nursery() as nursery:
        opened.set_result(BackgroundUploader(uploader, nursery))
        await trio.sleep_forever()
