"""`Atlas`: the names, the texture, and the bookkeeping that lets sprites come and go."""

from __future__ import annotations

import os
import threading
from collections import Counter
from collections.abc import Hashable, ItemsView, Iterator, KeysView, Mapping, ValuesView
from contextlib import suppress
from types import MappingProxyType
from typing import Self

import numpy as np
import trio

from .._decode import Options, Source, check_source
from .._decode.pixels.channels import Array
from .._errors import LimitError
from .._gpu.api import Handle
from .._upload.deliver.texture import Texture
from .._upload.service import Service
from .layout import Cell
from .pages import Pages, extrude
from .region import Region, Tag
from .space import Space
from .sprites import Path, Sprite, SpriteReader, name_of


class Contents:
    """Who has which cell. Its lock is never held for long, so any thread may use it."""

    def __init__(self, pages: Pages) -> None:
        self.extent = pages.extent
        self.spacing = pages.spacing
        self.regions = pages.regions
        self.space = Space(
            pages.extent, pages.spacing.grid, pages.cells.values(), disjoint=pages.disjoint
        )
        self._cells = pages.cells
        self._users = Counter(pages.cells.values())
        self._cell_of = pages.contents
        self._key_of = {cell: key for key, cell in pages.contents.items()}
        self._lock = threading.Lock()

    def share(self, name: str, sprite: Sprite) -> Region | None:
        """Name the cell that holds this picture already, if one does."""
        with self._lock:
            cell = self._cell_of.get(sprite.key)
            return cell and self._name(name, sprite, cell)

    def enter(self, name: str, sprite: Sprite, cell: Cell) -> Region:
        """Name a reserved cell, now that it holds the sprite."""
        with self._lock:
            if self._cell_of.setdefault(sprite.key, cell) == cell:
                self._key_of[cell] = sprite.key
            return self._name(name, sprite, cell)

    def remove(self, name: str) -> None:
        with self._lock:
            del self.regions[name]
            cell = self._cells.pop(name)
            self._users[cell] -= 1
            if not self._users[cell]:
                del self._users[cell]
                key: Hashable = self._key_of.pop(cell, None)
                self._cell_of.pop(key, None)
                self.space.release(cell)

    def snapshot(self) -> dict[str, Region]:
        with self._lock:
            return self.regions.copy()

    def _name(self, name: str, sprite: Sprite, cell: Cell) -> Region:
        self._cells[name] = cell
        self._users[cell] += 1
        self.regions[name] = sprite.frame(cell, self.spacing.padding).region(self.extent)
        return self.regions[name]


class Atlas(Mapping[str, Region]):
    """Many sprites in one texture: a mapping of name to `Region`.

    Get one from `Uploader.load_atlas` or `Uploader.load_sheet`. `add` belongs to the uploader's
    event loop. All else is safe from any thread, and iterating goes over a snapshot.
    """

    def __init__(
        self,
        service: Service,
        texture: Texture,
        contents: Contents,
        tags: Mapping[str, Tag],
        options: Options,
        priority: float,
        trim: bool,
    ) -> None:
        self._service = service
        self._texture = texture
        self._contents = contents
        self._tags = MappingProxyType(tags)
        self._options = options
        self._priority = priority
        self._trim = trim
        self._arriving: set[str] = set()

    @property
    def texture(self) -> Texture:
        """A 2D array texture with a layer for each page, even if there is only one."""
        return self._texture

    @property
    def tags(self) -> Mapping[str, Tag]:
        """The animations that the sheet names."""
        return self._tags

    async def add(self, name: str, source: Source) -> Region:
        """Put one more image in free room, with the padding and options of the atlas.

        No other region moves. The name appears once the sprite is ready to be sampled, and an add
        that fails or is cancelled takes no room.

        Raises:
            LimitError: The atlas is full. `remove` something and try again.
            ValueError: The name is in use, or the atlas is compressed.
        """
        name = name_of(name)
        check_source(source)
        if self._texture.format_name.endswith("_BLOCK"):
            raise ValueError(
                f"{name}: a compressed atlas takes no more sprites; load it without compress to add"
            )

        def undo(_: Region) -> None:
            with suppress(KeyError):
                self.remove(name)

        return await self._service.caller.call(lambda: self._add(name, source), undo)

    def remove(self, name: str) -> None:
        """Forget a sprite, or raise `KeyError`. Its room is free once no other name shares it.

        Its texels stay until an `add` replaces them, so frames that were submitted stay right.
        """
        self._contents.remove(name_of(name))

    def close(self, after: tuple[Handle, int] | None = None) -> None:
        """Close the texture, as `Texture.close` does. The regions can still be read."""
        self._texture.close(after)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def __getitem__(self, name: Path) -> Region:
        return self._contents.regions[os.fspath(name) if isinstance(name, os.PathLike) else name]

    def __len__(self) -> int:
        return len(self._contents.regions)

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents.snapshot())

    def keys(self) -> KeysView[str]:
        return self._contents.snapshot().keys()

    def values(self) -> ValuesView[Region]:
        return self._contents.snapshot().values()

    def items(self) -> ItemsView[str, Region]:
        return self._contents.snapshot().items()

    def __repr__(self) -> str:
        return f"<asyncvk.Atlas of {len(self)} sprites in {self._texture!r}>"

    async def _add(self, name: str, source: Source) -> Region:
        self._service.check_plane(self._texture, 0, 0)
        if name in self or name in self._arriving:
            raise ValueError(f"{name}: the atlas already has a sprite of this name")
        self._arriving.add(name)
        try:
            service, contents = self._service, self._contents
            reader = SpriteReader(
                self._options,
                service.capabilities,
                contents.spacing,
                contents.extent[:2],
                trim=self._trim,
            )
            (sprite,) = await service.map(
                lambda _: reader.read(name, source), [source], self._priority
            )
            service.check_plane(self._texture, 0, 0)
            return contents.share(name, sprite) or await self._insert(name, sprite)
        finally:
            self._arriving.remove(name)

    async def _insert(self, name: str, sprite: Sprite) -> Region:
        contents = self._contents
        width, height = contents.spacing.cell_size(sprite.size)
        cell = None

        def prepare() -> Array:
            nonlocal cell
            pixels = np.empty((height, width, 4), sprite.pixels.dtype)
            extrude(sprite.pixels, pixels, contents.spacing.padding)
            cell = contents.space.reserve((width, height))
            return pixels

        try:
            pixels = await trio.to_thread.run_sync(prepare)  # never abandoned, or it could leak
            if cell is None:
                raise LimitError(
                    f"{name}: the atlas is full: it has no free {width}x{height} rectangle. "
                    "Remove sprites, or load it with more min_pages"
                )
            try:
                await self._service.update(self._texture, pixels, cell.x, cell.y, 0, cell.layer)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from error
        except BaseException:
            # A cancelled update may still be applied. Updates keep their order, though, so it
            # cannot land on top of this cell's next sprite.
            if cell is not None:
                contents.space.release(cell)
            raise
        return contents.enter(name, sprite, cell)
