import struct
import sys

import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncvk._errors import DecodeError, LimitError

from .files import exr, exr_parts, radiance
from .support import CAPS, check, load, noise, sample, without


def test_radiance_runs():
    pixels = np.repeat(noise(4, 5, 3, dtype="f4"), 6, axis=1) * 100
    check(bytes(imagecodecs.rgbe_encode(pixels)), pixels, within=0.5)
    check(bytes(imagecodecs.rgbe_encode(pixels)) + b"\n", pixels, within=0.5)


@pytest.mark.parametrize(
    ("resolution", "expected"),
    [
        ("-Y 2 +X 3", [[1, 2, 3], [4, 5, 6]]),
        ("-Y 2 -X 3", [[3, 2, 1], [6, 5, 4]]),
        ("+Y 2 +X 3", [[4, 5, 6], [1, 2, 3]]),
        ("+Y 2 -X 3", [[6, 5, 4], [3, 2, 1]]),
        ("+X 2 -Y 3", [[1, 4], [2, 5], [3, 6]]),
        ("+X 2 +Y 3", [[3, 6], [2, 5], [1, 4]]),
        ("-X 2 -Y 3", [[4, 1], [5, 2], [6, 3]]),
        ("-X 2 +Y 3", [[6, 3], [5, 2], [4, 1]]),
    ],
)
def test_radiance_axes(resolution, expected):
    data = radiance(resolution, [[16 * n, 16 * n, 16 * n, 132] for n in range(1, 7)])
    check(data, np.array(expected, np.float32), exif=False)


def test_radiance_never_overflows():
    sun, lamp = (radiance("-Y 1 +X 1", [128, 128, 128, exponent]) for exponent in (149, 132))
    no_filter = without("32_SFLOAT", "filterable", "blittable")
    for caps in CAPS, no_filter:
        assert sample(sun, caps).tolist() == [[[2**20, 2**20, 2**20, 1]]]
        assert sample(lamp, caps).tolist() == [[[8, 8, 8, 1]]]
    assert load(lamp, no_filter).spec.format in no_filter.filterable


def test_radiance_xyz_is_not_taken_for_rgb():
    with pytest.raises(DecodeError, match="xyze"):
        load(radiance("-Y 1 +X 1", [1, 1, 1, 128]).replace(b"rgbe", b"xyze"))


@pytest.mark.parametrize("dtype", ["f2", "f4"])
@pytest.mark.parametrize("names", ["Y", "Z", "YA", "RGB", "RGBA", ["a.R", "a.G", "a.B"]])
def test_exr_channels(dtype, names):
    pixels = noise(40, 7, len(names), dtype=dtype) * 1000
    check(exr({name: pixels[..., i].copy() for i, name in enumerate(names)}), pixels)


def test_exr_shows_its_display_window():
    pixels = noise(3, 4, dtype="f4")
    windows = {"dataWindow": [[-1, 2], [2, 4]], "displayWindow": [[0, 0], [4, 3]]}
    data = exr({"Y": pixels}, **{k: tuple(np.array(v, np.int32)) for k, v in windows.items()})
    check(data, np.pad(pixels[:2, 1:], ((2, 0), (0, 2))))


def test_exr_is_premultiplied_already():
    pixels = noise(3, 4, 4, dtype="f4")
    np.testing.assert_array_equal(sample(exr({"RGBA": pixels}), premultiply=True), pixels)


def test_exr_names_its_missing_extra(monkeypatch):
    data = exr({"Y": noise(2, 2, dtype="f2")})
    monkeypatch.setitem(sys.modules, "OpenEXR", None)
    with pytest.raises(DecodeError, match=r"asyncvk\[exr\]"):
        load(data).texels()


def test_an_old_run_is_not_taken_for_a_colour():
    with pytest.raises(DecodeError, match="old run-length"):
        load(radiance("-Y 1 +X 2", [[128, 64, 32, 129], [1, 1, 1, 1]])).texels()


def with_runs(row):
    """A scanline whose planes are each one run or one literal."""
    planes = [[128 + len(p), p[0]] if len(set(p)) == 1 else [len(p), *p] for p in row.T.tolist()]
    return bytes([2, 2, 0, len(row)]) + b"".join(map(bytes, planes))


@given(st.lists(st.booleans(), min_size=1, max_size=7), st.integers(8, 20), st.booleans())
def test_radiance_rows_may_switch_between_flat_and_runs(kinds, width, decoys):
    rgbe = noise(len(kinds), width, 4) | 128
    rgbe[..., 3] = 136
    if decoys:  # bytes that look like the start of a scanline, whichever way it is stored
        rgbe[:, 2:6, 0] = rgbe[:, 7] = 2, 2, 0, width
    rows = [
        with_runs(row) if runs else row.tobytes() for row, runs in zip(rgbe, kinds, strict=True)
    ]
    header = radiance(f"-Y {len(kinds)} +X {width}", [])
    expected = np.ldexp(rgbe[..., :3].astype("f4"), rgbe[..., 3:].astype(int) - 136)
    for tail in b"", b"\n", bytes(500):
        check(header + b"".join(rows) + tail, expected)
    with pytest.raises(DecodeError, match="truncated"):
        load(header + b"".join(rows)[:-1]).texels()


def test_an_old_run_after_new_ones_is_refused_too():
    row = np.full((8, 4), 128, np.uint8)
    data = radiance("-Y 2 +X 8", []) + with_runs(row) + row[:7].tobytes() + b"\1\1\1\1"
    with pytest.raises(DecodeError, match="old run-length"):
        load(data).texels()


def passes(*layers, letters=("R", "G", "B")):
    """Channels whose value is their layer's place in the list."""
    return {
        f"{layer}.{letter}".lstrip("."): np.full((2, 2), value, "f2")
        for value, layer in enumerate(layers)
        for letter in letters
    }


@pytest.mark.parametrize(
    "layers",
    [
        ["AO", "", "Combined"],
        ["ViewLayer.AO", "ViewLayer.Combined"],
        ["albedo", "beauty"],
        ["Albedo", "Beauty"],
        ["View.AO.left", "View.Combined.left", "View.Combined.right"],
    ],
)
@pytest.mark.parametrize("letters", ["RGB", "rgb", ("red", "green", "blue")])
def test_exr_takes_the_main_layer(layers, letters):
    assert sample(exr(passes(*layers, letters=letters)))[0, 0].tolist() == [1, 1, 1, 1]


def test_exr_takes_the_main_layer_from_any_part():
    channels = passes("View.AO", "View.Combined")
    names = {name[:-2] for name in channels}
    parts = {n: {k: v for k, v in channels.items() if k[:-2] == n} for n in sorted(names)}
    assert sample(exr_parts(parts))[0, 0, 0] == 1
    ones = {letter: np.ones((2, 2), "f2") for letter in "RGB"}
    assert sample(exr_parts({"ao": passes(""), "beauty": ones}))[0, 0, 0] == 1


def test_exr_warns_of_a_guess_and_escapes_its_names():
    data = exr(passes("z", "b\x1b[2J\n") | passes("Normal", letters="XYZ"))
    with pytest.warns(UserWarning, match=r"bytes>: .* 3 layers .* 'b\\x1b\[2J\\n' was taken"):
        assert sample(data)[0, 0, 0] == 1
    with pytest.raises(DecodeError, match=r"a\\x1b\.U, a\\x1b\.V$"):
        load(exr(passes("a\x1b", letters="UV")))


def test_exr_counts_are_limited():
    pixel = np.zeros((1, 1), "f2")
    channels = {f"{index}.U": pixel for index in range(4095)} | {"Y": pixel}
    assert load(exr(channels)).spec.width == 1
    with pytest.raises(LimitError, match="4,096 channels"):
        load(exr(channels | {"Z": pixel}))
    with pytest.raises(LimitError, match="4,096 attributes"):
        load(exr({"Y": pixel}, **{f"a{index}": 1 for index in range(4096)}))
    with pytest.raises(LimitError, match="1,024 parts"):
        load(exr_parts({str(index): {"Y": pixel} for index in range(1025)}))


def test_exr_that_claims_more_rows_than_it_has_chunks_for():
    data = exr({"Y": noise(2, 3, dtype="f2")})
    tall = data.replace(struct.pack("<4i", 0, 0, 2, 1), struct.pack("<4i", 0, 0, 0, 10**8), 1)
    with pytest.raises(DecodeError, match="too short for its size"):
        load(tall).texels()
