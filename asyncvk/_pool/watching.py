"""Notices that files have been saved, by looking at their sizes and times.

Polling works on every system and on network shares, and follows a file that is renamed over, or
whose folder or link is. Each look takes a turn of the files in sight, and a turn of all the files.
"""

from __future__ import annotations

import itertools
import os
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .._native.files import STAMP, stamp_files
from .record import Record, Version

_POLL_SECONDS = 0.15
_FILES_PER_TURN = 500
_MOST_BUSY = 0.012  # of a core


class Watcher:
    """Tells of each file that has changed, and then stood still for one look, in `Record.saved`."""

    def __init__(
        self, in_sight: Iterable[Any], everything: Iterable[Record], inbox: dict[Record, None]
    ) -> None:
        self._turns = _in_turns(in_sight), _in_turns(everything)
        self._inbox = inbox
        self._changing: dict[Record, tuple[Version, bytes]] = {}
        self._running = threading.Lock()  # An event's `set` could block a finaliser.
        self._running.acquire()
        self.stop = self._running.release
        self.thread = threading.Thread(target=self._run, name="asyncvk watcher", daemon=True)
        self.thread.start()

    def _run(self) -> None:
        busy = 0.0
        while not self._running.acquire(timeout=max(_POLL_SECONDS, busy / _MOST_BUSY)):
            began = time.thread_time()
            self._look()
            busy = time.thread_time() - began

    def _look(self) -> None:
        before, self._changing = self._changing, {}
        records = itertools.chain(before, *map(next, self._turns))
        # A file has no stamp until it has been read, or has failed.
        files = {r: v for r in records if ((v := r.version).stamp or v.retry_at) and v.path}
        stamps = stamps_of([version.source for version in files.values()])
        for (record, version), stamp in zip(files.items(), stamps, strict=True):
            if stamp != version.stamp:
                if before.get(record) == (version, stamp):
                    record.saved, self._inbox[record] = (version, stamp), None
                else:
                    self._changing[record] = version, stamp


def stamps_of(paths: Sequence[str]) -> list[bytes]:
    """For each path, what changes when its file does. This gives up the GIL only once."""
    try:
        stamps = stamp_files(list(map(os.fsencode, paths)))
    except UnicodeError:  # One of them can be no file's name, which its load has said.
        return [stamps_of([path])[0] for path in paths] if paths[1:] else [bytes(STAMP.size)]
    return [stamps[start : start + STAMP.size] for start in range(0, len(stamps), STAMP.size)]


def _in_turns(records: Iterable[Record]) -> Iterator[list[Record]]:
    while True:
        snapshot = list(records)  # in one step, as `advance` may be changing them
        for start in range(0, len(snapshot) or 1, _FILES_PER_TURN):
            yield snapshot[start : start + _FILES_PER_TURN]
