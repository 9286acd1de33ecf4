"""`load_atlas` and `load_sheet`: the order of their steps, and the thread that each runs on."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import trio

from .._decode import Options, Picture, Pixels, read_pixels
from .._errors import LimitError, OutOfMemoryError
from .._upload.admit.gather import Progress
from .._upload.service import Service
from .._upload.settings import integer
from .atlas import Atlas, Contents
from .layout import Spacing
from .pages import Pages, Painter
from .region import Tag
from .sheet import read_sheet
from .sprites import AtlasSources, Budget, Path, SpriteReader, name_sources, no_sprites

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
    spacing = Spacing.of(integer("padding", padding, 0), options.mipmaps)
    longest = caps.max_2d if page_size is None else integer("page_size", page_size, spacing.grid)
    if not (min_pages := integer("min_pages", min_pages, 0)):
        longest = min(longest, caps.max_2d)
    elif page_size is None:
        raise ValueError("min_pages needs a page_size")
    longest -= longest % spacing.grid
    name = os.fspath(sources) if isinstance(sources, str | os.PathLike) else "atlas"

    service.scheduler.check_open()
    named = await _in_thread(name, lambda: name_sources(sources))
    if not named and not min_pages:
        raise no_sprites(sources)
    reader = SpriteReader(options, caps, spacing, (longest, longest), trim=trim)
    names, listed = list(named), list(named.values())
    decoded = await service.map(
        lambda i: reader.read(names[i], listed[i]), listed, priority, progress
    )

    painter = Painter(name, options, caps, spacing)

    def paint() -> Pages:
        return painter.pack(dict(zip(names, decoded, strict=True)), longest, min_pages)

    return await _upload(service, painter, paint, {}, priority, trim)


async def load_sheet(
    service: Service, json_path: Path, options: Options, priority: float, *, allow_outside: bool
) -> Atlas:
    caps, name = service.capabilities, os.fsdecode(json_path)
    if options.max_size is not None:
        raise ValueError(f"{name}: max_size cannot be applied to a sheet, whose frames are fixed")
    service.scheduler.check_open()
    sheet = await _in_thread(name, lambda: read_sheet(name, allow_outside=allow_outside))
    if len(sheet.pages) > caps.max_layers:
        raise LimitError(
            f"{name}: {len(sheet.pages)} pages are too many for {caps.device_name}, "
            f"which allows {caps.max_layers}"
        )

    # Frames are measured on the image as it is stored.
    as_stored, budget = replace(options, flip_y=False, exif=False, mipmaps=False), Budget(caps)
    paths = [page.image for page in sheet.pages]

    def read(index: int) -> Pixels:
        pixels = read_pixels(paths[index], as_stored, caps)
        budget.spend(pixels.nbytes, paths[index])
        return pixels

    images = [p.array for p in await service.map(read, paths, priority)]
    for message in sheet.warnings + await _in_thread(name, lambda: sheet.check_against(images)):
        warnings.warn(message, stacklevel=3)

    painter = Painter(name, options, caps, Spacing.of(sheet.padding, options.mipmaps))

    def paint() -> Pages:
        if not (options.mipmaps or options.flip_y):
            return painter.stack(images, sheet.frames)
        # The sheet's own spacing would bleed, and flipping a page mirrors its rotated frames.
        sprites, page = sheet.cut_out(images, flip_y=options.flip_y), (caps.max_2d, caps.max_2d)
        for frame, sprite in sprites.items():
            painter.spacing.check_fits(f"{name}: {frame}", sprite.size, page)
        return painter.pack(sprites, caps.max_2d)

    return await _upload(service, painter, paint, sheet.tags, priority, trim=False)


async def _upload(
    service: Service,
    painter: Painter,
    paint: Callable[[], Pages],
    tags: Mapping[str, Tag],
    priority: float,
    trim: bool,
) -> Atlas:
    def prepare() -> tuple[Picture, Contents]:
        pages = paint()
        return pages.picture(painter.name, painter.options, painter.caps), Contents(pages)

    picture, contents = await _in_thread(painter.name, prepare)
    texture = await service.load_picture(picture, painter.name, painter.options, priority)
    return Atlas(service, texture, contents, tags, painter.options, priority, trim)


async def _in_thread(name: str, function: Callable[[], T]) -> T:
    """For steps that hold nothing but host memory, and so can be left behind on cancellation."""
    try:
        return await trio.to_thread.run_sync(function, abandon_on_cancel=True)
    except MemoryError as error:
        raise OutOfMemoryError(f"{name}: out of host memory for the atlas") from error
