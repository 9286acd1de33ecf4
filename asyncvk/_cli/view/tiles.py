"""Turns a texture into cards: one for each layer and shape, with its levels underneath."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image

import asyncvk

from .flags import draw_options, sampler_options
from .sheet import Sheet, backed, card

_FACES = ("+X", "-X", "+Y", "-Y", "+Z", "-Z")
_SOLIDS = ("cube", "sphere")
_MOST_SLICES = 8
_LEAST_LEVEL = 2  # pixels; levels that would be drawn smaller are left out


class Painter:
    def __init__(self, uploader: asyncvk.Uploader, sheet: Sheet, flags: argparse.Namespace) -> None:
        self.uploader, self.sheet, self.flags = uploader, sheet, flags
        self._shapes: list[str] = flags.shape or ["quad"]
        self._shared = draw_options(flags)
        self._outlines: dict[str, Image.Image] = {}
        if options := sampler_options(flags):
            self._shared["sampler"] = uploader.sampler(**options)
        # With no flag about sampling, a quad is there to show the picture as well as it can.
        self._plain = not options and flags.uv_scale == (1, 1)
        needed = flags.level or flags.alpha_cutoff or not self._plain or self._shapes != ["quad"]
        self.mipmaps: bool = bool(needed) if flags.mipmaps is None else flags.mipmaps

    async def paint(
        self,
        texture: asyncvk.Texture,
        name: str,
        mark: Callable[[Image.Image, int], None] | None = None,
        note: str = "",
    ) -> None:
        """`note` stands in for the format's name in the labels.

        `mark(picture, layer)` may draw on each quad that shows a layer just once.
        """
        level = self.flags.level or 0
        if level >= texture.levels:
            raise ValueError(f"there is no level {level}; the last is {texture.levels - 1}")
        for layer in _layers(texture, level) if self.flags.layer is None else [self.flags.layer]:
            for shape in self._shapes:
                whole_cube = texture.kind.startswith("cube") and shape in _SOLIDS
                if whole_cube and layer % 6 and self.flags.layer is None:
                    continue
                levels = []
                if shape == "quad":
                    picture = await self._quad(texture, self.flags.level, layer, self.flags.size)
                    if mark and self._shared["uv_scale"] == (1, 1):
                        mark(picture, layer)
                    if self.flags.level is None and len(self._shapes) == 1:
                        levels = await self._smaller_levels(texture, layer)
                else:
                    picture = await self._scene(texture, shape, layer)
                place = _place(texture, self.flags.level, layer, whole_cube)
                labels = [*filter(None, [name, _summary(texture, note), place])]
                self.sheet.add(card(self.flags.size, picture, levels, labels))

    async def _smaller_levels(self, texture: asyncvk.Texture, layer: int) -> list[Image.Image]:
        return [
            await self._quad(
                texture, level, layer * _planes(texture, level) // _planes(texture, 0), side
            )
            for level in range(1, texture.levels)
            if (side := self.flags.size >> level) >= _LEAST_LEVEL
        ]

    async def _quad(
        self, texture: asyncvk.Texture, level: int | None, layer: int, side: int
    ) -> Image.Image:
        """The texture in its own proportions, `side` across."""
        width, height = (n >> (level or 0) or 1 for n in (texture.width, texture.height))
        if texture.kind.startswith("1d"):
            width, height = max(width, 4), max(width, 4) // 4  # a band, as one row cannot be seen
        drawn = shown = fitted(width, height, side)
        options: dict[str, Any] = {"level": level, "layer": layer}
        if self._plain and max(width, height) > side:
            # Drawn large and then reduced, it does not shimmer for want of mipmaps.
            drawn = fitted(width, height, min(max(width, height), 4 * side, 4096))
        elif self._plain:
            options["sampler"] = self.uploader.sampler(
                mag_filter="nearest", min_filter="nearest", mipmap_mode="nearest"
            )
        picture = await self._draw(texture, shown, size=drawn, **options, **self._shared)
        if texture.orientation[:1] == "l":
            picture = picture.transpose(Image.Transpose.FLIP_LEFT_RIGHT)
        if texture.orientation[1:2] == "u":
            picture = picture.transpose(Image.Transpose.FLIP_TOP_BOTTOM)
        return backed(picture)

    async def _scene(self, texture: asyncvk.Texture, shape: str, layer: int) -> Image.Image:
        shown = (self.flags.size, self.flags.size)
        # Twice the size smooths a solid's outline. The floor is for judging samplers, so not there.
        view = {"shape": shape, "size": self.flags.size * (2 if shape in _SOLIDS else 1)}
        if shape not in self._outlines:
            with await self.uploader.load(np.zeros((1, 1), np.uint8)) as opaque:
                alpha = (await self._draw(opaque, shown, **view)).getchannel("A")
                self._outlines[shape] = alpha.point(lambda value: 255 * (value == 255))
        options = {**view, **self._shared, "level": self.flags.level, "layer": layer}
        return backed(await self._draw(texture, shown, **options), self._outlines[shape])

    async def _draw(
        self, texture: asyncvk.Texture, shown: tuple[int, int], **options: Any
    ) -> Image.Image:
        pixels = await self.uploader.draw(texture, **options)
        return Image.fromarray(pixels).resize(shown, Image.Resampling.HAMMING)


def _layers(texture: asyncvk.Texture, level: int) -> list[int]:
    """Every layer and face. Neighbouring slices look alike, so a volume shows an even few."""
    count = _planes(texture, level)
    shown = min(count, _MOST_SLICES) if texture.kind == "3d" else count
    return [index * (count - 1) // max(shown - 1, 1) for index in range(shown)]


def _planes(texture: asyncvk.Texture, level: int) -> int:
    return texture.layers * (texture.depth >> level or 1)


def fitted(width: int, height: int, side: int) -> tuple[int, int]:
    scale = side / max(width, height)
    return round(width * scale) or 1, round(height * scale) or 1


def _summary(texture: asyncvk.Texture, note: str) -> str:
    axes = {"1": 1, "3": 3}.get(texture.kind[0], 2)
    size = "x".join(map(str, (texture.width, texture.height, texture.depth)[:axes]))
    levels = f", {texture.levels} levels" if texture.levels > 1 else ""
    return f"{size} {note or texture.format_name.removesuffix('_BLOCK')}{levels}"


def _place(texture: asyncvk.Texture, level: int | None, layer: int, whole_cube: bool) -> str:
    """Which part of the texture a tile shows."""
    parts = [] if level is None else [f"level {level}"]
    if texture.kind == "3d":
        parts.append(f"slice {layer}")
    elif texture.kind.endswith("array"):
        parts.append(f"cube {layer // 6}" if texture.kind == "cube_array" else f"layer {layer}")
    if texture.kind.startswith("cube") and not whole_cube:
        parts.append(f"face {_FACES[layer % 6]}")
    return ", ".join(parts)
