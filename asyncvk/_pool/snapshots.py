"""Looks at the files of a group of feeds together, and reads the small ones.

One at a time, each file would give up the GIL five times.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from .._native.files import read_files
from .._native.stamps import STAMP, stamp_files
from .record import Feed

_SMALL_FILE = 64 << 10  # of a larger one, only some levels may be needed
_READING_SECONDS = 0.01


class Snapshot(NamedTuple):
    """What to open, and the stamp that its file had beforehand."""

    source: Any
    stamp: bytes | None

    @classmethod
    def of(cls, feed: Feed) -> Snapshot:
        return cls(feed.source, feed.stamp_now())

    @property
    def is_read(self) -> bool:
        """Whether `source` is what a file held throughout its `stamp`."""
        return self.stamp is not None and isinstance(self.source, bytes)


def snapshots(feeds: Iterable[Feed]) -> dict[Feed, Snapshot]:
    """For those that are files. It raises nothing, as each job is to meet its own trouble."""
    paths = {feed: feed.path for feed in feeds if feed.path is not None}
    found: dict[Feed, Snapshot] = {}
    with suppress(UnicodeError, MemoryError):
        before = _stamps(paths)
        found = {feed: Snapshot(path, before[feed]) for feed, path in paths.items()}
        if small := {f: path for f, path in paths.items() if 0 < _size(before[f]) <= _SMALL_FILE}:
            room = _SMALL_FILE * len(small)
            files = read_files(list(small.values()), _SMALL_FILE, room, _READING_SECONDS)
            for (feed, after), data in zip(_stamps(small).items(), files, strict=False):
                if data and after == before[feed]:
                    found[feed] = Snapshot(data, after)
    return found


def _stamps(paths: dict[Feed, str]) -> dict[Feed, bytes]:
    stamps = stamp_files([*map(os.fsencode, paths.values())]) if paths else b""
    return {feed: stamps[i * STAMP.size :][: STAMP.size] for i, feed in enumerate(paths)}


def _size(stamp: bytes) -> int:
    size: int = STAMP.unpack(stamp)[1]
    return size
