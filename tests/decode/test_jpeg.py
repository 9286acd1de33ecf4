import io
import re

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps

from asyncvk._decode.formats.jpeg import DECODER
from asyncvk._errors import DecodeError, LimitError

from .files import exif
from .support import check, load, noise, saved

PHOTO = Image.fromarray(noise(4, 6, 3)).resize((45, 31), Image.Resampling.BICUBIC)


def by_pillow(data):
    return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))


@pytest.mark.parametrize("mode", ["RGB", "L", "CMYK"])
@pytest.mark.parametrize("progressive", [False, True])
def test_agrees_with_pillow(mode, progressive):
    data = saved(PHOTO.convert(mode), "jpeg", progressive=progressive)
    check(data, by_pillow(data), within=1)


def test_ycck():
    light = np.full((16, 16, 4), (250, 120, 30, 128), np.uint8)
    data = bytes(imagecodecs.jpeg_encode(light, 100, colorspace="CMYK", outcolorspace="YCCK"))
    check(data, np.full((16, 16, 3), (125, 60, 15), np.uint8), within=2)


def test_12_bits_fill_the_range():
    data = bytes(imagecodecs.jpeg_encode(np.full((8, 8, 3), 4095, "u2"), 100, bitspersample=12))
    check(data, np.full((8, 8, 3), 65535, "u2"), within=40)


def test_lossless():
    pixels = noise(8, 9, 3)
    check(bytes(imagecodecs.jpeg_encode(pixels, lossless=True, outcolorspace="RGB")), pixels)


@pytest.mark.parametrize("format", ["jpeg", "png", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(format, orientation):
    data = saved(PHOTO, format, exif=exif(orientation), lossless=True)
    upright = np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(data))))
    check(data, upright, within=1)
    check(data, upright[::-1], within=1, flip_y=True)
    check(data, by_pillow(data), within=1, exif=False)
    check(Image.open(io.BytesIO(data)), upright)


def test_damaged_exif_is_passed_over():
    data = saved(PHOTO, "jpeg", exif=b"Exif\0\0MM\0*\xff\xff\xff\xff")
    check(data, by_pillow(saved(PHOTO, "jpeg")), within=1)


@pytest.mark.parametrize("progressive", [False, True])
def test_a_thumbnail_does_not_hide_truncation(progressive):
    data = saved(PHOTO, "jpeg", progressive=progressive, comment=saved(PHOTO, "jpeg"))
    with pytest.raises(DecodeError, match="truncated"):
        load(data[:-40]).texels()


def test_a_short_scan_with_an_end_marker_is_truncated():
    data = saved(noise(64, 64, 3), "jpeg")
    with pytest.raises(DecodeError, match="truncated"):
        load(data[: len(data) // 2] + b"\xff\xd9").texels()


def test_real_grey_is_not_taken_for_padding():
    grey = np.full((40, 40, 3), 128, np.uint8)
    check(saved(grey, "jpeg"), grey)


def test_bytes_after_the_end_are_fine():
    data = saved(PHOTO, "jpeg")
    check(data + b"\xff\xd8 more \xff\xd9 and more", by_pillow(data), within=1)


def assert_truncated(data):
    with pytest.raises(DecodeError, match="truncated"):
        load(data).texels()


@pytest.mark.parametrize("mode", ["RGB", "L", "CMYK"])
def test_a_progressive_file_needs_all_its_scans(mode):
    data = saved(PHOTO.convert(mode), "jpeg", progressive=True)
    starts = [scan.start() for scan in re.finditer(b"\xff\xda", data)]
    assert len(starts) > 5
    for start in starts[1:]:
        assert_truncated(data[:start] + b"\xff\xd9")


def test_a_short_lossless_scan_is_truncated():
    data = bytes(imagecodecs.jpeg_encode(noise(8, 9, 3), lossless=True, outcolorspace="RGB"))
    assert_truncated(data[:-20] + b"\xff\xd9")


def test_padding_is_found_where_a_neighbour_tints_it():
    data = saved(noise(17, 200, 3) // 8 + np.array([200, 30, 30], "u1"), "jpeg")
    assert_truncated(data[:-150] + b"\xff\xd9")


def test_a_scan_that_stops_at_a_restart_marker_is_truncated():
    data = saved(noise(64, 64, 3), "jpeg", restart_marker_rows=1)
    assert_truncated(data[: data.rindex(b"\xff\xd1")] + b"\xff\xd9")


def test_a_second_image_does_not_hide_truncation():
    data = saved(noise(64, 64, 3), "jpeg")
    assert_truncated(data[: len(data) // 2] + b"\xff\xd9" + data)


@pytest.mark.parametrize("settings", [{}, {"restart_marker_blocks": 1}, {"progressive": True}])
def test_fill_bytes_may_come_before_the_end_marker(settings):
    grey = np.full((40, 40, 3), 128, np.uint8)
    check(saved(grey, "jpeg", **settings)[:-2] + b"\xff\xff\xff\xd9", grey)


KINDS = [{}, {"progressive": True}, {"restart_marker_blocks": 2}, {"optimize": True}]


@pytest.mark.parametrize("mode", ["RGB", "L", "CMYK"])
@pytest.mark.parametrize("settings", KINDS)
def test_only_the_end_marker_may_be_missing(mode, settings):
    data = saved(PHOTO.convert(mode), "jpeg", **settings)
    for short in data[:-1], data[:-2], data[:-2] + bytes(100):
        check(short, by_pillow(data), within=1)
    for lost in 5, 9, 30:
        assert_truncated(data[:-lost])
        assert_truncated(data[:-lost] + bytes(1000))


def test_an_ordinary_file_is_decoded_once(monkeypatch):
    calls, decode = [], getattr(imagecodecs, DECODER)
    monkeypatch.setattr(imagecodecs, DECODER, lambda *a, **k: calls.append(1) or decode(*a, **k))
    for settings in KINDS:
        load(saved(PHOTO, "jpeg", **settings)).texels()
    assert len(calls) == len(KINDS)


@pytest.mark.parametrize("end", [b"", b"\xff\xd9"])
def test_scans_are_limited(end):
    data = saved(PHOTO, "jpeg", progressive=True)[:-2]
    last, spare = data[data.rindex(b"\xff\xda") :], 100 - data.count(b"\xff\xda")
    load(data + last * spare + b"\xff\xd9").texels()
    with pytest.raises(LimitError, match="more than 100 scans"):
        load(data + last * (spare + 1) + end).texels()
