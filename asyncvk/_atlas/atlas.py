"""`Atlas`: the names and the texture, and how sprites are added."""

from __future__ import annotations

import os
from collections.abc import ItemsView, Iterator, KeysView, Mapping, ValuesView
from contextlib import suppress
from types import MappingProxyType

import numpy as np
import trio

from .._closing import ClosedOnExit
from .._decode import Options, Source, check_source
from .._decode.pixels.channels import Array
from .._errors import LimitError
from .._gpu.api import Handle
from .._native.sprites import paint
from .._upload.deliver.texture import Texture
from .._upload.service import Service
from .contents import Contents
from .region import Region, Tag
from .sprites import Path, Sprite, SpriteReader, name_of, size_of


class Atlas(Mapping[str, Region], ClosedOnExit):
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

    def __getitem__(self, name: Path) -> Region:
        return self._contents.region(os.fspath(name) if isinstance(name, os.PathLike) else name)

    def __len__(self) -> int:
        return len(self._contents)

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents.names())

    def keys(self) -> KeysView[str]:
        return self._contents.names().keys()

    def values(self) -> ValuesView[Region]:
        return self._contents.regions().values()

    def items(self) -> ItemsView[str, Region]:
        return self._contents.regions().items()

    def __repr__(self) -> str:
        return f"<asyncvk.Atlas of {len(self)} sprites in {self._texture!r}>"

    async def _add(self, name: str, source: Source) -> Region:
        self._service.check_plane(self._texture, 0, 0)
        if name in self or name in self._arriving:
            raise ValueError(f"{name}: the atlas already has a sprite of this name")
        self._arriving.add(name)
        try:
            service, contents = self._service, self._contents
            how = self._options, service.capabilities, contents.spacing, contents.extent[:2]
            reader = SpriteReader({name: source}, *how, trim=self._trim)
            (sprite,) = await service.map(reader.read, reader.sources, self._priority)
            service.check_plane(self._texture, 0, 0)
            return contents.share(name, sprite) or await self._insert(name, sprite)
        finally:
            self._arriving.remove(name)

    async def _insert(self, name: str, sprite: Sprite) -> Region:
        contents = self._contents
        image, _, _ = sprite
        width, height = contents.spacing.cell_size(size_of(image))
        cell = None

        def prepare() -> Array:
            nonlocal cell
            pixels = np.empty((height, width, 4), image.dtype)
            paint(pixels[None], [image], [(0, 0, 0, width, height)], contents.spacing.padding)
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
