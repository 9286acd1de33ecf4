"""How far a stream's loads may run ahead of the loop that takes them, in bytes of textures.

Invariants: the loads that hold a share hold at most the limit between them, or are only one; and a
load waits only while something else will end its wait, by being handed to the loop or by the loop
asking for more.
"""

from __future__ import annotations

import threading
from typing import Protocol


class Claimant(Protocol):
    def set_aside(self) -> None:
        """Leave the worker, and wait without one."""

    def resume(self) -> None:
        """Join the backlog again."""


class ReadAhead:
    """Workers call `claim` and `wait_for_memory`; the stream calls `release` and `ask`.

    A load whose call returns False has been set aside, and calls again once it is resumed.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._lock = threading.Lock()
        self._shares: dict[Claimant, int] = {}
        self._held = 0
        self._queued: dict[Claimant, int] = {}  # oldest first, with the bytes that each wants
        self._starved: list[Claimant] = []  # these found no device memory
        self._in_hand = False  # the loop is busy with a texture, which it may be about to close
        self.asked = 0  # how often the loop has come back for more

    @property
    def capacity(self) -> int:
        """How many loads fit, going by those that hold a share."""
        return self._limit * len(self._shares) // (self._held or 1)

    def claim(self, load: Claimant, nbytes: int) -> bool:
        """Take a share. With 0 bytes, before reading a source, only see that nobody waits."""
        with self._lock:
            if load in self._shares or (not self._queued and self._grant(load, nbytes)):
                return True
            self._queued[load] = nbytes
            load.set_aside()
            return False

    def wait_for_memory(self, load: Claimant, asked: int) -> bool:
        """After an allocation failed that began at `asked`. False if waiting could not help."""
        with self._lock:
            self._held -= self._shares.pop(load, 0)
            later = bool(self._shares) or self._in_hand
            if not later:
                self._advance()
                if asked == self.asked:
                    return False
            load.set_aside()
            if later:
                self._starved.append(load)
            else:
                load.resume()
            return True

    def release(self, load: Claimant) -> None:
        """The load, however it ended, is being handed to the loop."""
        with self._lock:
            self._held -= self._shares.pop(load, 0)
            self._queued.pop(load, None)
            self._in_hand = True
            self._advance()

    def ask(self) -> None:
        """The loop wants its next upload, and so has closed what it means to close."""
        with self._lock:
            if self._in_hand:
                self._in_hand = False
                self.asked += 1
                while self._starved:
                    self._starved.pop().resume()
                self._advance()

    def _grant(self, load: Claimant, nbytes: int) -> bool:
        if nbytes:
            if self._held and self._held + nbytes > self._limit:
                return False
            self._shares[load] = nbytes
            self._held += nbytes
        return True

    def _advance(self) -> None:
        while self._queued:
            load = next(iter(self._queued))
            if not self._grant(load, self._queued[load]):
                return
            del self._queued[load]
            load.resume()
