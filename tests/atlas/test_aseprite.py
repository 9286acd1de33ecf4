"""Aseprite's tags and slices, under each way of exporting."""

import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncvk import LimitError
from asyncvk._atlas.sheets.loading import read_sheet


def export(names, tags=(), **meta):
    frames = [{"filename": name, "frame": {"x": 0, "y": 0, "w": 8, "h": 4}} for name in names]
    meta |= {"image": "p.png", "frameTags": [{"name": n, "from": a, "to": b} for n, a, b in tags]}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "s.json")).write_text(json.dumps({"frames": frames, "meta": meta}))
        return read_sheet(str(path), allow_outside=False)


def ase(title, *numbers):
    return [f"{title} {number}.aseprite" for number in numbers]


IDLE_RUN = [("idle", 0, 1), ("run", 2, 4)]
NESTED = [("all", 0, 2), ("end", 1, 2)]
TWO_FILES = ase("king", 0, 1) + ase("slime", 0, 1)

# The names, the tags, and for each tag that is kept the positions of its frames.
CASES = {
    "plain": (ase("a", *range(5)), IDLE_RUN, {"idle": [0, 1], "run": [2, 3, 4]}),
    "sorted keys": (ase("a", 0, 10, 9), [("run", 9, 10)], {"run": [2, 1]}),
    "an empty frame": (ase("a", 0, 2, 3, 4), IDLE_RUN, {"idle": [0], "run": [1, 2, 3]}),
    "first empty": (ase("a", 1, 2, 3, 4), IDLE_RUN, {"idle": [0], "run": [1, 2, 3]}),
    "last empty": (ase("a", 0, 1, 2, 3), IDLE_RUN, {"idle": [0, 1], "run": [2, 3]}),
    "one tag": (ase("a", 2, 3, 4), IDLE_RUN, {"run": [0, 1, 2]}),
    "the first tag": (ase("a", 0, 1), IDLE_RUN, {"idle": [0, 1]}),
    "one tag, counted from 0": (ase("a", 0, 1, 2), IDLE_RUN, {}),
    "one tag, named": (ase("a #run", 0, 1, 2), IDLE_RUN, {"run": [0, 1, 2]}),
    "one tag, own pattern": (["run_0", "run_1", "run_2"], IDLE_RUN, {"run": [0, 1, 2]}),
    "from 1": ([f"a{i:03}.png" for i in range(1, 6)], IDLE_RUN, {"idle": [0, 1], "run": [2, 3, 4]}),
    "from 1, or first empty": (ase("a", 1, 2, 3, 4, 5), IDLE_RUN, {}),
    "from 1, the last untagged": (["a_1", "a_2", "a_3"], [("t", 0, 1)], {"t": [0, 1]}),
    "from 1 and last empty, or first empty": (["a_1", "a_2", "a_3", "a_4"], IDLE_RUN, {}),
    "one tag, own numbers": (["a_2", "a_3", "a_4"], IDLE_RUN, {"run": [0, 1, 2]}),
    "one tag, from 1": (["a_3", "a_4", "a_5"], [*IDLE_RUN, ("die", 5, 5)], {}),
    "split tags that share a frame, one empty": (
        ase("a #x", 0, 2) + ase("a #y", 1) + ase("a #z", 0),
        [("x", 0, 2), ("y", 1, 2), ("z", 3, 3)], {"x": [0, 1], "y": [2], "z": [3]},
    ),
    "split tags, the last empty": (
        ase("a #all", 0, 1) + ase("a #end", 0), NESTED, {"all": [0, 1], "end": [2]},
    ),
    "split tags": (
        ase("a #all", 0, 1, 2) + ase("a #end", 0, 1), NESTED, {"all": [0, 1, 2], "end": [3, 4]},
    ),
    "split tags of one frame": (
        ["a #hit1.ase", "a #hit2.ase"], [("hit1", 1, 1), ("hit2", 3, 3)],
        {"hit1": [0], "hit2": [1]},
    ),
    "split namesakes": (
        ["a #t 0.ase", "a #t 1.ase", "b #t 0.ase"], [("t", 0, 1), ("t", 0, 0)],
        {"t": [0, 1], "t#2": [2]},
    ),
    "split around an untagged frame": (
        ["x 0.ase", "x 1.ase", "y 0.ase", "y 1.ase"], [("x", 1, 2), ("y", 4, 5)],
        {"x": [0, 1], "y": [2, 3]},
    ),
    "inner tags": (["all_0", "end_0", "end_1"], NESTED, {"all": [0, 1, 2], "end": [1, 2]}),
    "tags and gaps": (["idle:0", "run:2", "run:4"], IDLE_RUN, {"idle": [0], "run": [1, 2]}),
    "file named as tag": (ase("run", *range(5)), IDLE_RUN, {"idle": [0, 1], "run": [2, 3, 4]}),
    "files, by name": (
        TWO_FILES, [("king_idle", 0, 1), ("slime_idle", 0, 1)],
        {"king_idle": [0, 1], "slime_idle": [2, 3]},
    ),
    "files, by order": (
        TWO_FILES, [("a", 0, 0), ("b", 1, 1), ("a", 0, 1)], {"a": [0], "b": [1], "a#2": [2, 3]},
    ),
    "files, untold": (TWO_FILES, [("walk", 0, 1)], {}),
    "files of one frame": (["king.ase", "slime.ase"], [("slime_idle", 0, 0)], {"slime_idle": [1]}),
    "layers": (
        ase("a (body)", 0, 1) + ase("a (Layer 2)", 1), [("run", 0, 1)],
        {"run (body)": [0, 1], "run (Layer 2)": [2]},
    ),
    "no pattern": (["x", "y", "z"], [("t", 0, 1)], {"t": [0, 1]}),
    "no pattern, too few": (["x", "y", "z"], IDLE_RUN, {}),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_tags(case):
    names, tags, expected = CASES[case]
    sheet = export(names, tags, layers=[{"name": "body"}, {"name": "Layer 2"}])
    assert {k: list(map(names.index, tag.frames)) for k, tag in sheet.tags.items()} == expected
    left_out = {name for name, _, _ in tags} - expected.keys()
    assert bool(sheet.warnings) == bool(left_out)
    assert all(repr(name) in "".join(sheet.warnings) for name in left_out)


@st.composite
def source_files(draw):
    count = draw(st.integers(2, 12))
    ranges = draw(st.lists(st.tuples(*[st.integers(0, count - 1)] * 2).map(sorted), max_size=4))
    return count, sorted(ranges), draw(st.sets(st.integers(0, count - 2)))


@given(st.lists(source_files(), min_size=1, max_size=3), st.booleans(), st.booleans())
def test_a_tag_never_has_other_frames(files, split, titled):
    names, tags, right = [], [], {}
    for title, (count, ranges, empty) in zip(["king", "slime", "bat"], files, strict=False):
        if not (split and ranges):
            names += ase(title, *(n for n in range(count) if n not in empty))
        for first, last in ranges:
            tag = f"{title}_t{len(tags)}" if titled else f"t{len(tags)}"
            tags.append((tag, first, last))
            kept = [n for n in range(first, last + 1) if n not in empty]
            right[tag] = ase(title, *kept)
            if split:
                right[tag] = ase(f"{title} #{tag}", *(n - first for n in kept))
                names += right[tag]
    if names:
        sheet = export(names, tags)
        assert {name: list(tag.frames) for name, tag in sheet.tags.items()}.items() <= right.items()
        if split or (
            (titled or len(files) == 1) and not any(1 in f[2] or 0 in f[2] for f in files)
        ):
            assert sheet.tags.keys() == {name for name, frames in right.items() if frames}


def test_tags_cannot_name_frames_without_bound():
    with pytest.raises(LimitError, match="10,000,000 frames"):
        export(ase("a", *range(4000)), [("t", 0, 3999)] * 2501)
    layers = [{"name": f"x{i}x"} for i in range(200)]
    names = [f"a ({layer['name']}) 0.ase" for layer in layers]
    with pytest.raises(LimitError):  # a long name, once for each layer
        export(names, [("t" * 100_000, 0, 0)], layers=layers)


def key(frame, x, width=4, **more):
    return {"frame": frame, "bounds": {"x": x, "y": 1, "w": width, "h": 2}, **more}


def pivots(names, *slices, tags=()):
    sheet = export(names, tags, slices=[{"name": name, "keys": keys} for name, keys in slices])
    return [frame.origin.pivot for frame in sheet.frames.values()]


def test_slices_give_pivots_where_they_tell():
    point = {"pivot": {"x": 1, "y": 2}}
    fixed, moving = [key(0, 1, **point)], [key(1, 1, **point), key(2, 3, **point), key(4, 0, 0)]
    a, b = (0.25, 0.75), (0.5, 0.75)
    assert pivots(ase("a", 0, 1, 3, 4), ("s", moving), ("box", [key(0, 0)])) == [None, a, b, None]
    split = ase("a #all", 0, 1, 2) + ase("a #end", 0, 1)
    assert pivots(split, ("s", moving), tags=NESTED) == [None, a, b, a, b]
    assert pivots(["x7", "x9"], ("s", fixed)) == [a, a]
    assert pivots(ase("a", 0), ("hand", moving), ("Pivot", fixed)) == [a]
    assert pivots(ase("a", 0), ("hand", moving), ("foot", fixed)) == [None]
    assert pivots(TWO_FILES, ("s", fixed)) == [None] * 4
    assert "no pivots" in export(["x"], slices=[{"keys": [point]}]).warnings[0]


@pytest.mark.parametrize(
    ("typed", "meant", "warnings"),
    [("pingpong_reverse", "pingpong_reverse", 0), (" Ping-Pong", "pingpong", 0),
     ("REVERSE.", "reverse", 0), ("sideways", "forward", 1)],
)  # fmt: skip
def test_a_direction_is_one_of_the_four(tmp_path, typed, meant, warnings):
    frames = {"a 0.aseprite": {"frame": {"x": 0, "y": 0, "w": 8, "h": 4}}}
    meta = {"image": "p.png", "frameTags": [{"name": "t", "from": 0, "to": 0, "direction": typed}]}
    (tmp_path / "s.json").write_text(json.dumps({"frames": frames, "meta": meta}))
    sheet = read_sheet(str(tmp_path / "s.json"), allow_outside=False)
    assert sheet.tags["t"].direction == meant
    assert ["direction is 'sideways'" in each for each in sheet.warnings] == [True] * warnings
