"""`Entry`: what the application holds of one texture in a pool."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable

from .._closing import ClosedOnExit
from .._decode import Source
from .._errors import ClosedError
from .._upload.deliver.texture import Texture
from .._upload.settings import check_priority
from .record import Record, Version


class Entry(ClosedOnExit):
    """From `Pool.get`. Its methods never wait, and suit any thread, and finalisers."""

    __slots__ = ("__weakref__", "_inbox", "_record", "_watched")

    def __init__(self, record: Record, inbox: dict[Record, None], watched: bool) -> None:
        self._record = record
        self._inbox = inbox
        self._watched = watched

    @property
    def texture(self) -> Texture:
        """The best that there is so far. Only `Pool.advance` changes it, and the pool closes it."""
        return self._record.texture

    @property
    def slot(self) -> int:
        """A small number that no other entry of the pool has, to index a descriptor array."""
        return self._record.slot

    @property
    def error(self) -> BaseException | None:
        """Why the last load failed, or None. The entry keeps the texture that it had."""
        return self._record.error

    @property
    def size(self) -> tuple[int, int] | None:
        """The source's width and height, or None until they are known."""
        record = self._record
        levels = record.levels or record.held or record.version.levels
        return levels.size if levels else None

    @property
    def sharp(self) -> bool:
        """Whether `texture` is as large as is wanted, or as the source and `max_size` allow."""
        record = self._record
        levels = record.levels or record.held
        full = max(levels.spec.extent(0)) if levels else math.inf
        return record.side >= min(record.wanted()[0], full)

    def want(self, pixels: float, priority: float = 0, *, by: Hashable = None) -> None:
        """Say the longest side that is worth having, until the next call. 0 means out of sight.

        Before the first call the full size is wanted. A higher priority gets memory first.

        Args:
            by: Stands for one of several holders, such as a model. The largest of their wants
                counts, with the highest priority. A want of 0 forgets its holder.
        """
        record = self._open()
        if type(pixels) not in (int, float):
            if not isinstance(pixels, numbers.Real):
                raise TypeError(f"pixels must be a number, not {type(pixels).__name__}")
            pixels = float(pixels)
        if not pixels >= 0:
            raise ValueError(f"pixels must be at least 0, not {pixels}")
        want = pixels, check_priority(priority)
        if not pixels:
            before, record.unheld = record.unheld, want
            if record.wants.pop(by, None) or before != want:
                self._inbox[record] = None
        elif (last := record.wants.get(by)) != want:
            record.wants[by] = want
            # Most calls change no level, and `advance` need not hear of them.
            if (
                not last
                or last[1] != want[1]
                or record.side_for(last[0]) != record.side_for(pixels)
            ):
                self._inbox[record] = None

    def replace(self, source: Source) -> None:
        """Show new contents, of any size, as soon as they are loaded. The newest call wins.

        An array, a buffer or a decoded Pillow image is copied, so it can be used again at once.
        """
        record = self._open()
        record.offered = Version.of(source, record.options, follow_links=self._watched)
        self._inbox[record] = None

    def close(self) -> None:
        """Undo one `get`. After the last, `Pool.advance` frees the texture and the slot."""
        record = self._record
        record.users -= record.users > 0  # with no call, so that nothing can come in between
        self._inbox[record] = None

    def __repr__(self) -> str:
        record = self._record
        size = f"{record.texture.width}x{record.texture.height}" if record.side else "placeholder"
        state = size if record.users else "closed"
        return f"<asyncvk.Entry {record.offered.name!r} in slot {record.slot}: {state}>"

    def _open(self) -> Record:
        if not self._record.users:
            raise ClosedError(f"{self._record.offered.name}: the entry is closed")
        return self._record
