"""What Aseprite adds to the JSON: tags and slices, which both count frames of its timeline."""

from __future__ import annotations

import re
from bisect import bisect

from ..._errors import DecodeError
from ..region import Tag
from .json_nodes import Node
from .sheet import Sheet
from .timeline import Span, Timeline, match_timeline

_DIRECTIONS = {
    d.replace("_", ""): d for d in ("forward", "reverse", "pingpong", "pingpong_reverse")
}


def read_timeline(meta: Node, names: list[str], path: str, sheet: Sheet) -> None:
    """Add the tags of one file, whose frames are `names`, and give those their pivots."""
    tags = list(meta["frameTags"].elements())
    if not names or not (tags or meta["slices"].value):
        return
    spans = []
    for tag in tags:
        first = tag["from"].integer(0)
        spans.append(Span(tag["name"].get(str), first, tag["to"].integer(first)))
    timeline = match_timeline(names, spans, _layer_names(meta["layers"]))
    _add_tags(tags, spans, timeline, path, sheet)
    try:
        _add_pivots(meta["slices"], names, timeline, sheet)
    except DecodeError as error:
        sheet.warnings.append(f"{error}, so the slices give no pivots")


def _layer_names(layers: Node) -> set[str]:
    listed = layers.value if isinstance(layers.value, list) else []
    return {str(layer.get("name")) for layer in listed if isinstance(layer, dict)}


def _add_tags(
    tags: list[Node], spans: list[Span], timeline: Timeline, path: str, sheet: Sheet
) -> None:
    untold, absent, layered = [], [], []
    for tag, span, tracks in zip(tags, spans, timeline.tracks, strict=True):
        name = sheet.tag_name(span.name)  # even if it is left out, so that no other takes its name
        direction = _direction(tag["direction"], sheet)
        repeat = tag["repeat"].integer(0) or None if tag["repeat"].present else None
        before = len(sheet.tags)
        for track in tracks:
            frames = track.within(span)
            # Each layer multiplies the tags and their names, even where it has no frames.
            overhead = 16 + len(name) + len(track.layer) if len(tracks) > 1 else 0
            sheet.count_tag(len(frames) + overhead)
            if frames:
                key = sheet.tag_name(f"{name} ({track.layer})") if len(tracks) > 1 else name
                sheet.tags[key] = Tag(frames=frames, direction=direction, repeat=repeat)
        if not tracks:
            untold.append(name)
        elif len(sheet.tags) == before:
            absent.append(name)
        elif len(tracks) > 1:
            layered.append(name)
    sheet.leave_out(path, "tag", absent, "the frames were not exported")
    sheet.leave_out(
        path,
        "tag",
        untold,
        "no frame's name shows that it belongs there. If the frames were exported, "
        "put {title}, {tag} and {frame} in their names",
    )
    sheet.leave_out(path, "tag", layered, "the layers are split, so each has its 'tag (layer)'")


def _direction(node: Node, sheet: Sheet) -> str:
    letters = re.sub(r"[\W_]", "", node.get(str, "forward").lower())
    if letters not in _DIRECTIONS:
        sheet.warnings.append(f"{node.where} is {node.value[:60]!r}, and is taken as 'forward'")
    return _DIRECTIONS.get(letters, "forward")


def _add_pivots(slices: Node, names: list[str], timeline: Timeline, sheet: Sheet) -> None:
    """From the only slice that has a pivot, or among several from the one named so."""
    pivoted = [
        s for s in slices.elements() if any(k["pivot"].present for k in s["keys"].elements())
    ]
    if len(pivoted) > 1:
        pivoted = [each for each in pivoted if each["name"].get(str, "").lower() == "pivot"]
    if len(pivoted) != 1 or not timeline.one_file:
        return
    # A key holds from its frame until the next one.
    points = {key["frame"].integer(0): _point(key) for key in pivoted[0]["keys"].elements()}
    starts = sorted(points)
    constant = starts[0] == 0 and len(set(points.values())) == 1
    for name in names:
        number = 0 if constant else timeline.numbers.get(name, -1)
        frame = sheet.frames[name]
        width, height = frame.origin.source_size
        begun = bisect(starts, number)
        if begun and (point := points[starts[begun - 1]]) and width and height:
            pivot = frame.origin.pivot or (point[0] / width, point[1] / height)
            sheet.frames[name] = frame._replace(origin=frame.origin._replace(pivot=pivot))


def _point(key: Node) -> tuple[float, float] | None:
    """A key's pivot on the canvas. Empty bounds mean that the slice is gone."""
    pivot, bounds = key["pivot"], key["bounds"]
    if not pivot.present or 0 in bounds.pair("wh"):
        return None
    x, y = bounds.pair("xy")
    return x + pivot["x"].number(), y + pivot["y"].number()
