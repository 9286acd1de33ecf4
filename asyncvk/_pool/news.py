"""Lets a task of Trio or of asyncio sleep until another thread has something for it."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial

import trio


class News:
    def __init__(self) -> None:
        self.unread = True  # for the reader to clear
        self._wakers: set[Callable[[], object]] = set()

    def __call__(self) -> None:
        """From any thread. With nobody waiting it costs nothing."""
        self.unread = True
        while self._wakers:
            with suppress(KeyError, RuntimeError):  # Another thread was first, or the loop is over.
                self._wakers.pop()()

    @asynccontextmanager
    async def awaited(self, seconds: float) -> AsyncIterator[None]:
        """Wait at the end of the block, unless there has been news since its beginning."""
        event: trio.Event | asyncio.Event
        wake: Callable[[], object]
        if in_trio := trio.lowlevel.in_trio_task():
            await trio.lowlevel.checkpoint()
            event = trio.Event()
            wake = partial(trio.lowlevel.current_trio_token().run_sync_soon, event.set)
        else:
            await asyncio.sleep(0)
            event = asyncio.Event()
            wake = partial(asyncio.get_running_loop().call_soon_threadsafe, event.set)
        self._wakers.add(wake)
        try:
            yield
            if in_trio:
                with trio.move_on_after(seconds):
                    await event.wait()
            else:
                with suppress(TimeoutError):
                    async with asyncio.timeout(seconds):
                        await event.wait()
        finally:
            self._wakers.discard(wake)
