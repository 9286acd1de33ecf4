"""Turns an atlas into cards: each page with its regions outlined, and then each region."""

from __future__ import annotations

from collections import defaultdict

from PIL import Image, ImageDraw

import asyncvk

from ..terminal import complain
from .flags import draw_options
from .sheet import backed, card
from .tiles import Painter, fitted

_MOST_REGIONS = 2000  # a small file can name any number
_LONGEST_PAGE = 4096  # every device can draw this much
_OUTLINE, _PIVOT = (255, 0, 200), (255, 40, 40)


async def paint_atlas(painter: Painter, atlas: asyncvk.Atlas, name: str) -> None:
    uploader, arguments = painter.uploader, painter.flags
    texture, side = atlas.texture, arguments.size
    pages: dict[int, dict[str, asyncvk.Region]] = defaultdict(dict)
    for key, region in atlas.items():
        if arguments.layer in (None, region.layer):
            pages[region.layer][key] = region

    def outline(picture: Image.Image, layer: int) -> None:
        pen = ImageDraw.Draw(picture)
        for region in pages[layer].values():
            right, bottom = picture.width - 1, picture.height - 1
            corners = [(round(u * right), round(v * bottom)) for u, v in region.uv]
            pen.polygon(corners, outline=_OUTLINE)

    await painter.paint(texture, name, outline)
    if (count := sum(map(len, pages.values()))) > _MOST_REGIONS:
        complain(f"warning: {name}: only {_MOST_REGIONS:,} of its {count:,} regions get a tile")
    longest = min(max(texture.width, texture.height), _LONGEST_PAGE)
    options = draw_options(arguments)
    options.update(uv_scale=(1, 1), level=arguments.level or 0)
    room = _MOST_REGIONS
    for layer in sorted(pages):
        if shown := list(pages[layer].items())[:room]:
            room -= len(shown)
            size = fitted(texture.width, texture.height, longest)
            page = Image.fromarray(await uploader.draw(texture, layer=layer, size=size, **options))
            for key, region in shown:
                picture = _picture(page, region, side)
                painter.sheet.add(card(side, picture, [], [key, *_describe(region)]))


def _picture(page: Image.Image, region: asyncvk.Region, side: int) -> Image.Image:
    """As a game would draw it: a quad with the region's `uv`, in its untrimmed image."""
    width, height = _upright_size(region)
    (x, y), (full_width, full_height) = region.offset, region.source_size
    left, top = min(x, 0), min(y, 0)
    across, down = max(x + width, full_width) - left, max(y + height, full_height) - top
    scale = side / max(across, down)
    a, b, c, d = ((u * page.width, v * page.height) for u, v in region.uv)
    size = round(width * scale) or 1, round(height * scale) or 1
    # Enlarged, texels stay sharp. Reduced, they are cut out large and then averaged.
    cut = size if scale >= 1 else fitted(width, height, min(max(width, height), 4 * side))
    sprite = page.transform(cut, Image.Transform.QUAD, (*a, *d, *c, *b))
    canvas = Image.new("RGBA", fitted(across, down, side))
    corner = round((x - left) * scale), round((y - top) * scale)
    canvas.paste(sprite.resize(size, Image.Resampling.HAMMING), corner)
    picture = backed(canvas)
    if region.pivot is not None:
        u, v = region.pivot
        column, row = (u * full_width - left) * scale, (v * full_height - top) * scale
        if -1 <= column <= canvas.width + 1 and -1 <= row <= canvas.height + 1:
            column, row = min(column, canvas.width - 1), min(row, canvas.height - 1)
            pen = ImageDraw.Draw(picture)
            pen.line([(column - 6, row), (column + 6, row)], _PIVOT)
            pen.line([(column, row - 6), (column, row + 6)], _PIVOT)
    return picture


def _upright_size(region: asyncvk.Region) -> tuple[int, int]:
    return (region.height, region.width) if region.rotated else (region.width, region.height)


def _describe(region: asyncvk.Region) -> list[str]:
    size = "{}x{}".format(*_upright_size(region))
    if region.source_size != _upright_size(region):
        size += " of {}x{}".format(*region.source_size)
    if region.duration is not None:
        size += f", {region.duration} ms"
    turned = ", rotated" if region.rotated else ""
    return [size, f"layer {region.layer} at {region.x},{region.y}{turned}"]
