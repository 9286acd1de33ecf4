"""What a pool knows about each entry."""

from __future__ import annotations

import io
import itertools
import os
import threading
import zipfile
from collections.abc import Hashable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image

from .._decode import Options, Source, check_source, source_name
from .._decode.sources.kinds import may_block
from .._native.stamps import stamp_files
from .._upload.deliver.texture import Texture
from .policy import Item, Ladder
from .shapes import Shape

if TYPE_CHECKING:
    from .entry import Entry

_serials = itertools.count()
_settling = threading.Lock()


class Feed:
    """One version of an entry's contents, which can be read again and again.

    A worker fills in what it finds out, and fetches a source that `may_block` once and for all.
    """

    __slots__ = ("ladder", "name", "serial", "shape", "source", "stamp")

    def __init__(self, source: Any, name: str, stamp: bytes | None = None) -> None:
        self.serial = next(_serials)
        self.source = source
        self.name = name
        self.stamp = stamp  # of the file, from before it was first read
        self.shape: Shape | None = None
        self.ladder: Ladder | None = None

    @classmethod
    def of(cls, source: Source) -> Feed:
        """Takes a copy of what the application could write to later."""
        check_source(source)
        name, kept = source_name(source), source
        if isinstance(source, bytearray | memoryview):
            kept = bytes(source)
        elif isinstance(source, np.ndarray):
            kept = source.copy()
        elif not may_block(source):
            if isinstance(source, str | os.PathLike):
                path = os.fsdecode(source)
                kept = path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
            elif isinstance(source, Image.Image):
                kept = source.copy()
            elif isinstance(source, io.BytesIO):
                kept = source.read()
        return cls(kept, name)

    @property
    def path(self) -> str | None:
        return self.source if isinstance(self.source, str) else None

    def identify(self) -> Hashable:
        """Equal for the same file. What cannot be told from another is equal to nothing."""
        if (path := self.path) is not None:
            with suppress(ValueError):  # The load will say what is wrong with it.
                return os.path.normcase(os.path.realpath(path))
        if isinstance(source := self.source, zipfile.Path):
            return source.root.filename or source.root, source.at
        return source if isinstance(source, bytes) else object()

    def settle_on(self, shape: Shape, ladder: Ladder) -> None:
        """The first to look decides, since room may have been made for what it found."""
        with _settling:
            if self.shape is None:
                self.ladder, self.shape = ladder, shape

    def stamp_now(self) -> bytes | None:
        return None if self.path is None else stamp_files([os.fsencode(self.path)])


class Charge:
    """Bytes of the budget, from the start of a task until its image is destroyed."""

    __slots__ = ("nbytes", "paid")

    def __init__(self, nbytes: int) -> None:
        self.nbytes = nbytes
        self.paid = False


class Record(Item):
    """An item of the policy, with all that the policy does not care about."""

    __slots__ = (
        *("entry", "key", "slot", "options", "users", "texture", "placeholder", "charge", "error"),
        *("latest", "ready", "surveyed", "shown", "survey", "work", "frozen", "setbacks"),
    )

    entry: Entry

    def __init__(
        self,
        key: Hashable,
        slot: int,
        feed: Feed,
        options: Options,
        priority: float,
        placeholder: Texture,
    ) -> None:
        super().__init__(priority)
        self.key = key
        self.slot = slot
        self.options = options
        self.users = 1
        self.texture = self.placeholder = placeholder
        self.charge: Charge | None = None  # for `texture`, unless that is a placeholder
        self.error: BaseException | None = None

        self.latest = feed  # the last that was given
        self.ready: Feed | None = None  # the newest that a load may read
        self.surveyed: Feed | None = None  # the one whose shape the policy goes by
        self.shown: Feed | None = None  # the one in `texture`
        self.survey: Any = None  # the latest that is under way
        self.work: Any = None  # the load or the copy for `task`
        self.frozen = False  # `shown` could not be read again
        self.setbacks = 0  # tasks in a row that found no memory
