"""`BackgroundUploader`: futures in place of `await`, for programs that have no event loop."""

from __future__ import annotations

import functools
import logging
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager
from typing import Concatenate, ParamSpec, Self, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._decode import Source
from .._gpu.device import Device
from .._upload.deliver.texture import Texture
from .._upload.job import Job
from .._upload.settings import SettingKeywords
from .opening import open_uploader
from .request import DataKeywords, LoadOptions, Request, make_data_load, make_load, split
from .trio_thread import Call, TrioThread
from .uploader import Uploader, UploaderBase, close_loaded

P = ParamSpec("P")
T = TypeVar("T")


class _Future(Future[T]):
    """Stays pending until the very end, because a running future cannot be cancelled."""

    def __init__(self, thread: TrioThread, undo: Callable[[T], object] | None) -> None:
        super().__init__()
        self.stop: Callable[[], object] | None = None  # cancels the work
        self._thread = thread
        self._undo = undo

    def cancel(self) -> bool:
        try:
            return super().cancel()
        finally:
            if self.cancelled() and (stop := self.stop):
                stop()

    def result(self, timeout: float | None = None) -> T:
        if not self.done():
            self._thread.gpu.check_process()
        return super().result(timeout)

    def exception(self, timeout: float | None = None) -> BaseException | None:
        if not self.done():
            self._thread.gpu.check_process()
        return super().exception(timeout)

    def add_done_callback(self, fn: Callable[[Future[T]], object]) -> None:
        def guarded(future: Future[T]) -> None:
            try:
                fn(future)
            except BaseException as error:
                # `Future` logs an `Exception`, but would let `sys.exit()` end the scheduler.
                if isinstance(error, Exception) or not self._thread.is_current:
                    raise
                logging.getLogger("asyncvk").exception("a callback of %r raised", future)

        super().add_done_callback(guarded)

    def settle(self, work: Job | Call) -> None:
        self.stop = None  # or the future would keep the source alive
        if not self.set_running_or_notify_cancel():
            if self._undo and work.error is None:
                self._undo(work.value)
        elif work.error is None:
            self.set_result(work.value)
        else:
            self.set_exception(work.error)


def _bridged(
    method: Callable[Concatenate[Uploader, P], Awaitable[T]],
) -> Callable[Concatenate[BackgroundUploader, P], Future[T]]:
    @functools.wraps(method, assigned=("__name__", "__doc__"))
    def start(self: BackgroundUploader, /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return self._call(lambda: method(self._uploader, *args, **kwargs), close_loaded)

    return start


class BackgroundUploader(UploaderBase):
    """An `Uploader` for any thread. Each async method returns a `concurrent.futures.Future`.

    Get one from `background_uploader` or `BackgroundUploader.open`. Calls begin in the order in
    which they were made. Cancelling a future cancels its upload.

    Callbacks of futures and `progress` run on the uploader's thread, so they must not wait for it.
    """

    def __init__(self, thread: TrioThread) -> None:
        self._thread = thread
        self._uploader = uploader = thread.opened.result()
        super().__init__(uploader.device, uploader._service, uploader._renderer)

    @classmethod
    def open(cls, device: Device | None = None, **settings: Unpack[SettingKeywords]) -> Self:
        """Open an uploader that lasts until `close`. Takes `open_uploader`'s arguments.

        One that is still open when the interpreter exits is closed then.
        """
        thread = TrioThread(open_uploader(device, **settings))
        try:
            thread.start()
            return cls(thread)
        except BaseException:
            thread.close()  # This waits, in case Ctrl-C came while it was opening.
            raise

    def close(self) -> None:
        """Fail the pending futures with `ClosedError`, and free every texture that is still open.

        It returns when that is done, and is harmless the second time. From a callback, or a signal
        handler that interrupts asyncvk, it returns at once and the closing follows.
        """
        self._thread.close()

    def load(self, source: Source | Request, **options: Unpack[LoadOptions]) -> Future[Texture]:
        if self._thread.is_behind:
            return self._call(lambda: self._uploader.load(source, **options), close_loaded)
        return self._submit(lambda: make_load(self._pipeline, *split(**options), source))

    def load_data(self, array: ArrayLike, **options: Unpack[DataKeywords]) -> Future[Texture]:
        if self._thread.is_behind or not isinstance(array, np.ndarray):
            return self._call(lambda: self._uploader.load_data(array, **options), close_loaded)
        return self._submit(lambda: make_data_load(self._pipeline, array, **options))

    load.__doc__ = Uploader.load.__doc__
    load_data.__doc__ = Uploader.load_data.__doc__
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
        """Run any Trio function on the uploader's thread, as in `run(pool.settle)`."""
        return self._call(lambda: function(*args, **kwargs), None)

    @property
    def uploader(self) -> Uploader:
        """The uploader itself, for functions that are passed to `run`."""
        return self._uploader

    def _submit(self, make_job: Callable[[], Job]) -> Future[Texture]:
        """Straight to the workers, for a load that would overtake no earlier call.

        Beside a thread that keeps the GIL, each turn of Trio's loop costs a frame.
        """
        self._thread.check_open()
        future: _Future[Texture] = _Future(self._thread, close_loaded)
        try:
            job = make_job()
            job.on_outcome = future.settle
            future.stop = functools.partial(self._scheduler.cancel, job)
            self._scheduler.submit(job)
        except Exception as error:
            future.set_exception(error)
        return future

    def _call(
        self, function: Callable[[], Awaitable[T]], undo: Callable[[T], object] | None
    ) -> Future[T]:
        future = _Future(self._thread, undo)
        call = Call(function, future.settle)
        future.stop = functools.partial(self._thread.cancel, call)
        self._thread.submit(call)
        return future


@contextmanager
def background_uploader(
    device: Device | None = None, **settings: Unpack[SettingKeywords]
) -> Iterator[BackgroundUploader]:
    """Open an uploader for a plain frame loop, in `with`. Takes `open_uploader`'s arguments.

    Leaving the block fails the futures that are still pending with `ClosedError`.
    """
    with closing(BackgroundUploader.open(device, **settings)) as uploader:
        yield uploader
