"""From what the caller passed to named sprites: decoded, trimmed, and known by their content."""

from __future__ import annotations

import hashlib
import os
import re
import threading
import warnings
from collections.abc import Hashable, Iterable, Mapping
from pathlib import PurePath
from typing import NamedTuple, TypeAlias

import numpy as np

from .._decode import Options, Pixels, Source, check_source, read_pixels, scan_images, source_name
from .._decode.pixels.channels import Array, widen
from .._errors import AsyncVkError, LimitError
from .._formats import Capabilities
from .layout import Cell, Spacing
from .packer import Size
from .region import Frame, Origin

Path: TypeAlias = str | os.PathLike[str]
AtlasSources: TypeAlias = Path | Iterable[Path] | Mapping[str, Source]

# How `pack_atlas` names a page, and the draft of one that a killed process may leave behind.
SAVED_PAGE = re.compile(r"(?P<stem>.*)\.page\d+-[0-9a-f]{12}\.png(\.\w+\.tmp)?", re.DOTALL)


class Sprite(NamedTuple):
    pixels: Array  # (height, width, channels), in the file's own numbers
    key: Hashable  # equal only for sprites that can share a rectangle
    origin: Origin

    @property
    def size(self) -> Size:
        return self.pixels.shape[1], self.pixels.shape[0]

    @property
    def nbytes(self) -> int:
        return self.pixels.nbytes

    def frame(self, cell: Cell, padding: int) -> Frame:
        return Frame(cell.layer, cell.x + padding, cell.y + padding, *self.size, self.origin)


def name_of(name: object) -> str:
    if not isinstance(name, str | os.PathLike):
        raise TypeError(f"a sprite's name must be a string, not {type(name).__name__}")
    return os.fsdecode(name)


def name_sources(sources: AtlasSources) -> tuple[dict[str, Source], list[str]]:
    """Give each source its name, and list a folder's images that cannot be read. Blocks."""
    if not isinstance(sources, str | os.PathLike):
        return _name_listed(sources), []
    images, unreadable = scan_images(sources)
    named: dict[str, Source] = {
        path.relative_to(sources).as_posix(): str(path)  # nothing for the collector to walk
        for path in map(PurePath, images)
        if not SAVED_PAGE.fullmatch(path.name)
    }
    return named, unreadable


def warn_of_unreadable(paths: list[str], stacklevel: int) -> None:
    if paths:
        more = f" and {len(paths) - 10:,} more" if len(paths) > 10 else ""
        cause = "left out of the atlas, as asyncvk cannot read that image format"
        warnings.warn(f"{', '.join(paths[:10])}{more}: {cause}", stacklevel=stacklevel + 1)


def _name_listed(sources: Iterable[Path] | Mapping[str, Source]) -> dict[str, Source]:
    if isinstance(sources, Mapping):
        for name, source in sources.items():
            try:
                check_source(source)
            except (TypeError, ValueError) as error:
                raise type(error)(f"{name}: {error}") from None
        return {name_of(name): source for name, source in sources.items()}
    paths = list(sources) if isinstance(sources, Iterable) else [sources]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise TypeError(
            "sources must be a folder, paths, or a mapping of name to source: "
            "only a path can be its own name"
        )
    return {name_of(path): path for path in paths}


def no_sprites(sources: AtlasSources) -> ValueError:
    if isinstance(sources, str | os.PathLike):
        return ValueError(f"{os.fspath(sources)}: there are no images in this folder")
    return ValueError("there are no images to pack")


class Budget:
    """Stops the decoding of images that could never fit, before they fill the host's memory."""

    def __init__(self, caps: Capabilities) -> None:
        self._most = caps.max_texture_bytes
        self._spent = 0
        self._lock = threading.Lock()

    def spend(self, nbytes: int, name: str) -> None:
        with self._lock:
            self._spent += nbytes
            if self._spent > self._most:
                raise LimitError(
                    f"{name}: with this image the atlas takes more than {self._most:,} bytes, "
                    "which is max_texture_bytes"
                )


class SpriteReader:
    """Decodes the sprites of one atlas, on any number of threads. Holds one copy of each."""

    def __init__(
        self, options: Options, caps: Capabilities, spacing: Spacing, page: Size, *, trim: bool
    ) -> None:
        self._options = options
        self._caps = caps
        self._spacing = spacing
        self._page = page
        self._trim = trim
        self._budget = Budget(caps)
        self._seen: dict[Hashable, Array] = {}

    def read(self, name: str, source: Source) -> Sprite:
        pixels = self._decode(name, source).array
        height, width, channels = pixels.shape
        x = y = 0
        if self._trim and channels % 2 == 0:
            x, y, pixels = _trimmed(pixels)
        self._spacing.check_fits(name, (pixels.shape[1], pixels.shape[0]), self._page)

        # Always a copy: it frees the trimmed border, and lets go of the caller's array.
        rgba = np.empty((*pixels.shape[:2], 4), pixels.dtype)
        widen(pixels, rgba)
        key = rgba.shape, rgba.dtype.str, hashlib.sha256(rgba.data).digest()
        if (kept := self._seen.setdefault(key, rgba)) is rgba:
            self._budget.spend(rgba.nbytes, name)
        return Sprite(kept, key, Origin((x, y), (width, height)))

    def _decode(self, name: str, source: Source) -> Pixels:
        try:
            return read_pixels(source, self._options, self._caps)
        except (AsyncVkError, ValueError) as error:
            if source_name(source).endswith(name):
                raise
            kind = type(error) if isinstance(error, AsyncVkError) else ValueError
            raise kind(f"{name}: {error}") from error  # "<96 bytes>" alone helps nobody


def _trimmed(pixels: Array) -> tuple[int, int, Array]:
    """The smallest part that holds every visible texel, and where it begins."""
    visible = pixels[..., -1] != 0
    (rows,), (columns,) = visible.any(axis=1).nonzero(), visible.any(axis=0).nonzero()
    if not rows.size:
        return 0, 0, np.zeros_like(pixels[:1, :1])
    x, y = int(columns[0]), int(rows[0])
    return x, y, pixels[y : rows[-1] + 1, x : columns[-1] + 1]
