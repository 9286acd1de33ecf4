import struct
import zlib

import imagecodecs
import numpy as np
import pytest

from asyncvk._errors import DecodeError

from .files import chunk, png, unfiltered
from .support import check, load, noise, sample

pytestmark = pytest.mark.usefixtures("twin")

COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("size", [(5, 5), (1, 1), (4097, 1), (1, 4097), (201, 199), (257, 259)])
def test_every_layout_is_exact(size, dtype, channels):
    pixels = noise(*size, channels, dtype=dtype)
    check(bytes(imagecodecs.png_encode(pixels, level=1, out=1 << 20)), pixels)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_16_bits_look_like_8(channels):
    pixels = noise(6, 7, channels)
    deep, shallow = (bytes(imagecodecs.png_encode(p)) for p in (pixels * np.uint16(257), pixels))
    np.testing.assert_allclose(sample(deep), sample(shallow), atol=1e-5)


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16])
def test_a_grey_key_becomes_alpha(bits):
    top, dtype = (1 << bits) - 1, "u2" if bits == 16 else "u1"
    white = np.iinfo(dtype).max
    data = png(3, 1, bits, 0, unfiltered([[0, 1, 0]], bits), chunk(b"tRNS", b"\0\1"))
    check(data, np.array([[[0, white], [white // top, 0], [0, white]]], dtype))


@pytest.mark.parametrize(("bits", "dtype"), [(8, "u1"), (16, "u2")])
def test_a_colour_key_becomes_alpha(bits, dtype):
    key = chunk(b"tRNS", struct.pack(">3H", 1, 2, 3))
    data = png(2, 1, bits, 2, unfiltered([[1, 2, 3, 1, 2, 4]], bits), key)
    check(data, np.array([[[1, 2, 3, 0], [1, 2, 4, np.iinfo(dtype).max]]], dtype))


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
@pytest.mark.parametrize("alphas", [b"", b"\x07", b"\x07\x09", b"\x07\x09\x0b"])
def test_palette_transparency(bits, alphas):
    extra = chunk(b"PLTE", bytes(range(6))) + (chunk(b"tRNS", alphas) if alphas else b"")
    first, second = (alphas + b"\xff\xff")[:2]
    expected = np.array([[[3, 4, 5, second], [0, 1, 2, first]]], np.uint8)
    check(png(2, 1, bits, 3, unfiltered([[1, 0]], bits), extra), expected)


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_filters_carry_from_row_to_row(channels):
    rows = noise(301, 1 + 263 * channels)
    rows[:, 0] %= 5
    rows[16:40, 0] = 0
    rows[[0, 8, 40], 0] = 4
    data = png(263, 301, 8, COLOUR_TYPES[channels], rows.tobytes(), split=5000)
    check(data, imagecodecs.png_decode(data))


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("alphas", [b"", b"\x07\x09"])
def test_a_palette_image_of_sprite_size(filtered, alphas):
    rows = noise(90, 1 + 70) % 200  # some indices lie beyond the palette
    rows[:, 0] = 0
    rows[5, 0] = filtered
    extra = chunk(b"PLTE", noise(190, 3).tobytes()) + (chunk(b"tRNS", alphas) if alphas else b"")
    data = png(70, 90, 8, 3, rows.tobytes(), extra, split=999)
    check(data, imagecodecs.png_decode(data))


@pytest.mark.parametrize("side", [4, 100, 300])
@pytest.mark.parametrize("colour", [4, 6])
def test_damage_is_refused(side, colour):
    rows = unfiltered(noise(side, side * (colour - 2)), 8)
    good = png(side, side, 8, colour, rows)
    for data, cause in [
        (good[:-13] + bytes([good[-13] ^ 1]) + good[-12:], "checksum"),
        (good[:-20], "truncated"),
        (good[:33] + chunk(b"ABCD") + good[33:], "critical"),
        (png(side, side, 8, colour, rows[:-1]), "PNG"),
        (png(side, side + 1, 8, colour, rows), "PNG"),
        (png(side, side, 8, colour, b"\x05" + rows[1:]), "filter"),
    ]:
        with pytest.raises(DecodeError, match=cause):
            load(data).texels()


@pytest.mark.parametrize("side", [4, 300])
def test_harmless_faults_pass_in_silence(side, capfd, caplog):
    profile = chunk(b"iCCP", b"x\0\0" + zlib.compress(b"not a profile"))
    for channels in 2, 3:
        pixels = noise(side, side, channels)
        surplus = unfiltered(pixels, 8) + bytes(9)
        check(png(side, side, 8, COLOUR_TYPES[channels], surplus, profile) + b"trailer", pixels)
    assert capfd.readouterr() == ("", "")
    assert not caplog.records
