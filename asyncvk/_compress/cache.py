"""A folder of compressed textures, which any number of threads and processes may share.

There is no index and no lock file. An entry's name says what it was made from, its modification
time says when it was last used, and it appears whole or not at all, by a rename.
"""

from __future__ import annotations

import logging
import os
import re
import sys
import threading
import time
import warnings
import zlib
from collections.abc import Sequence
from contextlib import suppress

from .._decode.codec_calls import call_each, unless_failed
from .._decode.picture import GROUP_BYTES, Bytes
from .._decode.sources.groups import SMALL_FILE, fetch_group
from .._formats import Spec
from .._native.files import STAMP, list_folder, stamp_files
from .files import ktx2_parts, write_whole
from .keys import Key

_NAME = re.compile(r"(?P<key>[0-9a-f]{32})-[0-9a-f]{8}\.ktx2(?P<draft>\.[0-9a-f]{8}\.tmp)?")
_ABANDONED_NS = 3600 * 10**9  # a draft of this age was left by a process that was killed
_SHARE = 64  # a large folder is listed again each time that one part in so many is new


class Cache:
    def __init__(self, folder: str | os.PathLike[str], limit_bytes: int) -> None:
        self.hits = self.misses = 0
        self._folder, self._limit = os.path.abspath(os.path.expanduser(folder)), limit_bytes
        self._counting, self._trimming = threading.Lock(), threading.Lock()
        self._warned: set[int | None] = set()
        self._spare_bytes = self._spare_stores = 0  # until the folder is listed again
        with suppress(OSError):  # the first store will say so
            self._trim()

    def path(self, key: Key) -> str:
        return os.path.join(self._folder, _name(key.name))

    def read_entries(self, keys: Sequence[Key]) -> list[bytes | str | None]:
        """In two native calls: each entry's bytes, or its path if it is large, or None."""
        paths = [*map(self.path, keys)]
        sizes = [stamp[1] for stamp in STAMP.iter_unpack(stamp_files([*map(os.fsencode, paths)]))]
        small = [path for path, size in zip(paths, sizes, strict=True) if 0 < size <= SMALL_FILE]
        read = dict(zip(small, fetch_group(small, GROUP_BYTES), strict=False))
        return [
            read.get(path, path) if size else None for path, size in zip(paths, sizes, strict=True)
        ]

    def count_hits(self, keys: Sequence[Key]) -> None:
        with self._counting:
            self.hits += len(keys)
        call_each(_touch, [*map(self.path, keys)])

    def store(self, entries: Sequence[tuple[Key, Bytes, Spec]]) -> None:
        """Keep the textures of misses, if they fit the limit. Trouble with the disk only warns."""
        with self._counting:
            self.misses += len(entries)
        try:
            os.makedirs(self._folder, exist_ok=True)
            sizes = call_each(lambda entry: self._write(*entry), entries)
            with self._trimming:
                self._spare_bytes -= sum(size for size in sizes if isinstance(size, int))
                self._spare_stores -= len(sizes)
                if min(self._spare_bytes, self._spare_stores) < 0:
                    self._trim()
            unless_failed(sizes)
        except OSError as error:
            self._warn(error)

    def _write(self, key: Key, run: Bytes, spec: Spec) -> int:
        parts, path = ktx2_parts(run, spec, key.origin()), self.path(key)
        if (size := sum(map(len, parts))) > self._limit:
            return 0
        try:
            with suppress(FileNotFoundError):  # someone made room by deleting the draft
                write_whole(path, parts, durable=False)  # the seal shows a torn file
        except OSError:
            # Windows replaces no entry that is open. The one that is there will do.
            if not (sys.platform == "win32" and os.path.isfile(path)):
                raise
        _touch(path)
        return size

    def _trim(self) -> None:
        """Delete the least recently used, until the rest is within the limit."""
        files = self._ours()
        total = sum(size for _, size, _ in files)
        # Many small entries go several at once, or each store would have to list them all.
        extra = len(files) // _SHARE if total > self._limit else 0
        for _, size, path in sorted(files):
            if total <= self._limit and (extra := extra - 1) < 0:
                break
            with suppress(OSError):  # it is another user's, or is open on Windows
                with suppress(FileNotFoundError):
                    os.unlink(path)
                total -= size
        self._spare_bytes = min(self._limit - total, self._limit // _SHARE)
        self._spare_stores = len(files) // _SHARE

    def _ours(self) -> list[tuple[int, int, str]]:
        """The time, size and path of each entry and draft. Abandoned drafts are deleted."""
        paths = []
        for name, _ in list_folder(self._folder)[1]:
            if (match := _NAME.fullmatch(name)) and name.startswith(_name(match["key"])):
                paths.append(path := os.path.join(self._folder, name))
                with suppress(OSError):
                    if (
                        match["draft"]
                        and time.time_ns() - os.lstat(path).st_mtime_ns > _ABANDONED_NS
                    ):
                        os.unlink(paths.pop())
        stamps = STAMP.iter_unpack(stamp_files([*map(os.fsencode, paths)]))
        return [(used, size, path) for (_, size, used, _), path in zip(stamps, paths, strict=True)]

    def _warn(self, error: OSError) -> None:
        with self._counting:
            if error.errno in self._warned:
                return
            self._warned.add(error.errno)
        message = f"{self._folder}: the texture cache cannot be written: {error.strerror or error}"
        try:
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        except RuntimeWarning:  # warnings are errors here, and even so the load must not fail
            logging.getLogger("asyncvk").warning(message)


def _name(key: str) -> str:
    """It ends in a checksum of itself, so that nobody else's file has such a name by chance."""
    return f"{key}-{zlib.crc32(b'asyncvk' + key.encode()):08x}.ktx2"


def _touch(path: str) -> None:
    with suppress(OSError):
        try:
            os.utime(path, ns=(time.time_ns(),) * 2)  # the file system's own clock is coarse
        except PermissionError:
            os.utime(path)  # which needs no ownership
