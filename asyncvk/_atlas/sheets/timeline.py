"""Which of a sheet's frames an Aseprite tag means.

A tag is a range of its source file's timeline. The sheet is that timeline only in the simplest
export: empty frames may be missing, and the rest may be one tag's, or be repeated for each tag,
layer or file. Only the frames' names tell which. Where they do not, a tag gets no track at all.
"""

from __future__ import annotations

import itertools
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Container, Sequence
from typing import NamedTuple

from .frame_names import Series, beginnings, has_default_shape, split_names

_MOST_NAMESAKES = 64  # tags of one name that are compared with each frame


class Span(NamedTuple):
    """A tag."""

    name: str
    first: int
    last: int

    @property
    def length(self) -> int:
        return self.last + 1 - self.first


class Track(NamedTuple):
    """Frames in the order of their numbers on a timeline."""

    numbers: Sequence[int]
    names: Sequence[str]
    layer: str = ""
    exact: bool = True  # or else the numbers are only somewhere within the right tag

    def within(self, span: Span) -> tuple[str, ...]:
        start, end = bisect_left(self.numbers, span.first), bisect_right(self.numbers, span.last)
        return tuple(self.names[start:end])


class Timeline(NamedTuple):
    tracks: list[list[Track]]  # for each tag: one for each layer, or none if the names do not tell
    numbers: dict[str, int]  # of the frames whose place is known
    one_file: bool


def match_timeline(names: Sequence[str], spans: Sequence[Span], layers: Container[str]) -> Timeline:
    namesakes: dict[str, list[Span]] = defaultdict(list)
    for span in spans:
        namesakes[span.name].append(span)
    series, numbers = split_names(names, namesakes, layers)
    for each in series:
        if each.tag is not None and not _is_of_tag(each, namesakes[each.tag], len(series) == 1):
            each.tag = None
    tag_of = {name: each.tag for each in series for _, name in each.frames}
    labelled = any(each.tag is not None for each in series)
    end = max((span.last + 1 for span in spans), default=0)
    default = any(map(has_default_shape, names))

    def whole(places: Sequence[int]) -> Timeline:
        known = dict(zip(names, places, strict=True))
        return Timeline([[Track(places, names)]] * len(spans), known, one_file=True)

    positions, numbered = range(len(names)), [numbers.get(name, -1) for name in names]
    rising = len(series) > 1 and all(a < b for a, b in itertools.pairwise([-1, *numbered]))
    if labelled:
        tags = [tag_of[name] for name in names]
        gapless = end <= len(names) and _count_positions(numbered, tags, namesakes)
        if gapless and _agree(positions, tags, spans, namesakes):
            return whole(positions)
        if rising and _agree(numbered, tags, spans, namesakes):
            return whole(numbered)
        return _by_tag(series, spans, namesakes)
    if len(series) > 1 and not default and not series[0].layer:
        if rising and numbered[0] == 0:
            return whole(numbered)
        # Names that follow no pattern of Aseprite's leave only the order to go by.
        in_order = all(a.first <= b.first and a != b for a, b in itertools.pairwise(spans))
        if (end == len(names) and (in_order or not numbers)) or (
            1 < end < len(names) and not numbers
        ):
            return whole(positions)
    return _by_file(series, spans, default)


def _is_of_tag(series: Series, spans: Sequence[Span], alone: bool) -> bool:
    """Whether a series that ends in a tag's name is that tag, and not a file of the same name."""
    if series.marked or len(spans) > 1:
        return series.marked or not has_default_shape(series.frames[0][1])
    return _fits(series, spans[0]) and not (alone and spans[0].first == 0)


def _fits(series: Series, span: Span) -> bool:
    """Counted on the timeline or from the tag's first frame, as 0 or as 1."""
    low, high = series.frames[0][0], series.frames[-1][0]
    starts = (0, 1, span.first, span.first + 1)
    return any(start <= low and high < start + span.length for start in starts)


def _count_positions(
    numbers: Sequence[int], tags: Sequence[str | None], namesakes: dict[str, list[Span]]
) -> bool:
    """Whether tagged frames' numbers are their positions, in the sheet or in their tag."""
    return any(
        all(
            any(place + base - number in (0, s.first) for s in namesakes[tag][:_MOST_NAMESAKES])
            for place, (number, tag) in enumerate(zip(numbers, tags, strict=True))
            if tag is not None and number >= 0
        )
        for base in (0, 1)
    )


def _agree(
    places: Sequence[int],
    tags: Sequence[str | None],
    spans: Sequence[Span],
    namesakes: dict[str, list[Span]],
) -> bool:
    """Whether each place lies in the tag that its frame names, or in none if it names none."""
    ordered = sorted(spans, key=lambda span: span.first)
    firsts = [span.first for span in ordered]
    reach = [-1, *itertools.accumulate((span.last for span in ordered), max)]
    return all(
        reach[bisect_right(firsts, place)] < place
        if tag is None
        else any(span.first <= place <= span.last for span in namesakes[tag][:_MOST_NAMESAKES])
        for place, tag in zip(places, tags, strict=True)
    )


def _by_tag(
    series: Sequence[Series], spans: Sequence[Span], namesakes: dict[str, list[Span]]
) -> Timeline:
    """Each tag has frames of its own. Namesakes are those of the files, in order."""
    owners: dict[str | None, dict[str, list[Series]]] = defaultdict(lambda: defaultdict(list))
    for each in series:
        owners[each.tag][each.title].append(each)
    queues = {
        name: iter(owners[name].values() if len(owners[name]) == len(same) else ())
        for name, same in namesakes.items()
    }
    firsts = sorted(span.first for span in spans)
    lasts = sorted(span.last for span in spans)
    tracks = []
    for span in spans:
        layers = next(queues[span.name], [])
        # Unless the export was split, frames that two tags share have the name of only one.
        shared = bisect_right(firsts, span.last) - bisect_left(lasts, span.first) > 1
        sure = all(
            _fits(each, span) and (each.marked or not shared or len(each.frames) == span.length)
            for each in layers
        )
        tracks.append([_own_track(each, span) for each in layers] if sure else [])
    titles = {
        each.title if each.marked else each.title.removesuffix(each.tag or "") for each in series
    }
    return Timeline(tracks, _numbers(tracks), len({t.rstrip(" _-:") for t in titles}) == 1)


def _own_track(series: Series, span: Span) -> Track:
    numbers, names = zip(*series.frames, strict=True)
    if series.marked and numbers[-1] < span.length:
        return Track([span.first + number for number in numbers], names, series.layer)
    places = range(span.first, span.first + len(names))
    return Track(places, names, series.layer, exact=len(names) == span.length)


def _by_file(series: Sequence[Series], spans: Sequence[Span], default: bool) -> Timeline:
    """Each file has a timeline of its own, and a series for each layer."""
    files: dict[str, list[Series]] = defaultdict(list)
    for each in series:
        files[each.title].append(each)
    owners = _owners(list(files), spans)
    tags: dict[str | None, list[Span]] = defaultdict(list)
    for span, owner in zip(spans, owners, strict=True):
        tags[owner].append(span)
    tracks: dict[str | None, list[Track]] = {None: []}
    for title, layers in files.items():
        numbers = sorted({number for each in layers for number, _ in each.frames})
        base = _base(numbers, tags[title], default)
        tracks[title] = [
            Track([n - base for n, _ in each.frames], [name for _, name in each.frames], each.layer)
            for each in layers
            if base is not None
        ]
    return Timeline([tracks[o] for o in owners], _numbers(list(tracks.values())), len(files) == 1)


def _owners(titles: Sequence[str], spans: Sequence[Span]) -> list[str | None]:
    """The file of each tag: the one whose title it begins with, or the only one possible.

    Tags are listed file by file, and within a file by their first frame.
    """
    if len(titles) == 1:
        return [titles[0]] * len(spans)
    index = {title: i for i, title in enumerate(titles)}
    named = [next((index[b] for b in beginnings(s.name) if b in index), None) for s in spans]
    steps = [b.first < a.first or a == b for a, b in itertools.pairwise(spans)]
    earliest, latest = [], []
    file = 0
    for own, step in zip(named, [False, *steps], strict=False):
        earliest.append(file := file + step if own is None else own)
    file = len(titles) - 1
    for own, step in zip(reversed(named), [False, *reversed(steps)], strict=False):
        latest.append(file := file - step if own is None else own)
    bounds = zip(earliest, reversed(latest), strict=True)
    return [titles[low] if low == high and low < len(titles) else None for low, high in bounds]


def _base(numbers: Sequence[int], spans: Sequence[Span], default: bool) -> int | None:
    """The number that a file's names give the timeline's first frame, if that is clear."""
    low, high = numbers[0], numbers[-1]
    unbroken = len(numbers) == high + 1 - low
    end = max((span.last + 1 for span in spans), default=0)
    if low == 0:
        # An export of one tag, or of some frames, is numbered from 0 wherever it began.
        if any(span.first and span.length == high + 1 for span in spans):
            return None
        partial = unbroken and any(span.first > high for span in spans)
        return None if partial and all(span.last != high for span in spans) else 0
    complete = unbroken and end == len(numbers)  # as if by {frame1}, unless the first was empty
    if default:
        return None if complete and low == 1 and any(span.first == 0 for span in spans) else 0
    if complete or (unbroken and low == 1 and end < high):
        return low
    ranges = {span[1:] for span in spans}
    if low == 1 or (low - 1, high - 1) in ranges:  # it could as well count from 1
        return None
    return 0 if end == high + 1 or (low, high) in ranges else None


def _numbers(groups: Sequence[Sequence[Track]]) -> dict[str, int]:
    return {
        name: number
        for track in itertools.chain.from_iterable(groups)
        if track.exact
        for name, number in zip(track.names, track.numbers, strict=True)
    }
