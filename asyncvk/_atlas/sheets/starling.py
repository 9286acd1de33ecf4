"""The XML of Starling and Sparrow: a `TextureAtlas` that holds `SubTexture`s.

A rectangle is given as it lies on the page, turned clockwise if at all. The `frame` is the
untrimmed image as seen from the trimmed one, and a pivot is in texels of the untrimmed image.

Adobe Animate's sheets, as games ship them, bend the rules: names are not escaped, a size may be
`w` and `h`, and a frame may reach a little past the page.
"""

from __future__ import annotations

import re
from typing import NamedTuple
from xml.parsers import expat

from ..._errors import DecodeError, LimitError
from ..region import Frame, Origin
from .folder import Folder
from .sheet import MOST_FRAMES, Page, Sheet
from .text import boolean, cocos_refusal, integer, number

_FRAME_NUMBER = re.compile(r"\d{4}")  # as Adobe Animate ends its names
_NAME = re.compile(r"""\s(?:name|imagePath)\s*=\s*(?:"[^"\n]*"|'[^'\n]*')""")
_RAW_SIGN = re.compile(r"<|&(?!(?:[^\W\d]\w*|#\d+|#x[\da-fA-F]+);)")


class _Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    where: str

    def get(self, key: str, default: str | None = None) -> tuple[str, str]:
        """An attribute's value, and where that is."""
        short = self.attributes.get(key[0]) if key in ("width", "height") else None
        if (value := self.attributes.get(key) or short or default) is None:
            raise DecodeError(f"{self.where}: this {self.tag} has no {key}")
        return value, f"{self.where}: {key}"


def read_starling(text: str, sheet: Sheet, folder: Folder) -> None:
    root, *elements = _parse(text, sheet.path)
    if root.tag == "plist":
        raise cocos_refusal(sheet.path)
    if root.tag != "TextureAtlas":
        raise DecodeError(
            f"{sheet.path}: this XML is not a Starling sheet: "
            f"it begins with <{root.tag[:60]}>, not <TextureAtlas>"
        )
    sheet.overhang = 2
    pivots: dict[str, tuple[float, float]] = {}
    empty = []
    for element in elements:
        if element.tag == "TextureAtlas":
            raise DecodeError(f"{element.where}: a sheet can have only one TextureAtlas")
        if element.tag == "SubTexture":
            name, _ = element.get("name")
            if frame := _read_frame(element, _read_pivot(element, name, pivots)):
                sheet.add_frame(name, frame, element.where)
            else:
                empty.append(name)
    if not sheet.frames:
        raise DecodeError(f"{sheet.path}: this XML has no SubTexture with any texels")
    sheet.leave_out(sheet.path, "frame", empty, "there are no texels to show")
    name, where = root.get("imagePath", "")
    image = folder.locate_page(name.strip(), sheet.path, where, only=True)
    width, height = (integer(*root.get(key, "0"), 0) for key in ("width", "height"))
    sheet.add_page(Page(sheet.path, image, (width, height) if width and height else None))


def _parse(text: str, path: str) -> list[_Element]:
    """Every element, in the order in which they open."""
    elements: list[_Element] = []
    parser = expat.ParserCreate()
    body = text.lstrip()  # XML allows nothing before its declaration, but pasting puts it there
    skipped = text.count("\n", 0, len(text) - len(body))

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(elements) > MOST_FRAMES:
            raise LimitError(f"{path}: a sheet may have at most {MOST_FRAMES:,} XML elements")
        where = f"{path}: line {parser.CurrentLineNumber + skipped}"
        elements.append(_Element(tag.rpartition(":")[2], attributes, where))

    def doctype(name: str, system: str | None, public: str | None, internal: int) -> None:
        if name == "plist":
            raise cocos_refusal(path)
        # Only a DTD can define entities, which expand without bound or reach other files.
        if system is not None or internal:
            raise DecodeError(f"{path}: a sheet's XML may not have a DTD or define entities")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
    try:
        parser.Parse(_NAME.sub(_escaped, body), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise DecodeError(
            f"{path}: line {error.lineno + skipped} is not valid XML: {cause}"
        ) from None
    return elements


def _escaped(attribute: re.Match[str]) -> str:
    return _RAW_SIGN.sub(lambda sign: f"&#{ord(sign[0])};", attribute[0])


def _read_frame(element: _Element, pivot: tuple[float, float] | None) -> Frame | None:
    x, y = (integer(*element.get(key)) for key in "xy")
    width, height = (integer(*element.get(key), 0) for key in ("width", "height"))
    if not (width and height):
        return None
    rotated = boolean(*element.get("rotated", "false"))
    left, top = (-integer(*element.get(key, "0")) for key in ("frameX", "frameY"))
    full_width, full_height = (
        integer(*element.get(key, "0"), 0) for key in ("frameWidth", "frameHeight")
    )
    if not (full_width and full_height):  # then Starling takes the sprite to be untrimmed
        left, top = 0, 0
        full_width, full_height = (height, width) if rotated else (width, height)
    pivot = pivot and (pivot[0] / full_width, pivot[1] / full_height)
    origin = Origin((left, top), (full_width, full_height), pivot=pivot)
    return Frame(0, x, y, width, height, origin, rotated)


def _read_pivot(
    element: _Element, name: str, pivots: dict[str, tuple[float, float]]
) -> tuple[float, float] | None:
    """Animate gives a symbol's pivot with its first frame only, so `pivots` remembers it."""
    symbol = name[:-4] if _FRAME_NUMBER.fullmatch(name[-4:]) else None
    if element.attributes.keys().isdisjoint(("pivotX", "pivotY")):
        return None if symbol is None else pivots.get(symbol)
    pivot = number(*element.get("pivotX", "0")), number(*element.get("pivotY", "0"))
    if symbol is not None:
        pivots[symbol] = pivot
    return pivot
