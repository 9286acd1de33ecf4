"""From what the caller passed to named sprites: decoded, trimmed, and known by their content."""

from __future__ import annotations

import os
import re
import threading
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._decode import Options, Source, check_source, read_images, scan_images, source_name
from .._decode.pixels.channels import Array
from .._errors import LimitError
from .._formats import Capabilities
from .._native.checksums import sha256
from .._native.finish import widen_all
from .._native.sprites import visible_boxes
from .layout import Spacing
from .packer import Size

Path: TypeAlias = str | os.PathLike[str]
AtlasSources: TypeAlias = Path | Iterable[Path] | Mapping[str, Source]

# How `pack_atlas` names a page, and the draft of one that a killed process may leave behind.
SAVED_PAGE = re.compile(r"(?P<stem>.*)\.page\d+-[0-9a-f]{12}\.png(\.\w+\.tmp)?", re.DOTALL)


# Pixels as (height, width, channels), in the file's own numbers; a key that is equal only for
# sprites that can share a rectangle; and an `Origin`. What an atlas has one of for each sprite is a
# plain tuple: the garbage collector stops following those, and its pauses would stall the loop.
Sprite: TypeAlias = tuple[Array, Hashable, tuple[Any, ...]]


def size_of(pixels: Array) -> Size:
    return pixels.shape[1], pixels.shape[0]


def name_of(name: object) -> str:
    if not isinstance(name, str | os.PathLike):
        raise TypeError(f"a sprite's name must be a string, not {type(name).__name__}")
    return os.fsdecode(name)


def name_sources(sources: AtlasSources) -> tuple[dict[str, Source], list[str]]:
    """Give each source its name, and list a folder's images that cannot be read. Blocks."""
    if not isinstance(sources, str | os.PathLike):
        return _name_listed(sources), []
    images, unreadable = scan_images(sources)
    top = len(os.path.join(sources, ""))
    named: dict[str, Source] = {
        path[top:].replace(os.sep, "/"): path
        for path in images
        if not SAVED_PAGE.fullmatch(os.path.basename(path))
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


@dataclass
class SpriteReader:
    """Decodes the sprites of one atlas, on any number of threads. Holds one copy of each."""

    named: Mapping[str, Source]
    options: Options
    caps: Capabilities
    spacing: Spacing
    page: Size
    trim: bool

    def __post_init__(self) -> None:
        self.names, self.sources = list(self.named), list(self.named.values())
        self._budget = Budget(self.caps)
        self._seen: dict[Hashable, Array] = {}
        self._tuples: dict[tuple[Any, ...], tuple[Any, ...]] = {}

    def read(self, indices: Sequence[int], sources: Sequence[Source]) -> list[Sprite]:
        """A `Decoder`."""
        labels = [self._label(index) for index in indices]
        images = read_images(sources, labels, self.options, self.caps)
        sprites: list[Sprite] = []
        for index, rgba, origin in zip(indices, *self._cut_out(images, sources), strict=False):
            name = self.names[index]
            self.spacing.check_fits(name, size_of(rgba), self.page)
            key = _digest(rgba)
            if (kept := self._seen.setdefault(key, rgba)) is rgba:
                self._budget.spend(rgba.nbytes, name)
            sprites.append((kept, key, origin))
        return sprites

    def _label(self, index: int) -> str:
        """What errors call a sprite. "<96 bytes>" alone helps nobody."""
        name, own = self.names[index], source_name(self.sources[index])
        return own if own.endswith(name) else f"{name}: {own}"

    def _cut_out(
        self, images: list[Array], sources: Sequence[Source]
    ) -> tuple[list[Array], list[tuple[Any, ...]]]:
        """Each image as RGBA, and its origin. A copy frees the border, and the caller's array."""

        def once(fields: tuple[Any, ...]) -> tuple[Any, ...]:
            return self._tuples.setdefault(fields, fields)  # new nested ones would be followed

        whole = [(0, 0, *size_of(image)) for image in images]
        parts, origins = [], []
        for image, (left, top, right, bottom) in zip(
            images, visible_boxes(images) if self.trim else whole, strict=True
        ):
            parts.append(image[top:bottom, left:right] if right else np.zeros_like(image[:1, :1]))
            origins.append(once((once((left, top)), once(size_of(image)), None, None)))
        copies = {
            index: np.empty((*part.shape[:2], 4), part.dtype)
            for index, (part, image) in enumerate(zip(parts, images, strict=True))
            if part.shape != (*image.shape[:2], 4)
            or part.base is not image.base
            or isinstance(sources[index], np.ndarray)
        }
        widen_all([parts[index] for index in copies], list(copies.values()))
        return [copies.get(index, image) for index, image in enumerate(images)], origins


def _digest(pixels: Array) -> bytes:
    traits = b"%d %d %d" % (pixels.dtype.num, *size_of(pixels))
    return sha256(pixels.reshape(-1).view(np.uint8).data, traits)
