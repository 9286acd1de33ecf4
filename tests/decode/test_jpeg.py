import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps

from asyncvk._errors import DecodeError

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
    data = bytes(imagecodecs.jpeg8_encode(light, 100, colorspace="CMYK", outcolorspace="YCCK"))
    check(data, np.full((16, 16, 3), (125, 60, 15), np.uint8), within=2)


def test_12_bits_fill_the_range():
    data = bytes(imagecodecs.jpeg8_encode(np.full((8, 8, 3), 4095, "u2"), 100, bitspersample=12))
    check(data, np.full((8, 8, 3), 65535, "u2"), within=40)


def test_lossless():
    pixels = noise(8, 9, 3)
    check(bytes(imagecodecs.jpeg8_encode(pixels, lossless=True, outcolorspace="RGB")), pixels)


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
        load(data[:-40])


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
