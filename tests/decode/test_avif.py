"""AVIF's transforms, which apply in this order: crop, rotate, mirror."""

import io
import struct
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from asyncvk import LimitError

from .support import CAPS, check, load, noise, saved

PLAIN = saved(noise(12, 16, 3), "avif")
WITH_ALPHA = saved(noise(12, 16, 4), "avif")


def box(kind, body):
    return (8 + len(body)).to_bytes(4) + kind + body


def clap(width, height, right, down):
    """The offsets are those of the centre, in half texels."""
    return box(b"clap", struct.pack(">4IiIiI", width, 1, 2 * height, 2, right, 2, down, 2))


def with_properties(data, *boxes, used=True):
    """Give them to the first item of a file of Pillow's, where `ipma` follows `ipco`."""
    data = bytearray(data)

    def grow(at, by):
        data[at : at + 4] = (int.from_bytes(data[at : at + 4]) + by).to_bytes(4)

    for new in boxes:
        meta, iloc, iprp, ipco, ipma = (
            data.index(kind) - 4 for kind in (b"meta", b"iloc", b"iprp", b"ipco", b"ipma")
        )
        count, at = 0, ipco + 8
        while at < ipma:
            count, at = count + 1, at + int.from_bytes(data[at : at + 4])
        if used:
            data.insert(ipma + 19 + data[ipma + 18], 0x80 | count + 1)
            data[ipma + 18] += 1
            grow(ipma, 1)
        data[ipma:ipma] = new
        grow(ipco, len(new))
        for at in meta, iprp, *(iloc + 22 + 14 * item for item in range(data[iloc + 15])):
            grow(at, len(new) + used)
    return bytes(data)


def whole(data):
    return np.asarray(Image.open(io.BytesIO(data)))


@pytest.mark.parametrize("data", [PLAIN, WITH_ALPHA], ids=["rgb", "rgba"])
def test_the_crop_is_measured_from_the_centre(data):
    check(with_properties(data, clap(6, 4, 4, -4)), whole(data)[2:6, 7:13])
    check(with_properties(data, clap(5, 3, -11, 9)), whole(data)[9:, :5])


@pytest.mark.parametrize("quarters", range(4))
@pytest.mark.parametrize("axis", [None, 0, 1])
def test_the_crop_comes_before_rotation_and_mirroring(quarters, axis):
    boxes = [clap(6, 4, 2, -4), box(b"irot", bytes([quarters]))]
    cropped = whole(PLAIN)[2:6, 6:12]
    expected = np.rot90(cropped, quarters)
    if axis is not None:
        boxes.append(box(b"imir", bytes([axis])))
        expected = np.flip(expected, axis)
    data = with_properties(PLAIN, *boxes)
    check(data, expected)
    check(data, cropped, exif=False)
    assert load(data, max_size=3).spec.extent(0)[:2] == ((2, 3) if quarters % 2 else (3, 2))


def test_a_crop_between_texels_starts_at_the_one_before():
    check(with_properties(PLAIN, clap(5, 3, 0, 0)), whole(PLAIN)[4:7, 5:10])


def test_a_crop_that_is_not_this_pictures_is_passed_over():
    check(with_properties(PLAIN, clap(6, 4, 0, 0), used=False), whole(PLAIN))


@pytest.mark.parametrize(
    "crop",
    [clap(18, 4, 0, 0), clap(6, 4, 12, 0), clap(6, 4, 0, -10), clap(0, 4, 0, 0),
     box(b"clap", bytes(32))],
)  # fmt: skip
def test_an_impossible_crop_gives_the_whole_picture_and_a_warning(crop):
    with pytest.warns(UserWarning, match="crop"):
        check(with_properties(PLAIN, crop), whole(PLAIN))


def test_the_limit_is_on_all_that_is_decoded():
    with pytest.raises(LimitError, match="768 bytes"):
        load(with_properties(PLAIN, clap(2, 2, 0, 0)), replace(CAPS, max_texture_bytes=700))
