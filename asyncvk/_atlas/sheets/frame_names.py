"""What the name of an Aseprite frame says: by default `title (layer) #tag 3.aseprite`.

The layer and the tag are there only if the export was split by them, and the number only if there
are several frames. Users may choose any other pattern, such as `run_03` or `run:3`.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Container, Iterator, Sequence
from dataclasses import dataclass, field

_EXTENSION = re.compile(r"\.[A-Za-z]{2,8}\Z")
_LAST_NUMBER = re.compile(r"(?<![0-9])([0-9]{1,9})[^0-9]*\Z")
_SEPARATORS = " _-:./#()[]|"
_SEPARATOR = re.compile(f"[{re.escape(_SEPARATORS)}]")
_MOST_WORDS = 8  # in a title or a tag that is looked for in another name


@dataclass(slots=True)
class Series:
    """The frames whose names differ only in their number."""

    title: str
    layer: str
    tag: str | None  # which the names end in
    marked: bool  # by "#", so the tag is not a title that happens to be the same
    frames: list[tuple[int, str]] = field(default_factory=list)  # numbers and names, sorted


def split_names(
    names: Sequence[str], tags: Collection[str], layers: Container[str]
) -> tuple[list[Series], dict[str, int]]:
    """The series in order of appearance, and the number of each name that has one."""
    series: dict[str, Series] = {}
    numbers = {}
    for name in dict.fromkeys(names):
        stem = _EXTENSION.sub("", name)
        # In `hero #attack2`, the only frame of its tag, the 2 is no frame number.
        if (found := _LAST_NUMBER.search(stem)) and _marked_tag(stem, tags) is None:
            numbers[name] = int(found[1])
            stem = stem[: found.start(1)].removesuffix(" ") + stem[found.end(1) :]
        if stem not in series:
            series[stem] = _series(stem, tags, layers)
        series[stem].frames.append((numbers.get(name, 0), name))
    for each in series.values():
        each.frames.sort()
    return list(series.values()), numbers


def has_default_shape(name: str) -> bool:
    return re.search(r"( 0| [1-9][0-9]{0,8}|[^0-9])\.ase(prite)?\Z", name[-20:]) is not None


def beginnings(name: str) -> Iterator[str]:
    """The name, then ever fewer of its first words."""
    yield name
    for word in reversed(range(1, len(words := _SEPARATOR.split(name, _MOST_WORDS)))):
        yield name[: sum(map(len, words[:word])) + word - 1]


def _series(stem: str, tags: Collection[str], layers: Container[str]) -> Series:
    if marked := (tag := _marked_tag(stem, tags)) is not None:
        title = stem.partition(" #")[0]
    else:
        endings = (text[::-1] for text in beginnings(stem.rstrip(_SEPARATORS)[::-1]))
        tag = next((ending for ending in endings if ending in tags), None)
        title = stem
    before, bracket, layer = title.partition(" (")
    if bracket and layer.endswith(")") and layer[:-1] in layers:
        return Series(before, layer[:-1], tag if marked else None, marked)
    return Series(title.rstrip(_SEPARATORS), "", tag, marked)


def _marked_tag(stem: str, tags: Collection[str]) -> str | None:
    _, mark, tag = stem.partition(" #")
    return tag if mark and tag in tags else None
