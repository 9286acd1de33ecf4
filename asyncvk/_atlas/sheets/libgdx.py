"""The `.atlas` text of libGDX and Spine: names, each followed by lines of `key: values`.

The old syntax has `xy`, `size`, `orig` and `offset`, and the new one `bounds` and `offsets`. Sizes
are those of the upright sprite. Offsets count from the bottom left, and angles anticlockwise.
"""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ..._errors import DecodeError, LimitError
from ..region import Frame, Origin, Tag
from .folder import Folder
from .sheet import MOST_FRAMES, Page, Sheet, check_pages
from .text import boolean, integer

_MOST_LINES = 10 * MOST_FRAMES
_OF_A_REGION = frozenset(["bounds", "xy", "offsets", "offset", "orig", "rotate", "index"])
_KNOWN = _OF_A_REGION | {"size", "pma", "format", "filter", "repeat"}
_FIELD = re.compile(r"([^:]*):(?![\\/])(.*)")  # and not C:\art\page.png


class _Block(NamedTuple):
    """A page or a region."""

    path: str
    line: int
    name: str
    fields: dict[str, tuple[int, str]]  # the line and the value of each key

    @property
    def where(self) -> str:
        return f"{self.path}: line {self.line}"

    def field(self, key: str) -> tuple[str, str]:
        """Its value, and where that is."""
        if key not in self.fields:
            raise DecodeError(f"{self.where}: the region {self.name!r} has no {key}")
        line, value = self.fields[key]
        return value, f"{self.path}: line {line}: {key}"

    def integers(self, key: str, count: int) -> list[int]:
        value, where = self.field(key)
        if len(parts := value.split(",", count)) != count:
            raise DecodeError(
                f"{where} must be {count} numbers with commas between, not {value[:60]!r}"
            )
        return [integer(part, where) for part in parts]

    def pair(self, key: str) -> list[int]:
        return self.integers(key, 2) if key in self.fields else [0, 0]


def read_libgdx(text: str, sheet: Sheet, folder: Folder) -> None:
    pages: list[_Block] = []
    series: dict[str, dict[int, str]] = defaultdict(dict)
    empty: list[str] = []
    for block, after_gap in _blocks(text, sheet.path):
        # Runtimes know a page by the blank line before it, but editing loses and adds those.
        if block.fields.keys().isdisjoint(_OF_A_REGION) and (after_gap or len(block.fields) > 1):
            pages.append(block)
            check_pages(len(pages), sheet.path)
            continue
        if not pages:
            raise DecodeError(f"{block.where}: the region {block.name!r} comes before any page")
        frame, inverted = _read_region(block, len(pages) - 1)
        index = integer(*block.field("index")) if "index" in block.fields else -1
        name = f"{block.name}_{index}" if index >= 0 else block.name  # as its file was called
        if not (frame.width and frame.height):
            empty.append(name)
            continue
        sheet.add_frame(name, frame, block.where, inverted=inverted)
        if index >= 0:
            series[block.name][index] = name
    if not sheet.frames:
        raise DecodeError(f"{sheet.path}: this is not JSON, XML, or .atlas text with a region")
    sheet.leave_out(sheet.path, "region", empty, "there are no texels to show")
    for name, frames in series.items():
        sheet.tags[name] = Tag(frames=tuple(frames[index] for index in sorted(frames)))
    for page in pages:
        image = folder.locate_page(page.name, sheet.path, page.where, only=len(pages) == 1)
        width, height = page.pair("size")
        size = (width, height) if width or height else None  # old exports have none, or 0,0
        premultiplied = "pma" in page.fields and boolean(*page.field("pma"))
        sheet.add_page(Page(sheet.path, image, size, premultiplied))


def _blocks(text: str, path: str) -> Iterator[tuple[_Block, bool]]:
    """Each with whether it is the first or follows a blank line."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > _MOST_LINES:
        raise LimitError(f"{path}: a sheet may have at most {_MOST_LINES:,} lines")
    lines = ((number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip())
    block, after_gap, previous, count = None, True, 0, 0
    for (number, line), (_, following) in itertools.pairwise(itertools.chain(lines, [(0, "")])):
        content, gap, previous = line.strip(), number > previous + 1, number
        field = _FIELD.match(content)
        key = field[1].strip().lower() if field else ""
        # In the old syntax a name may have a colon, and the indented line below gives it away.
        if field and (key in _KNOWN or _indent(following) <= _indent(line)):
            if block is None:
                continue  # a field of the file as a whole
            if key in block.fields and key in _KNOWN:
                raise DecodeError(f"{path}: line {number}: {block.name!r} has a second {key}")
            block.fields[key] = number, field[2].strip()
        else:
            if block is not None:
                yield block, after_gap
            if (count := count + 1) > MOST_FRAMES:
                raise LimitError(f"{path}: a sheet may have at most {MOST_FRAMES:,} regions")
            block, after_gap = _Block(path, number, content, {}), gap or block is None
    if block is not None:
        yield block, after_gap


def _indent(line: str) -> int:
    return line.find(line.lstrip()[:1])


def _read_region(block: _Block, layer: int) -> tuple[Frame, bool]:
    """The frame, and whether its texels lie half a turn from what that says."""
    if "xy" in block.fields:
        x, y, width, height = block.integers("xy", 2) + block.integers("size", 2)
    else:
        x, y, width, height = block.integers("bounds", 4)
    if "offsets" in block.fields:
        left, below, full_width, full_height = block.integers("offsets", 4)
    else:
        left, below, full_width, full_height = block.pair("offset") + block.pair("orig")
    if min(width, height, full_width, full_height) < 0:
        raise DecodeError(f"{block.where}: the region {block.name!r} has a negative size")
    full = full_width or width, full_height or height
    origin = Origin((left, full[1] - below - height), full)
    degrees = _degrees(*block.field("rotate")) if "rotate" in block.fields else 0
    if rotated := degrees in (90, 270):
        width, height = height, width
    return Frame(layer, x, y, width, height, origin, rotated), degrees in (90, 180)


def _degrees(value: str, where: str) -> int:
    angles = {"false": 0, "true": 90, "0": 0, "90": 90, "180": 180, "270": 270, "-90": 270}
    if value.lower() not in angles:
        raise DecodeError(f"{where} must be true, false, 0, 90, 180 or 270, not {value[:60]!r}")
    return angles[value.lower()]
