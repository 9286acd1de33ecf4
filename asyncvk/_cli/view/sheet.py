"""Lays labelled cards out on pages, and writes those as PNG. It knows nothing of the GPU."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo

from ..terminal import escaped

_PAGE_PIXELS = 40_000_000  # a full page is written and forgotten, which bounds the memory
_SOFTWARE = "asyncvk view"
_GAP = 14
_LINE = 16
_PAPER, _STAGE = (24, 25, 29), (38, 40, 46)
_TITLE, _DETAIL = (232, 233, 237), (150, 154, 165)
# Pillow's own font has little beyond ASCII. These are tried after it, on Linux, Windows and macOS.
_SYSTEM_FONTS = (
    "DejaVuSans.ttf", "NotoSansCJK-Regular.ttc", "segoeui.ttf", "msyh.ttc", "Arial Unicode.ttf",
)  # fmt: skip

Font = ImageFont.FreeTypeFont | ImageFont.ImageFont


def backed(picture: Image.Image, outline: Image.Image | None = None) -> Image.Image:
    """An RGBA picture over a checkerboard, which fills the mask `outline` or else all of it."""
    y, x = np.ogrid[: picture.height, : picture.width]
    checkerboard = np.where((x // 8 + y // 8) % 2, 150, 200).astype(np.uint8)
    result = Image.new("RGB", picture.size, _STAGE)
    result.paste(Image.fromarray(checkerboard), mask=outline)
    result.paste(picture, mask=picture)
    return result


def card(
    side: int, picture: Image.Image, levels: Sequence[Image.Image], labels: Sequence[str]
) -> Image.Image:
    """A square tile, with a row of smaller levels and then the labels under it."""
    top = side + (levels[0].height + 4 if levels else 0) + 5
    result = Image.new("RGB", (side, top + _LINE * len(labels)), _PAPER)
    result.paste(_STAGE, (0, 0, side, side))
    result.paste(picture, ((side - picture.width) // 2, (side - picture.height) // 2))
    x = 0
    for level in levels:
        result.paste(level, (x, side + 4))
        x += level.width
    pen = ImageDraw.Draw(result)
    for line, label in enumerate(labels):
        ink = _DETAIL if line else _TITLE
        text, font = _fitted(label, side, tail=not line)
        pen.text((0, top + _LINE * line), text, ink, font)
    return result


class Sheet:
    """Pages after the first get "-2", "-3" and so on added to the name."""

    def __init__(self, path: Path, columns: int | None, group: int) -> None:
        """Without `columns`, a page is a little wider than tall, in whole groups of cards."""
        self.written: list[Path] = []
        self._path = path
        self._columns = columns
        self._group = group
        self._cards: list[Image.Image] = []
        self._pixels = 0

    def is_page(self, path: Path) -> bool:
        """Whether this sheet might write to that path."""
        pattern = rf"{re.escape(self._path.stem)}(-[2-9]|-[1-9]\d+)?{re.escape(self._path.suffix)}"
        named = re.fullmatch(pattern, path.name) is not None
        return named and path.parent.resolve() == self._path.parent.resolve()

    def at_risk(self) -> list[Path]:
        """The files that this sheet might overwrite, but for pages of an earlier run."""
        found = []
        for path in filter(self.is_page, self._path.parent.iterdir()):
            if path.is_file():
                with open(path, "rb") as file:
                    if f"Software\0{_SOFTWARE}".encode() not in file.read(256):
                        found.append(path)
        return found

    def add(self, card: Image.Image) -> None:
        pixels = (card.width + _GAP) * (card.height + _GAP)
        if self._pixels + pixels > _PAGE_PIXELS:
            self.flush()
        self._cards.append(card)
        self._pixels += pixels

    def flush(self) -> None:
        """Write the cards so far as a page."""
        cards, self._cards, self._pixels = self._cards, [], 0
        if not cards:
            return
        groups = math.ceil(math.sqrt(1.3 * len(cards)) / self._group)
        columns = min(self._columns or groups * self._group, len(cards))
        rows = [cards[start : start + columns] for start in range(0, len(cards), columns)]
        heights = [max(card.height for card in row) + _GAP for row in rows]
        step = cards[0].width + _GAP
        page = Image.new("RGB", (columns * step + _GAP, sum(heights) + _GAP), _PAPER)
        y = _GAP
        for row, height in zip(rows, heights, strict=True):
            for column, each in enumerate(row):
                page.paste(each, (_GAP + column * step, y))
            y += height
        number = f"-{len(self.written) + 1}" if self.written else ""
        path = self._path.with_stem(self._path.stem + number)
        info = PngInfo()
        info.add_text("Software", _SOFTWARE)
        page.save(path, "PNG", compress_level=3, pnginfo=info)
        self.written.append(path)


@functools.cache
def _fonts(only_ascii: bool) -> list[Font]:
    fonts: list[Font] = [ImageFont.load_default(12)]
    for name in () if only_ascii else _SYSTEM_FONTS:
        with suppress(OSError):
            fonts.append(ImageFont.truetype(name, 12))
    return [*fonts, ImageFont.load_default_imagefont()]  # a bitmap font with all of Latin-1


@functools.lru_cache(maxsize=4096)
def _has_glyph(font: Font, character: str) -> bool:
    if not isinstance(font, ImageFont.FreeTypeFont):
        return character <= "\xff"
    return character <= "~" or bytes(font.getmask(character)) != bytes(font.getmask("\uffff"))


def _fitted(text: str, width: int, *, tail: bool) -> tuple[str, Font]:
    """Cut to fit, keeping the start or the `tail`, in the font that leaves least to escape."""
    most = width // 2  # no character is narrower, and measuring a long text takes long
    text = unicodedata.normalize("NFC", text[-most:] if tail else text[:most])
    font = max(_fonts(text.isascii()), key=lambda font: sum(_has_glyph(font, c) for c in text))
    shown = kept = escaped(text, functools.partial(_has_glyph, font))
    while kept and font.getlength(shown) > width:
        kept = kept[1:] if tail else kept[:-1]
        shown = f"...{kept}" if tail else f"{kept}..."
    return shown, font
