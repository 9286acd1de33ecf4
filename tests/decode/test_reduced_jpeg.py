"""With `max_size`, the JPEG codec does part of the shrinking."""

import io
import tracemalloc

import numpy as np
import pytest
from PIL import Image

from asyncvk import DecodeError
from asyncvk._cli.bench.workloads import make_picture

from .files import exif
from .support import levels, load, saved

PHOTO = make_picture(1003, 757, 0)[..., :3]


@pytest.mark.parametrize(
    ("size", "scale"), [(500, 1), (126, 1), (124, 2), (62, 4), (31, 8), (3, 8)]
)
def test_a_factor_of_four_is_left_for_linear_light(size, scale):
    assert load(saved(PHOTO, "jpeg"), max_size=size).raster.scale == scale


@pytest.mark.parametrize(("height", "scale"), [(300, 4), (8, 2)])
def test_the_rounding_of_the_short_side_costs_no_scale_unless_it_is_thin(height, scale):
    assert load(saved(np.zeros((height, 400), "u1"), "jpeg"), max_size=25).raster.scale == scale


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("mode", ["RGB", "L"])
def test_it_is_close_to_shrinking_the_whole(twin, orientation, mode):
    image = Image.fromarray(PHOTO).convert(mode)
    data = saved(image, "jpeg", exif=exif(orientation), progressive=orientation % 2)
    whole = Image.open(io.BytesIO(data))
    whole.load()
    ours, exact = (levels(load(each, max_size=31, flip_y=True))[0] for each in (data, whole))
    assert np.abs(ours.astype(int) - exact).max() <= 4


def test_a_header_that_pillow_refuses_is_decoded_whole():
    data = saved(PHOTO, "jpeg")
    picture = load(data[:2] + b"\xff\x01" + data[2:], max_size=31)
    assert (picture.raster.scale, levels(picture)[0].shape) == (1, (1, 23, 31, 4))


def test_a_file_that_is_cut_short_is_still_refused():
    data = saved(PHOTO, "jpeg")
    for cut in data[: len(data) // 2], data[: len(data) // 2] + b"\xff\xd9":
        with pytest.raises(DecodeError, match="truncated"):
            load(cut, max_size=31).texels()


@pytest.mark.parametrize("twin", ["native"], indirect=True)
@pytest.mark.parametrize(("format", "share"), [("jpeg", 0.25), ("png", 1.05)])
def test_shrinking_takes_little_memory_beyond_the_decoded_rows(twin, format, share):
    picture = load(data := saved(PHOTO, format), max_size=62)
    scratch = (len(data) + 2**19) * 1.15 * (format == "png")  # for the compressed rows, joined
    tracemalloc.start()
    try:
        picture.texels()
        assert tracemalloc.get_traced_memory()[1] < share * PHOTO.nbytes + scratch
    finally:
        tracemalloc.stop()
