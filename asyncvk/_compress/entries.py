"""The pictures that go by way of the cache: hits, which are checked, and misses, which are kept."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from .._decode import Options, Picture, open_picture
from .._decode.blocks.encoding import EncodedPicture
from .._decode.codec_calls import call_each
from .._decode.picture import Bytes, Errors, write_group
from .._errors import AsyncVkError, DecodeError
from .._formats import Capabilities, Spec
from .cache import Cache
from .files import Seal, read_head, read_seal
from .keys import Key

_up_to = lru_cache(lambda longest: Options(max_size=longest))


def find(
    cache: Cache,
    key: Key,
    entry: bytes | str,
    longest: int | None,
    caps: Capabilities,
    remake: Callable[[], Picture],
) -> Picture | None:
    """The entry's levels that are at most `longest` across, if its header is sound."""
    try:
        seal = read_seal(entry if isinstance(entry, bytes) else read_head(entry))
        if seal is None or not key.matches(seal.origin):
            return None
        picture = open_picture(entry, _up_to(longest), caps, key.name)
        return _Hit(picture.spec, picture, seal, cache, key, remake)
    except (AsyncVkError, OSError, ValueError):
        return None


@dataclass(slots=True, eq=False)
class _Hit(Picture):
    """The texels are checked where they land, so they are read once and never copied."""

    spec: Spec
    entry: Picture
    seal: Seal
    cache: Cache
    key: Key
    remake: Callable[[], Picture]

    @classmethod
    def write_all(cls, pictures: Sequence[Self], outs: Sequence[Bytes]) -> Errors:
        # The checksums have the last word. Another hit on an entry changes the file's times,
        # which the reader takes for an edit once it has read everything.
        write_group([hit.entry for hit in pictures], outs)
        keys: list[Key] = []
        errors = call_each(lambda hit, out: hit._check(out, keys), pictures, outs)
        pictures[0].cache.count_hits(keys)
        return errors

    def _check(self, out: Bytes, sound: list[Key]) -> None:
        if self.seal.vouches_for(out, self.spec):
            sound.append(self.key)
        elif (picture := self.remake()).spec == self.spec:
            picture.write(out)
        else:
            raise DecodeError(f"{self.cache.path(self.key)}: this is not what its name says")


class Miss(EncodedPicture):
    """The whole chain is encoded and kept, whatever part of it is wanted."""

    cache: Cache
    key: Key

    @classmethod
    def encoded(cls, pictures: Sequence[Self]) -> None:
        if pictures:
            pictures[0].cache.store([(miss.key, miss.run, miss.target) for miss in pictures])
