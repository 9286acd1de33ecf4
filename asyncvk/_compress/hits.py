"""Reading a cache entry, and falling back on its source if it turns out to be damaged."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from .._decode import Options, Picture, open_picture
from .._decode.picture import Bytes
from .._errors import AsyncVkError, DecodeError
from .._formats import Capabilities
from .cache import Cache
from .files import Seal, read_head, read_seal
from .keys import Key

_UNREADABLE = (AsyncVkError, OSError, ValueError)


def find(
    cache: Cache, key: Key, longest: int | None, caps: Capabilities, remake: Callable[[], Picture]
) -> Picture | None:
    """The entry's levels that are at most `longest` across, if its header is sound."""
    path = cache.path(key)
    try:
        seal = read_seal(read_head(path))
        if seal is None or not key.matches(seal.origin):
            return None
        entry = open_picture(path, Options(max_size=longest), caps)
        return _Hit(entry, seal, cache, key, remake)
    except _UNREADABLE:
        return None


class _Hit(Picture):
    """The texels are checked where they land, so they are read once and never copied."""

    __slots__ = ("_cache", "_entry", "_key", "_remake", "_seal")

    def __init__(
        self, entry: Picture, seal: Seal, cache: Cache, key: Key, remake: Callable[[], Picture]
    ) -> None:
        self.spec = entry.spec
        self._entry, self._seal, self._remake = entry, seal, remake
        self._cache, self._key = cache, key

    def write(self, out: Bytes) -> None:
        # The checksums have the last word. Another hit on this entry changes the file's times,
        # which the reader takes for an edit once it has read everything.
        with suppress(*_UNREADABLE):
            self._entry.write(out)
        if self._seal.vouches_for(out, self.spec):
            self._cache.count_hit(self._key)
            return
        picture = self._remake()
        if picture.spec != self.spec:
            raise DecodeError(f"{self._cache.path(self._key)}: this is not what its name says")
        picture.write(out)
