import sys

import imagecodecs
import numpy as np
import pytest

from asyncvk._errors import DecodeError

from .files import exr, radiance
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
