import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

from asyncvk._decode import check_source
from asyncvk._errors import DecodeError, LimitError

from .files import chunk, png, unfiltered
from .support import check, load, noise, numbers, saved


@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4"])
@pytest.mark.parametrize("channels", [(), (1,), (2,), (3,), (4,)])
def test_arrays_with_any_strides(dtype, channels):
    array = noise(6, 10, *channels, dtype=dtype)
    array.flags.writeable = False
    for view in [
        array, array[::-1], array[::2, 1::3], array.swapaxes(0, 1), array[..., ::-1],
        np.asfortranarray(array), np.broadcast_to(array[:1, :1], array.shape), array[:1, :1],
    ]:  # fmt: skip
        check(view, view)
    check(array.astype(array.dtype.newbyteorder()), array)


def test_rgb_across_several_bands():
    array = noise(333, 701, 3)
    check(array, array)
    check(array[::-1, ::-1], array[::-1, ::-1])


def test_contiguous_rgba_is_not_copied():
    array = noise(4, 5, 4)
    assert np.shares_memory(load(array).texels(), array)


@pytest.mark.parametrize(
    ("source", "error"),
    [
        (np.zeros((2, 2)), TypeError),
        (np.zeros((2, 2), "i2"), TypeError),
        (np.zeros((2, 2), bool), TypeError),
        (np.zeros(4, "u1"), ValueError),
        (np.zeros((2, 2, 5), "u1"), ValueError),
        (np.zeros((0, 2), "u1"), ValueError),
        (Image.new("L", (0, 1)), ValueError),
        (io.StringIO(), TypeError),
        (3, TypeError),
        (None, TypeError),
        (["a.png"], TypeError),
    ],
)
def test_wrong_sources(source, error):
    for function in check_source, load:
        with pytest.raises(error):
            function(source)


@pytest.mark.parametrize(
    "mode", ["1", "L", "LA", "P", "PA", "RGB", "RGBA", "RGBX", "CMYK", "YCbCr", "HSV"]
)
@pytest.mark.parametrize("size", [(5, 7), (300, 301)])
def test_pillow_modes(mode, size):
    image = Image.fromarray(noise(*size, 3)).convert("P" if mode == "PA" else mode)
    if mode.endswith("A"):
        image.putalpha(Image.fromarray(noise(*size, seed=1)))
    check(image, np.asarray(image.convert("RGBA")))


def test_pillow_deep_modes():
    values = noise(3, 5, dtype="u2")
    for mode, dtype in [("I;16", "<u2"), ("I;16L", "<u2"), ("I;16B", ">u2"), ("I", "i4")]:
        check(Image.frombytes(mode, (5, 3), values.astype(dtype).tobytes()), values)
    check(Image.fromarray(values.astype("f4")), values.astype("f4"))
    with pytest.raises(DecodeError, match="outside 0 to 65535"):
        load(Image.new("I", (1, 1), 70000)).texels()


def test_pillow_premultiplied_modes():
    check(Image.new("RGBa", (1, 1), (10, 20, 30, 51)), np.array([[[50, 100, 150, 51]]], "u1"))
    check(Image.new("La", (1, 1), (10, 51)), np.array([[[50, 51]]], "u1"))


def test_pillow_palette_with_alpha():
    image = Image.fromarray(noise(5, 7, 4)).quantize(9)
    check(image, np.asarray(image.convert("RGBA")))


@pytest.mark.parametrize(
    ("bits", "colour", "row", "extra"),
    [
        *[(bits, 0, [0, 1], chunk(b"tRNS", b"\0\1")) for bits in (1, 2, 4, 8, 16)],
        (8, 2, [1, 2, 3, 1, 2, 4], chunk(b"tRNS", b"\0\1\0\2\0\3")),
        (8, 3, [0, 1], chunk(b"PLTE", b"abcdef") + chunk(b"tRNS", b"\0")),
        (8, 3, [0, 1], chunk(b"PLTE", b"abcdef") + chunk(b"tRNS", b"\x10\x20")),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_pillow_transparency(bits, colour, row, extra):
    data = png(2, 1, bits, colour, unfiltered([row], bits), extra)
    check(Image.open(io.BytesIO(data)), numbers(data))


def test_pillow_key_of_a_16_bit_file():
    rows = unfiltered([[256, 512, 768, 0, 0, 0]], 16)
    data = png(2, 1, 16, 2, rows, chunk(b"tRNS", b"\1\0\2\0\3\0"))
    check(Image.open(io.BytesIO(data)), np.array([[[1, 2, 3, 0], [0, 0, 0, 255]]], "u1"))


def test_lazy_pillow_images():
    pixels = noise(200, 300, 4)
    data = saved(pixels, "png")
    image = Image.open(io.BytesIO(data))
    with ThreadPoolExecutor(4) as pool:
        for texels in pool.map(lambda _: load(image).texels(), range(4)):
            assert texels.tobytes() == pixels.tobytes()
    with pytest.raises(DecodeError, match="truncated"):
        load(Image.open(io.BytesIO(data[:5000])))
    with pytest.raises(LimitError):
        load(Image.open(io.BytesIO(png(20000, 1, 8, 0, b""))))
