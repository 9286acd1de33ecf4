"""What a pool knows about each entry, and about each version of its contents."""

from __future__ import annotations

import io
import math
import os
import zipfile
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image

from .._decode import Options, Source, check_source, source_name
from .._decode.sources.kinds import may_block
from .._upload.deliver.texture import Texture
from .levels import Levels
from .residency import Item

Want = tuple[float, float]  # pixels and priority
Colour = tuple[int, ...]  # of a placeholder; empty for a texture of the application's


@dataclass(slots=True, eq=False)
class Version:
    """A source that can be read again and again. `replace`, or saving a file, makes a new one."""

    source: Any
    name: str
    options: Options
    stamp: bytes | None = None  # of a watched file
    levels: Levels | None = None  # once they are known
    may_guess: bool = True  # that they are those of the version before
    refuted: Levels | None = None  # a load found that they are not these
    retry_at: float = 0  # if it has failed
    delay: float = 0  # before the last retry

    @classmethod
    def of(cls, source: Source, options: Options, *, follow_links: bool) -> Version:
        """Takes a copy of what the application could write to later.

        Without `follow_links`, a path stays with the file that it leads to now.
        """
        check_source(source)
        name, kept = source_name(source), source
        if may_block(source):
            return cls(source, name, options, may_guess=False)
        if isinstance(source, bytearray | memoryview):
            kept = bytes(source)
        elif isinstance(source, np.ndarray | Image.Image):
            kept = source.copy()
        elif isinstance(source, io.BytesIO):
            kept = source.read()
        elif isinstance(source, str | os.PathLike):
            kept = path = os.fsdecode(source)
            with suppress(ValueError):  # The load will say what is wrong with it.
                kept = _absolute(path) if follow_links else os.path.realpath(path)
        return cls(kept, name, options)

    @property
    def path(self) -> str | None:
        return self.source if isinstance(self.source, str) else None

    def identify(self) -> Hashable:
        """Equal for the same file. What cannot be told from another is equal to nothing."""
        if isinstance(source := self.source, str):
            return os.path.normcase(source)
        if isinstance(source, zipfile.Path):
            return source.root.filename or source.root, source.at
        return source if isinstance(source, bytes) else object()


def _absolute(path: str) -> str:
    plain = os.path.abspath(path)
    if os.pardir in path and os.path.realpath(plain) != os.path.realpath(path):
        return os.path.join(os.getcwd(), path)  # ".." leads out of a linked folder.
    return plain


class Record(Item):
    """Any thread may write the first group of fields, each in one step. `advance` has the rest."""

    entry: Any  # its public face

    def __init__(
        self, version: Version, priority: float, slot: int, placeholder: Texture, colour: Colour
    ) -> None:
        super().__init__(priority=priority)
        self.users = 1  # once 0, for good
        self.wants: dict[Hashable, Want] = {}  # by holder
        self.unheld: Want = math.inf, priority  # what counts while there is no holder
        self.offered = version  # the newest that the application gave
        self.saved: tuple[Version, bytes] | None = None  # the watcher found it with a new stamp

        self.key: Hashable = version.identify(), version.options  # None once it is removed
        self.options, self.slot, self.colour = version.options, slot, colour
        self.texture = self.placeholder = placeholder
        self.error: BaseException | None = None
        self.version = version  # the one to show
        self.shown: Version | None = None  # the last that loaded, to go back to if that fails
        self.loadable: Version | None = None  # which of those two `levels` are of

        self.asked = self.unheld  # which `pixels` and `priority` follow
        self.falling = False  # which way that last moved
        self.turned_at = -math.inf  # the frame in which it changed its way
        self.comebacks = 0  # falls in a row that were soon taken back

    def release_sources(self) -> None:
        self.key = self.shown = self.loadable = self.saved = None
        self.version = self.offered = Version(b"", self.offered.name, self.options)

    def wanted(self) -> Want:
        """By all holders together."""
        wants = list(self.wants.values())
        if len(wants) < 2:
            return wants[0] if wants else self.unheld
        return max(want[0] for want in wants), max(want[1] for want in wants)

    def side_for(self, pixels: float) -> float:
        """Rises with the pixels, but only where that makes a difference."""
        levels = self.levels or self.held
        return levels.side_for(pixels) if levels else pixels
