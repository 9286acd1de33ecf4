"""`open_uploader`: which loop is calling, and building and tearing down without blocking it."""

from __future__ import annotations

import atexit
import ctypes
import os
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager
from functools import partial
from typing import Any, Literal, NoReturn

import trio
from trio.lowlevel import enable_ki_protection

from .._gpu.context import Gpu
from .._gpu.device import Device
from .._render import Renderer
from .._upload.admit.scheduler import Scheduler
from .._upload.caller import Caller
from .._upload.service import Service
from .._upload.settings import Settings
from .in_asyncio import AsyncioCaller
from .uploader import Uploader


def open_uploader(
    device: Device | None = None,
    *,
    queue: Literal["auto", "transfer", "graphics", "host"] = "auto",
    workers: int | None = None,
    staging_bytes: int = 64 << 20,
    max_texture_bytes: int = 2 << 30,
    acquire: Literal["auto", "manual"] = "auto",
    frame_bytes: int | None = None,
    timestamps: bool = False,
    cache: str | os.PathLike[str] | None = None,
    cache_bytes: int = 2 << 30,
) -> AbstractAsyncContextManager[Uploader]:
    """Open an `Uploader`, for use in `async with`. Without a device, it makes one and owns it.

    It works under Trio and asyncio, and so under AnyIO. Leaving the block cancels what is still
    loading, waits for what the GPU has begun, and frees every texture that is still open.

    Args:
        queue: Where copies run. "transfer" insists on a family other than the graphics one,
            "graphics" uses the graphics queue, and "auto" takes the best that there is.
            With "host" the workers copy straight into images, by `VK_EXT_host_image_copy`.
        workers: Threads that read and decode. By default one for each core, from 2 to 8.
        staging_bytes: The size of the staging ring. Larger textures stream through it.
        max_texture_bytes: A source that asks for more gets a `LimitError`.
        acquire: With "manual", asyncvk never submits to the graphics queue. You call
            `Uploader.record_acquires` once a frame instead.
        frame_bytes: Copy at most this much between two calls of `Uploader.next_frame`.
        timestamps: Measure `Statistics.copy_seconds`, where the queue can.
        cache: A folder that keeps the results of `compress` between runs.
        cache_bytes: The most that it holds. The least recently used go first.
    """
    if device is not None and not isinstance(device, Device):
        raise TypeError(f"device must be an asyncvk.Device, not {type(device).__name__}")
    settings = Settings(
        queue,
        workers,
        staging_bytes,
        max_texture_bytes,
        acquire,
        frame_bytes,
        timestamps,
        cache,
        cache_bytes,
    )
    return _Opening(device, settings)


class _Opening:
    """Only on entering is it known which loop is running."""

    def __init__(self, device: Device | None, settings: Settings) -> None:
        self._arguments = (device, settings)
        self._entered: AbstractAsyncContextManager[Uploader] | None = None

    @enable_ki_protection
    async def __aenter__(self) -> Uploader:
        if self._entered is not None:
            raise RuntimeError("call open_uploader again for each `async with`")
        if trio.lowlevel.in_trio_task():
            self._entered = _opened(*self._arguments)
        else:
            self._entered = AsyncioCaller(partial(_opened, *self._arguments))
        return await self._entered.__aenter__()

    @enable_ki_protection
    async def __aexit__(self, *exc_info: object) -> None:
        assert self._entered is not None
        await self._entered.__aexit__(None, None, None)

    def __await__(self) -> NoReturn:
        raise TypeError(
            "write `async with asyncvk.open_uploader() as uploader`. For one that stays open, as "
            "in a notebook, call asyncvk.BackgroundUploader.open(), and .result() on its futures"
        )

    __enter__ = __exit__ = __await__


@asynccontextmanager
@enable_ki_protection
async def _opened(
    device: Device | None, settings: Settings, caller: Caller | None = None
) -> AsyncIterator[Uploader]:
    """In the scheduler's Trio run. There is no nursery, so the block's errors stay as they are.

    Building, freeing textures and tearing down all block, and one thread does the three. Closing
    so needs no new thread, which an exiting interpreter would refuse, nor a turn at a limiter.
    """
    await trio.lowlevel.checkpoint()
    token, waiting = trio.lowlevel.current_trio_token(), trio.lowlevel.current_task()
    built: list[Uploader] = []

    def wake(*outcome: Any) -> None:
        token.run_sync_soon(trio.lowlevel.reschedule, waiting, *outcome)

    def build_free_and_tear_down() -> None:
        with ExitStack() as cleanup:
            used = device or cleanup.enter_context(Device.create())
            cleanup.callback(atexit.unregister, atexit.register(partial(_at_exit, used._gpu)))
            scheduler = Scheduler(used._gpu, settings, token, cleanup)
            service = Service(scheduler, caller or Caller(scheduler))
            built.append(Uploader(used, service, Renderer(service)))
            wake()
            scheduler.pipeline.freeing.run()

    trio.lowlevel.start_thread_soon(build_free_and_tear_down, wake, name="asyncvk freeing")
    await _woken()
    (uploader,) = built
    try:
        yield uploader
    finally:
        if not uploader._service.gpu.inherited:
            uploader._scheduler.begin_closing()
            waiting = trio.lowlevel.current_task()
            await _woken()


def _at_exit(gpu: Gpu) -> None:
    """The child of a fork skips C's exit handlers, where Mesa would join the parent's threads."""
    if gpu.inherited and hasattr(libc := ctypes.CDLL(None), "on_exit"):
        libc.on_exit(libc._exit, None)  # It runs first, and is given the exit status.


@enable_ki_protection
async def _woken() -> None:
    """Neither cancellation nor Ctrl-C ends this wait. They are raised at the next checkpoint."""
    await trio.lowlevel.wait_task_rescheduled(lambda _: trio.lowlevel.Abort.FAILED)
