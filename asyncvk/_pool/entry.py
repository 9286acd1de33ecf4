"""`Entry`: what the application holds of one texture in a pool."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Self

from .._decode import Source
from .._upload.deliver.texture import Texture
from .._upload.settings import check_priority
from .record import Feed, Record

if TYPE_CHECKING:
    from .pool import Pool


class Entry:
    """From `Pool.get`. Its methods never wait, and suit any thread."""

    __slots__ = ("__weakref__", "_pool", "_record")

    def __init__(self, pool: Pool, record: Record) -> None:
        self._pool = pool
        self._record = record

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

    def want(self, pixels: float, priority: float = 0) -> None:
        """Say the longest side that is worth having, until the next call. 0 means out of sight.

        Before the first call the full size is wanted. A higher priority gets memory first.
        """
        record = self._record
        if pixels == record.pixels and priority == record.asked_priority and record.users:
            return
        if type(pixels) not in (int, float):
            if not isinstance(pixels, numbers.Real):
                raise TypeError(f"pixels must be a number, not {type(pixels).__name__}")
            pixels = float(pixels)
        if not pixels >= 0:
            raise ValueError(f"pixels must be at least 0, not {pixels}")
        self._pool._want(record, pixels, check_priority(priority))

    def replace(self, source: Source) -> None:
        """Show new contents, of any size, as soon as they are loaded. The newest call wins.

        An array, a buffer or a decoded Pillow image is copied, so it can be used again at once.
        """
        self._pool._replace(self._record, Feed.of(source))

    def close(self) -> None:
        """Undo one `get`. After the last, `Pool.advance` frees the texture and the slot."""
        self._pool._release(self._record)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def __repr__(self) -> str:
        record = self._record
        size = f"{record.texture.width}x{record.texture.height}" if record.side else "placeholder"
        state = size if record.users else "closed"
        return f"<asyncvk.Entry {record.latest.name!r} in slot {record.slot}: {state}>"
