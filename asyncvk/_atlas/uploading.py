"""The last step of every atlas: painted on a thread, then uploaded as one array texture."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeVar

import trio

from .._decode import Picture
from .._errors import OutOfMemoryError
from .._upload.service import Service
from .atlas import Atlas
from .contents import Contents
from .pages import Pages, Painter
from .region import Tag

T = TypeVar("T")


async def upload(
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

    picture, contents = await in_thread(painter.name, prepare)
    texture = await service.load_picture(picture, painter.name, painter.options, priority)
    return Atlas(service, texture, contents, tags, painter.options, priority, trim)


async def in_thread(name: str, function: Callable[[], T]) -> T:
    """For steps that hold nothing but host memory, and so can be left behind on cancellation."""
    try:
        return await trio.to_thread.run_sync(function, abandon_on_cancel=True)
    except MemoryError as error:
        raise OutOfMemoryError(f"{name}: out of host memory for the atlas") from error
