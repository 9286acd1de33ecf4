"""Opening a source with `compress=`: from the cache, through an encoder, or as it is."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from .._decode import Options, Picture, Source, open_picture
from .._decode.blocks.encoders import Quality, family, require
from .._decode.blocks.encoding import EncodedPicture, last_levels
from .._decode.containers import is_container
from .._decode.picture import Bytes
from .._decode.sources.reading import find_file
from .._errors import LimitError
from .._formats import Capabilities, Spec
from .._native.finish import widen_all
from .cache import Cache
from .choice import choose, suits_bc6h
from .entries import Miss, find
from .keys import Key


class _LookedUp(NamedTuple):
    """An image file, with what the cache has for it."""

    data: bytes
    key: Key
    entry: bytes | str | None


def look_up_group(
    sources: Sequence[Any],
    origins: Sequence[Any],
    options: Sequence[Options],
    caps: Capabilities,
    cache: Cache,
) -> list[Any]:
    """The sources, for `open_compressed`, once the entries of their image files have been read.

    An origin is the source as it was before it was fetched.
    """
    keys, found, here = {}, list(sources), None
    for index, (data, origin, wanted) in enumerate(zip(sources, origins, options, strict=True)):
        if wanted.compress and type(data) is bytes and not is_container(data):
            path = os.fsdecode(origin) if isinstance(origin, str | os.PathLike) else None
            if path and not os.path.isabs(path):  # `abspath` would make a system call for each
                path = os.path.normpath(os.path.join(here := here or os.getcwd(), path))
            keys[index] = Key(data, _as_cached(wanted), caps, "fast", path=path)
    entries = cache.read_entries([*keys.values()]) if keys else []
    for (index, key), entry in zip(keys.items(), entries, strict=True):
        found[index] = _LookedUp(sources[index], key, entry)
    return found


def open_compressed(
    source: Source | Picture | _LookedUp,
    options: Options,
    caps: Capabilities,
    cache: Cache | None,
    name: str,
    quality: Quality = "fast",
) -> Picture:
    """Like `open_picture`. Decoding and encoding wait until the picture is written."""
    origin = source
    if not isinstance(source, Picture | np.ndarray | Image.Image | _LookedUp):
        # Read once, so that what is encoded is what was hashed. A large container stays on disk.
        data = find_file(source, name, caps)
        if isinstance(data, bytes):
            source = look_up_group([data], [origin], [options], caps, cache)[0] if cache else data
    known = source if isinstance(source, _LookedUp) else None
    source = source.data if isinstance(source, _LookedUp) else source
    load = _Load(source, _as_cached(options), caps, cache, name, quality)
    try:
        return load.open(known)
    except LimitError:  # the whole chain is too large, which need not stop a part of it
        if load.options.level_up_to is None:
            raise
        return open_compressed(source, _shrunk(options), caps, cache, name, quality)


def _as_cached(options: Options) -> Options:
    return options if options.mipmaps else _shrunk(options)


def _shrunk(options: Options) -> Options:
    """The same, with `max_size` standing in for `level_up_to`."""
    if (longest := options.level_up_to) is None:
        return options
    return replace(options, max_size=min(longest, options.max_size or longest), level_up_to=None)


class _Decoded(Picture):
    """Texels that had to be looked at before they could be encoded."""

    def __init__(self, picture: Picture) -> None:
        self.spec, self.run = picture.spec, np.zeros(picture.spec.stored_bytes, np.uint8)
        picture.write(self.run)

    def write(self, out: Bytes) -> None:
        widen_all([self.run[None, :, None]], [out[None, :, None]])


@dataclass(frozen=True, slots=True, eq=False)
class _Load:
    source: Source | Picture
    options: Options
    caps: Capabilities
    cache: Cache | None
    name: str
    quality: Quality

    def open(self, known: _LookedUp | None) -> Picture:
        if known:
            return self._find(known.key, known.entry, None)
        plain = self._plain()
        if not self.cache or not self._choose(plain.spec):
            return self._make(None, plain)
        # Anything but an image file counts by its texels. They are copied, as the caller's array
        # could change between being hashed and being encoded.
        decoded = _Decoded(plain)
        key = Key(decoded.run, self.options, self.caps, self.quality, plain.spec)
        return self._find(key, self.cache.path(key), decoded)

    def _plain(self) -> Picture:
        """The source without `compress`, and in plain texels if a name asks for another format."""
        picture = open_picture(self.source, self.options, self.caps, name=self.name)
        format, wanted = picture.spec.format, self.options.compress
        if isinstance(wanted, str) and wanted != family(format) and not format.plain:
            plain = frozenset(each for each in self.caps.sampled if each.plain)
            caps = replace(self.caps, sampled=plain)
            return open_picture(self.source, self.options, caps, name=self.name)
        return picture

    def _choose(self, spec: Spec) -> Spec | None:
        if spec.format.compressed and self.options.compress in (True, family(spec.format)):
            return None
        return choose(spec, self.options, self.caps, self.name)

    def _find(self, key: Key, entry: bytes | str | None, plain: Picture | None) -> Picture:
        assert self.cache
        make, longest = partial(self._make, key, plain), self.options.level_up_to
        return (entry and find(self.cache, key, entry, longest, self.caps, make)) or make()

    def _make(self, key: Key | None, plain: Picture | None) -> Picture:
        plain, longest = plain or self._plain(), self.options.level_up_to
        whole = self._choose(plain.spec)
        if whole and self.options.compress is True and family(whole.format) == "bc6h":
            plain = plain if isinstance(plain, _Decoded) else _Decoded(plain)
            whole = whole if suits_bc6h(plain.run, plain.spec) else None
        if whole is None:
            if longest is None or isinstance(self.source, Picture):
                return plain
            return replace(self, options=_shrunk(self.options))._plain()
        require(whole.format, self.name)
        if self.cache and key:
            miss = Miss(plain, whole, self.quality, longest)
            miss.cache, miss.key = self.cache, key
            return miss
        return EncodedPicture(plain, last_levels(whole, longest), self.quality)
