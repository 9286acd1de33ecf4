import io
import subprocess

import numpy as np
import pytest
from PIL import EpsImagePlugin, Image, ImageFile, ImageOps

from asyncvk._errors import DecodeError

from .files import exif
from .support import check, load, noise, saved

PICTURE = Image.fromarray(noise(16, 16, 4))


def by_pillow(data):
    return np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(data))).convert("RGBA"))


@pytest.mark.parametrize(
    ("format", "mode"),
    [
        ("avif", "RGB"), ("avif", "RGBA"), ("avif", "L"), ("jpeg2000", "RGBA"), ("jpeg2000", "L"),
        ("qoi", "RGB"), ("qoi", "RGBA"), ("ppm", "RGB"), ("ppm", "L"), ("ppm", "1"), ("pcx", "P"),
        ("pcx", "RGB"), ("sgi", "RGBA"), ("ico", "RGBA"), ("ico", "P"), ("blp", "P"),
        ("msp", "1"), ("xbm", "1"),
    ],
)  # fmt: skip
def test_agrees_with_pillow(format, mode):
    data = saved(PICTURE.convert("RGB" if mode == "P" else mode).convert(mode), format)
    check(data, by_pillow(data))


def test_an_icon_gives_its_largest_picture():
    data = saved(PICTURE, "ico", sizes=[(8, 8), (16, 16)], bitmap_format="bmp")
    check(data, np.asarray(PICTURE))
    png = saved(PICTURE, "png")
    entry = b"icp4" + (8 + len(png)).to_bytes(4) + png
    check(b"icns" + (8 + len(entry)).to_bytes(4) + entry, np.asarray(PICTURE))


def test_deep_grey_stays_deep():
    for format, dtype in ("ppm", "u2"), ("jpeg2000", "u2"), ("ppm", "f4"):
        check(saved(pixels := noise(3, 4, dtype=dtype), format), pixels)


def test_avif_is_turned_upright():
    data = saved(noise(8, 12, 3), "avif", exif=exif(6))
    check(data, by_pillow(data))
    assert (load(data).spec.width, load(data, exif=False).spec.width) == (8, 12)


HEIC = b"\0\0\0\x18ftypheic\0\0\0\0mif1heic"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (HEIC, "HEIC .*pillow-heif"),
        (b"\0\0\0\x18ftypmif1\0\0\0\0mif1heic", "HEIC"),
        (b"PVR\3" + bytes(60), "PVR"),
        (b"4\0\0\0" + bytes(40) + b"PVR!", "PVR"),
        (b"sB\x13\0M\0" + bytes(80), r"\.basis"),
        (b"Python is no PPM", "known format"),
    ],
)
def test_what_cannot_be_read_is_named(data, words):
    with pytest.raises(DecodeError, match=words):
        load(data)


def test_a_plug_in_is_used(monkeypatch):
    class Plugin(ImageFile.ImageFile):
        def _open(self):
            self._mode, self._size = "RGB", (2, 1)
            self.tile = [ImageFile._Tile("raw", (0, 0, 2, 1), len(HEIC), "RGB")]

    monkeypatch.setitem(Image.OPEN, "MINE", (Plugin, lambda start: start[8:12] == b"heic"))
    check(HEIC + bytes(range(6)), np.arange(6, dtype=np.uint8).reshape(1, 2, 3))
    with pytest.raises(DecodeError, match="MINE file: it is truncated"):
        load(HEIC + bytes(5)).texels()


def test_no_program_is_run(monkeypatch):
    class Variant(EpsImagePlugin.EpsImageFile):
        pass

    data = saved(PICTURE.convert("RGB"), "eps")
    monkeypatch.setitem(Image.OPEN, "VARIANT", (Variant, lambda start: start[:4] == b"%!PS"))
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("it ran a program"))
    with pytest.raises(DecodeError, match="EPS or PostScript files are not supported"):
        load(data).texels()
