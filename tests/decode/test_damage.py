"""Whatever a file holds, the outcome is a texture or one of our errors."""

import struct
import tracemalloc
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageFile

from asyncvk._errors import DecodeError, LimitError

from . import files
from .support import CAPS, load, noise, saved

FILES = files.one_of_each()
SMALL = replace(CAPS, max_texture_bytes=1 << 20)
HUGE = 60000


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_is_refused_or_whole(name, capfd, caplog, monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    data = FILES[name]
    whole = load(data).texels().tobytes()
    if name == "16.tga":
        data = data[:28]  # without its optional footer it is another, valid, file
    for length in range(0, len(data), 1 + len(data) // 300):
        try:
            texels = load(data[:length]).texels().tobytes()
        except DecodeError:
            continue
        assert texels == whole, length
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


@pytest.mark.parametrize("name", FILES)
@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 3000), st.binary(min_size=1, max_size=4)), max_size=4))
def test_a_mutated_file_raises_only_our_errors(name, edits):
    data = bytearray(FILES[name])
    for at, new in edits:
        at %= len(data)
        data[at : at + len(new)] = new
    try:
        picture = load(data, SMALL)
        assert len(picture.texels()) == picture.spec.stored_bytes <= SMALL.max_texture_bytes
    except (DecodeError, LimitError) as error:
        message = str(error)
    else:
        return
    assert message.startswith(f"<{len(data)} bytes>: ")


def liars():
    size = struct.pack(">HH", HUGE, HUGE)
    yield files.png(HUGE, HUGE, 8, 6, b"")
    yield FILES["baseline.jpg"].replace(b"\x08\0\x09\0\x0b", b"\x08" + size)
    yield files.bmp(HUGE, HUGE, 24, b"")
    yield files.tga(HUGE, HUGE, 10, 32, b"")
    yield files.tiff(HUGE, HUGE, 8, 1, b"\0")
    yield files.tiff(9, 9, 8, 1, b"\0", t322=[HUGE], t323=[HUGE])
    yield files.tiff(1, 16000, 8, 1, b"\0", t322=[HUGE], t323=[16], t277=[40])
    yield FILES["runs.psd"][:14] + struct.pack(">II", HUGE, HUGE) + FILES["runs.psd"][22:]
    yield FILES["rgba.qoi"][:4] + struct.pack(">II", HUGE, HUGE) + FILES["rgba.qoi"][12:]
    yield f"P6 {HUGE} {HUGE} 255 ".encode()
    yield FILES["png.ico"][:22] + files.png(9000, 9000, 8, 6, b"")
    yield files.radiance(f"-Y {HUGE} +X {HUGE}", [])
    yield FILES["keyed.gif"][:6] + size[::-1] + FILES["keyed.gif"][10:]
    yield FILES["lossy.webp"][:24] + HUGE.to_bytes(3, "little") * 2 + FILES["lossy.webp"][30:]
    window = struct.pack("<4i", 0, 0, 3, 4)
    yield FILES["half.exr"].replace(window, struct.pack("<4i", 0, 0, HUGE, HUGE), 1)


@pytest.mark.parametrize("data", list(liars()), ids=range(15))
@pytest.mark.parametrize("max_size", [None, 64])
def test_a_huge_claim_is_refused_from_the_header(data, max_size):
    tracemalloc.start()
    try:
        with pytest.raises(LimitError):
            load(data, max_size=max_size)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_the_limits_are_inclusive_and_count_the_levels():
    assert load(files.png(16384, 16384, 8, 6, b"")).spec.nbytes == 1 << 30
    caps = replace(CAPS, max_texture_bytes=256)
    assert load(noise(8, 8, 3), caps).spec.nbytes == 256
    with pytest.raises(LimitError, match="340 bytes, and max_texture_bytes is 256"):
        load(noise(8, 8, 3), caps, mipmaps=True)


def test_pillows_limit_is_neither_used_nor_changed(monkeypatch):
    image = Image.fromarray(noise(300, 300))
    sources = [image, saved(image, "gif"), saved(image, "tga", compression="tga_rle")]
    sources.append(saved(image, "ppm"))
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1)
    for source in sources:
        assert load(source).texels().tobytes()[0] == image.getpixel((0, 0))
    assert Image.MAX_IMAGE_PIXELS == 1
