"""Wakes the Trio thread from any other, at the least cost in hand-overs of the GIL.

`TrioToken.run_sync_soon` empties its socket before it calls anything, which takes two system calls.
Beside a thread that keeps the GIL, that is most of a frame. This calls first, and empties after.
"""

from __future__ import annotations

import socket
from collections.abc import Callable
from contextlib import suppress

import trio


class Wakeup:
    """Calls `callback` on the Trio thread after each `signal`. False means that it is the last."""

    def __init__(self, token: trio.lowlevel.TrioToken, callback: Callable[[], bool]) -> None:
        self._callback = callback
        self._token = token
        self._listening = True
        self._signalled = False
        self._inside, self._outside = socket.socketpair()
        self._inside.setblocking(False)
        self._outside.setblocking(True)  # It never fills. Wine would refuse overlapping sends.
        with suppress(OSError):  # On Windows the pair is TCP, which would hold a lone byte back.
            self._outside.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        token.run_sync_soon(trio.lowlevel.spawn_system_task, self._listen)

    def signal(self) -> None:
        """Signals that come close together share one wake-up."""
        if not self._signalled:
            self._signalled = True
            with suppress(OSError):  # It has been closed.
                self._outside.send(b"\0")
        if not self._listening:
            with suppress(trio.RunFinishedError):
                self._token.run_sync_soon(self._callback)

    async def _listen(self) -> None:
        with self._inside, self._outside:
            try:
                while self._listening:
                    if self._signalled:  # Its byte may have gone with the last emptying.
                        await trio.lowlevel.checkpoint()
                    else:
                        await trio.lowlevel.wait_readable(self._inside)
                    self._signalled = False
                    self._listening = self._callback()
                    with suppress(BlockingIOError):
                        self._inside.recv(4096)
            except trio.Cancelled:
                # A run that ends cancels this task first, and then closes what was left open.
                self._listening = False
                self._callback()
                raise
