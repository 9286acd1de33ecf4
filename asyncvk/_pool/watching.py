"""Notices that files have been saved, by looking at their sizes and times.

Polling works on every system and on network shares, and follows a file that is renamed over, or
whose folder is. All files are looked at in one native call, which gives up the GIL once.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable

import numpy as np

from .._native.stamps import STAMP, stamp_files

_POLL_SECONDS = 0.15
_MOST_BUSY = 0.1  # of the time between two looks at all the files
_JOIN_SECONDS = 0.2


class Watcher:
    """Calls `on_saved(path, stamp)` for each file that is new or has changed, once it has rested.

    That is on a thread of its own. `add` and `remove` never wait.
    """

    def __init__(self, on_saved: Callable[[str, bytes], object]) -> None:
        self._on_saved = on_saved
        self._paths: dict[str, None] = {}
        self._added: list[str] = []
        self._edits = 0
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="asyncvk watcher", daemon=True)
        self._thread.start()

    def add(self, path: str) -> None:
        self._paths[path] = None
        self._added.append(path)
        self._edits += 1

    def remove(self, path: str) -> None:
        del self._paths[path]
        self._edits += 1

    def stop(self) -> None:
        """A thread that is stuck on a file system is left to end by itself."""
        self._stopped.set()
        if self._thread is not threading.current_thread():
            self._thread.join(_JOIN_SECONDS)

    def _run(self) -> None:
        paths: list[str] = []
        encoded: list[bytes] = []
        stamps, edits, due = b"", 0, 0.0
        restless: dict[str, bytes] = {}  # as each was last seen
        while not self._stopped.wait(_POLL_SECONDS):
            restless = self._report(restless)
            if (began := time.monotonic()) < due:
                continue
            if edits != self._edits:
                edits, added = self._edits, [self._added.pop() for _ in range(len(self._added))]
                known = dict(zip(paths, _split(stamps), strict=True))
                known |= dict.fromkeys(added, _NEVER_SEEN)
                paths = list(self._paths)
                encoded = list(map(os.fsencode, paths))
                stamps = b"".join(known.get(path, _NEVER_SEEN) for path in paths)
            before, stamps = stamps, stamp_files(encoded)
            if before != stamps:
                rows = [np.frombuffer(each, f"V{STAMP.size}") for each in (before, stamps)]
                for index in np.flatnonzero(rows[0] != rows[1]):
                    restless[paths[index]] = rows[1][index].tobytes()
            due = began + min((time.monotonic() - began) / _MOST_BUSY, 3 * _POLL_SECONDS)

    def _report(self, restless: dict[str, bytes]) -> dict[str, bytes]:
        """Tell of those that are as they were, and return the rest."""
        if not restless:
            return restless
        stamps = _split(stamp_files(list(map(os.fsencode, restless))))
        still = {}
        for (path, before), stamp in zip(restless.items(), stamps, strict=True):
            if stamp == before:
                self._on_saved(path, stamp)
            else:
                still[path] = stamp
        return still


_NEVER_SEEN = b"\xff" * STAMP.size


def _split(stamps: bytes) -> list[bytes]:
    return [stamps[start : start + STAMP.size] for start in range(0, len(stamps), STAMP.size)]
