"""What every reader makes: pages, frames and tags, in one convention and within limits."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..._errors import DecodeError, LimitError
from ..region import Frame, Tag

MOST_INTEGER = 2**31 - 1
MOST_FRAMES = 200_000  # for the terse formats; the size of a JSON file bounds its frames
_MOST_PAGES = 8192
_MOST_TAGS = 200_000
_MOST_TAGGED = 10_000_000


class Page(NamedTuple):
    described_in: str
    image: str
    size: tuple[int, int] | None = None  # as the description claims
    premultiplied: bool = False


def check_pages(count: int, path: str) -> None:
    if count > _MOST_PAGES:
        raise LimitError(f"{path}: a sheet may have at most {_MOST_PAGES:,} pages")


@dataclass(slots=True)
class Sheet:
    path: str
    pages: list[Page] = field(default_factory=list)
    frames: dict[str, Frame] = field(default_factory=dict)
    inverted: set[str] = field(default_factory=set)  # these lie half a turn from their `Frame`
    tags: dict[str, Tag] = field(default_factory=dict)
    padding: int = 1
    overhang: int = 0  # a frame that reaches only so far past its page is cut to it
    warnings: list[str] = field(default_factory=list)
    _tagged: int = 0
    _namesakes: dict[str, int] = field(default_factory=dict)

    def add_page(self, page: Page) -> None:
        check_pages(len(self.pages) + 1, self.path)
        self.pages.append(page)

    def add_frame(self, name: str, frame: Frame, where: str, *, inverted: bool = False) -> None:
        """`where` is the file, and the place in it."""
        if name not in self.frames:
            self.frames[name] = frame
            if inverted:
                self.inverted.add(name)
        elif (self.frames[name], name in self.inverted) != (frame, inverted):
            raise DecodeError(f"{where} is a second frame named {name!r}: use distinct names")

    def tag_name(self, name: str) -> str:
        """Claim a name. Tags need not have distinct ones, so a second `Loop` is `Loop#2`."""
        key = name
        while key in self._namesakes or key in self.tags:
            self._namesakes[name] = self._namesakes.get(name, 1) + 1
            key = f"{name}#{self._namesakes[name]}"
        self._namesakes[key] = 1
        return key

    def count_tag(self, frames: int) -> None:
        """A few bytes can name every frame, so a file's size does not bound its tags."""
        self._tagged += frames
        if self._tagged > _MOST_TAGGED or len(self.tags) >= _MOST_TAGS:
            raise LimitError(
                f"{self.path}: a sheet may have at most {_MOST_TAGS:,} tags, "
                f"with {_MOST_TAGGED:,} frames in all"
            )

    def leave_out(self, path: str, kind: str, names: Sequence[str], why: str) -> None:
        self.warn(path, kind, names, f"left out: {why}")

    def warn(self, path: str, kind: str, names: Sequence[str], fate: str) -> None:
        """One warning, however many they are."""
        if names:
            listed = ", ".join(map(repr, names[:10]))
            more = f" and {len(names) - 10:,} more" if len(names) > 10 else ""
            kinds = re.sub(r"^\w+", r"\g<0>s", kind)
            what = f"{kinds} {listed}{more} are" if len(names) > 1 else f"{kind} {listed} is"
            self.warnings.append(f"{path}: the {what} {fate}")
