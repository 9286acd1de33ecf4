"""`load_atlas`: the order of its steps, and the thread that each runs on. Sheets share the last."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TypeVar

import trio

from .._decode import Options, Picture
from .._errors import OutOfMemoryError
from .._upload.admit.gather import Progress
from .._upload.service import Service
from .._upload.settings import integer
from .atlas import Atlas
from .contents import Contents
from .layout import Spacing
from .pages import Pages, Painter
from .region import Tag
from .sprites import AtlasSources, SpriteReader, name_sources, no_sprites, warn_of_unreadable

T = TypeVar("T")


async def load_atlas(
    service: Service,
    sources: AtlasSources,
    options: Options,
    priority: float,
    *,
    padding: int,
    page_size: int | None,
    trim: bool,
    min_pages: int,
    progress: Progress | None,
) -> Atlas:
    caps = service.capabilities
    spacing = Spacing.of(integer("padding", padding, 0), options.mipmaps, options.compress)
    longest = caps.max_2d if page_size is None else integer("page_size", page_size, spacing.grid)
    if not (min_pages := integer("min_pages", min_pages, 0)):
        longest = min(longest, caps.max_2d)
    elif page_size is None:
        raise ValueError("min_pages needs a page_size")
    longest -= longest % spacing.grid
    name = os.fspath(sources) if isinstance(sources, str | os.PathLike) else "atlas"

    service.scheduler.check_open()
    named, unreadable = await in_thread(name, lambda: name_sources(sources))
    warn_of_unreadable(unreadable, stacklevel=3)
    if not named and not min_pages:
        raise no_sprites(sources)
    reader = SpriteReader(named, options, caps, spacing, (longest, longest), trim=trim)
    decoded = await service.map(reader.read, reader.sources, priority, progress)

    painter = Painter(name, options, caps, spacing)

    def paint() -> Pages:
        return painter.pack(dict(zip(reader.names, decoded, strict=True)), longest, min_pages)

    return await upload(service, painter, paint, {}, priority, trim)


async def upload(
    service: Service,
    painter: Painter,
    paint: Callable[[], Pages],
    tags: Mapping[str, Tag],
    priority: float,
    trim: bool,
) -> Atlas:
    """Paint the pages on a thread, and upload them as one array texture."""

    def prepare() -> tuple[Picture, Contents]:
        pages = paint()
        return pages.picture(painter.name, painter.options, painter.caps), Contents(pages)

    picture, contents = await in_thread(painter.name, prepare)
    texture = await service.load_picture(picture, painter.name, painter.options, priority)
    return Atlas(service, texture, contents, tags, painter.options, priority, trim)


async def in_thread(name: str, function: Callable[[], T]) -> T:
    """For steps that hold nothing but host memory, and so can be left behind on cancellation."""
    try:
        return await trio.to_thread.run_sync(function, abandon_on_cancel=True)
    except MemoryError as error:
        raise OutOfMemoryError(f"{name}: out of host memory for the atlas") from error
