"""`load_atlas`: the order of its steps, and the thread that each runs on."""

from __future__ import annotations

import os

from .._decode import Options
from .._upload.admit.gather import Progress
from .._upload.service import Service
from .._upload.settings import integer
from .atlas import Atlas
from .layout import Spacing
from .pages import Pages, Painter
from .sprites import AtlasSources, SpriteReader, name_sources, no_sprites, warn_of_unreadable
from .uploading import in_thread, upload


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
