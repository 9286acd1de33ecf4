"""Opening a source with `compress=`: from the cache, through an encoder, or as it is."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from PIL import Image

from .._decode import Options, Picture, Source, open_picture
from .._decode.blocks.encoders import Quality, family, require
from .._decode.blocks.encoding import DeferredPicture, Rounds, encoding, last_levels
from .._decode.containers import is_container
from .._decode.picture import Bytes
from .._decode.pixels.colour import is_plain
from .._decode.sources.reading import find_file
from .._errors import LimitError
from .._formats import Capabilities, Spec
from .cache import Cache
from .choice import choose, suits_bc6h
from .hits import find
from .keys import Key


def open_compressed(
    source: Source | Picture,
    options: Options,
    caps: Capabilities,
    cache: Cache | None,
    name: str,
    quality: Quality = "fast",
) -> Picture:
    """Like `open_picture`. Decoding and encoding wait for the picture's subtasks where they can."""
    path = source if isinstance(source, str | os.PathLike) else None
    if not isinstance(source, Picture | np.ndarray | Image.Image):
        # Read once, so that what is encoded is what was hashed. A large container stays on disk.
        found = find_file(source, name, caps)
        source = found if isinstance(found, bytes) else source
    load = _Load(source, path, options, caps, cache, name, quality)
    if options.level_up_to is None:
        return load.open()
    try:
        return (load if options.mipmaps else load.shrunk()).open()
    except LimitError:  # the whole chain is too large, which need not stop a part of it
        return load.shrunk().open()


@dataclass(frozen=True, slots=True, eq=False)
class _Load:
    source: Source | Picture
    path: str | os.PathLike[str] | None  # where `source` was read from
    options: Options
    caps: Capabilities
    cache: Cache | None
    name: str
    quality: Quality

    def shrunk(self) -> _Load:
        """The same, with `max_size` standing in for `level_up_to`."""
        sizes = filter(None, (self.options.max_size, self.options.level_up_to))
        options = replace(self.options, max_size=min(sizes, default=None), level_up_to=None)
        return replace(self, options=options)

    def open(self) -> Picture:
        if self.cache and isinstance(self.source, bytes) and not is_container(self.source):
            key = Key(self.source, self.options, self.caps, self.quality, path=self.path)
            return self._find(key, None) or self._make(key, None)
        plain = self._plain()
        if not self.cache or not self._choose(plain.spec):
            return self._make(None, plain)
        # Anything but an image file counts by its texels. They are copied, as the caller's array
        # could change between being hashed and being encoded.
        texels = np.zeros(plain.spec.stored_bytes, np.uint8)
        plain.write(texels)
        plain = DeferredPicture(plain.spec, texels)
        key = Key(texels, self.options, self.caps, self.quality, plain.spec)
        return self._find(key, plain) or self._make(key, plain)

    def _plain(self) -> Picture:
        """The source without `compress`, and in plain texels if a name asks for another format."""
        picture = open_picture(self.source, self.options, self.caps, name=self.name)
        format, wanted = picture.spec.format, self.options.compress
        if isinstance(wanted, str) and wanted != family(format) and not is_plain(format):
            caps = replace(self.caps, sampled=frozenset(filter(is_plain, self.caps.sampled)))
            return open_picture(self.source, self.options, caps, name=self.name)
        return picture

    def _choose(self, spec: Spec) -> Spec | None:
        if spec.format.compressed and self.options.compress in (True, family(spec.format)):
            return None
        return choose(spec, self.options, self.caps, self.name)

    def _find(self, key: Key, plain: Picture | None) -> Picture | None:
        assert self.cache
        remake = partial(self._make, key, plain)
        return find(self.cache, key, self.options.level_up_to, self.caps, remake)

    def _make(self, key: Key | None, plain: Picture | None) -> Picture:
        plain = plain or self._plain()
        whole = self._choose(plain.spec)
        if whole and self.options.compress is True and family(whole.format) == "bc6h":
            plain = DeferredPicture(plain.spec, plain.texels())
            whole = whole if suits_bc6h(plain.texels(), plain.spec) else None
        if whole is None:
            if self.options.level_up_to is None or isinstance(self.source, Picture):
                return plain
            return self.shrunk()._plain()
        require(whole.format, self.name)
        wanted = last_levels(whole, self.options.level_up_to)
        if not (self.cache and key):
            run = np.empty(wanted.stored_bytes, np.uint8)
            return DeferredPicture(wanted, run, encoding(plain, wanted, self.quality, run))
        self.cache.count_miss()
        run = np.empty(whole.stored_bytes, np.uint8)
        rounds = _then_stored(
            encoding(plain, whole, self.quality, run), self.cache, key, run, whole
        )
        return DeferredPicture(wanted, run[-wanted.stored_bytes :], rounds)


def _then_stored(rounds: Rounds, cache: Cache, key: Key, run: Bytes, spec: Spec) -> Rounds:
    yield from rounds
    yield [partial(cache.store, key, run, spec)]
