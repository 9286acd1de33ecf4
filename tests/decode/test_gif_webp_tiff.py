import io
import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps

from asyncvk._errors import DecodeError, LimitError

from .files import pack, tiff
from .support import check, load, noise, numbers, saved

PALETTED = Image.fromarray(noise(19, 23, 3)).quantize(30)


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize("key", [{}, {"transparency": 4}])
def test_gif_first_frame(interlace, key):
    more = {"save_all": True, "append_images": [PALETTED.rotate(180)], "comment": b"x" * 600}
    for data in (saved(PALETTED, "gif", interlace=interlace, **key, **m) for m in ({}, more)):
        check(data, np.asarray(Image.open(io.BytesIO(data)).convert("RGBA")))


def test_gif_frame_smaller_than_its_canvas():
    data = saved(PALETTED, "gif").replace(struct.pack("<2H", 23, 19), struct.pack("<2H", 30, 22), 1)
    data = data.replace(b",\0\0\0\0\x17\0", b",\2\0\1\0\x17\0")
    check(data, np.pad(np.asarray(PALETTED.convert("RGBA")), ((1, 2), (2, 5), (0, 0))))


@pytest.mark.parametrize("channels", [3, 4])
def test_webp(channels):
    pixels = noise(13, 17, channels)
    check(saved(pixels, "webp", lossless=True, exact=True), pixels)
    lossy = saved(pixels, "webp")
    check(lossy, np.asarray(Image.open(io.BytesIO(lossy))), within=1)


def test_webp_animation_gives_its_first_frame_on_the_canvas():
    first = np.zeros((20, 30, 4), np.uint8)
    first[10:14, 12:20] = 1, 2, 3, 255
    more = [Image.new("RGBA", (30, 20), "red")]
    data = saved(
        first, "webp", lossless=True, save_all=True, append_images=more, minimize_size=True
    )
    check(data, first)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("order", "<>")
def test_tiff_keeps_its_numbers(dtype, channels, order):
    pixels = noise(5, 7, channels, dtype=dtype)
    tags = {"t277": [channels], "t339": [3 if dtype[0] == "f" else 1]}
    if channels % 2 == 0:
        tags["t338"] = [2]
    body = pixels.astype(order + dtype).tobytes()
    check(tiff(7, 5, 8 * pixels.itemsize, 1 + (channels > 2), body, order, **tags), pixels)


@pytest.mark.parametrize(
    "settings",
    [{"compression": "lzw"}, {"compression": "deflate"}, {"tile": (16, 16)}, {"bigtiff": True}],
)
def test_tiff_layouts(settings):
    pixels = noise(21, 37, 3, dtype="u2")
    check(bytes(imagecodecs.tiff_encode(pixels, photometric="rgb", **settings)), pixels)


def test_tiff_planes():
    planes = noise(3, 5, 7)
    data = imagecodecs.tiff_encode(planes, photometric="rgb", planarconfig="separate")
    check(bytes(data), planes.transpose(1, 2, 0))


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 12])
def test_tiff_grey_depths_and_inversion(bits):
    top, dtype = (1 << bits) - 1, "u1" if bits <= 8 else "u2"
    values = noise(3, 5, dtype="u2") & top
    expected = np.rint(values / top * np.iinfo(dtype).max).astype(dtype)
    check(tiff(5, 3, bits, 1, pack(values, bits).tobytes()), expected)
    check(tiff(5, 3, bits, 0, pack(values, bits).tobytes()), ~expected)


@pytest.mark.parametrize(
    ("meaning", "expected"),
    [(0, [10, 20, 30, 51]), (1, [50, 100, 150, 51]), (2, [10, 20, 30, 51])],
)
def test_tiff_extra_sample(meaning, expected):
    data = tiff(1, 1, 8, 2, bytes([10, 20, 30, 51]), t277=[4], t338=[meaning])
    check(data, np.array([[expected]], np.uint8))


@pytest.mark.parametrize(
    ("mode", "compression"),
    [("P", None), ("1", "group4"), ("CMYK", None), ("YCbCr", "jpeg"),
     ("RGB", "jpeg"), ("L", "jpeg")],
)  # fmt: skip
def test_tiff_colour_models(mode, compression):
    image = Image.fromarray(noise(3, 3, 3)).resize((24, 16)).convert(mode)
    data = saved(image, "tiff", compression=compression)
    check(data, np.asarray(Image.open(io.BytesIO(data)).convert("RGBA")), within=2)


@pytest.mark.parametrize("mode", ["CMYK", "RGBA", "LA"])
def test_tiff_with_jpeg_compression_and_cmyk_or_alpha_is_refused(mode):
    with pytest.raises(DecodeError, match="not supported with YCbCr or JPEG"):
        load(saved(Image.new(mode, (16, 16)), "tiff", compression="jpeg"))


@pytest.mark.parametrize("orientation", [2, 3, 6])
@pytest.mark.parametrize(("mode", "compression"), [("RGB", "jpeg"), ("YCbCr", None)])
def test_tiff_that_the_codec_converts_is_turned_once(orientation, mode, compression):
    image = Image.fromarray(noise(3, 3, 3)).resize((24, 16)).convert(mode)
    upright = Image.fromarray(numbers(saved(image, "tiff", compression=compression)))
    upright.getexif()[274] = orientation
    data = saved(image, "tiff", compression=compression, tiffinfo={274: orientation})
    check(data, np.asarray(ImageOps.exif_transpose(upright)))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(("model", "samples"), [(2, 3), (5, 4)])
def test_tiff_orientation(orientation, model, samples):
    body = noise(3, 5, samples).tobytes()
    stored = numbers(tiff(5, 3, 8, model, body, t277=[samples]))
    image = Image.fromarray(stored)
    image.getexif()[274] = orientation
    data = tiff(5, 3, 8, model, body, t277=[samples], t274=[orientation])
    check(data, np.asarray(ImageOps.exif_transpose(image)))
    check(data, stored, exif=False)


def test_tiff_that_cannot_be_a_texture():
    with pytest.raises(DecodeError, match="16-bit signed"):
        load(tiff(1, 1, 16, 1, b"\0\0", t339=[2]))
    with pytest.raises(DecodeError, match="alpha"):
        load(saved(noise(8, 8, 2), "tiff", compression="jpeg"))
    with pytest.raises(DecodeError, match="colour model 8"):
        load(tiff(1, 1, 8, 8, b"\0\0\0", t277=[3]))


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize("extra", [{}, {"t338": [0]}, {"t338": [2]}])
def test_tiff_unspecified_sample_is_alpha_unless_blank(dtype, channels, extra):
    def file(pixels):
        tags = {"t277": [channels], "t339": [3 if dtype[0] == "f" else 1], **extra}
        return tiff(3, 2, 8 * pixels.itemsize, channels // 2, pixels.tobytes(), **tags)

    pixels = noise(2, 3, channels, dtype=dtype)
    check(file(pixels), pixels)
    pixels[..., -1] = 0
    check(file(pixels), pixels if extra == {"t338": [2]} else pixels[..., :-1])


def test_tiff_spot_colours_and_bands_are_not_alpha():
    inks = tiff(1, 1, 8, 5, bytes([0, 255, 255, 0, 51]), t277=[5], t338=[0])
    check(inks, np.array([[[255, 0, 0]]], np.uint8))
    check(tiff(1, 1, 8, 1, bytes([9, 8, 7]), t277=[3], t338=[0, 0]), np.array([[9]], np.uint8))


def test_tiff_strips_may_share_their_data_up_to_a_limit():
    def file(rows):
        return tiff(1, rows, 8, 1, bytes(60000), t273=[8] * rows, t278=[1], t279=[60000] * rows)

    check(file(200), np.zeros((200, 1), np.uint8))
    with pytest.raises(LimitError, match="overlap, and come to 18,000,000 bytes"):
        load(file(300)).texels()


def test_tiff_alpha_may_follow_another_extra_sample():
    data = tiff(1, 1, 8, 2, bytes([10, 20, 30, 99, 51]), t277=[5], t338=[0, 2])
    check(data, np.array([[[10, 20, 30, 51]]], np.uint8))


@pytest.mark.parametrize("order", "<>")
def test_tiff_cmyk_keeps_16_bits(order):
    inks = np.array([0, 65535, 1001, 13107], order + "u2")  # a fifth of black
    data = tiff(1, 1, 16, 5, inks.tobytes(), order, t277=[4])
    check(data, np.array([[[52428, 0, 51627]]], np.uint16))


def test_damaged_cmyk_tiff_is_refused():
    image = Image.fromarray(noise(37, 53, 3)).convert("CMYK")
    data = saved(image, "tiff", compression="tiff_lzw")
    with pytest.raises(DecodeError, match="TIFF"):
        load(data[:500] + b"\xff" * 300 + data[800:]).texels()
