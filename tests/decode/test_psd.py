import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from asyncvk._errors import DecodeError, LimitError

from .files import psd
from .support import check, load, noise


@given(
    st.sampled_from([(1, 1), (3, 3)]),
    st.sampled_from(["u1", "u2", "f4"]),
    st.tuples(st.integers(1, 5), st.integers(1, 140)),
    st.integers(0, 3),
    st.booleans(),
    st.booleans(),
)
def test_any_layout(model, dtype, size, extras, runs, large):
    mode, planes = model
    pixels = noise(*size, planes + extras, dtype=dtype)
    pixels[:, 3:] = pixels[:, 2:3] if size[1] > 3 else 0
    data = psd(pixels, mode, runs, layers=2, resources=[(1000, b"odd")], large=large)
    check(data, pixels[..., : planes + 1])


@pytest.mark.parametrize("runs", [False, True])
@pytest.mark.parametrize(
    ("channels", "settings"),
    [
        (3, {}),
        (4, {"mode": 4}),
        (1, {"mode": 2, "palette": noise(768).tobytes()}),
    ],
)
def test_agrees_with_pillow(runs, channels, settings):
    data = psd(noise(5, 7, channels), runs=runs, **settings)
    check(data, np.asarray(Image.open(io.BytesIO(data)).convert("RGB")), within=1)


def test_a_set_bit_is_black():
    expected = np.array([[0, 255, 255, 255, 255, 255, 255, 0]], np.uint8)
    check(psd(np.array([[[0x81]]], np.uint8), 0, bits=1), expected)


def test_a_transparent_index():
    data = psd(np.array([[[0], [7]]], "u1"), 2, palette=bytes(768), resources=[(1047, b"\0\7")])
    check(data, np.array([[[0, 255], [0, 0]]], np.uint8))


def test_white_is_taken_out_of_transparent_pixels():
    blended = np.array([[[244, 224, 214, 51], [1, 2, 3, 255]]], np.uint8)
    check(psd(blended, layers=-1), np.array([[[200, 100, 50, 51], [1, 2, 3, 255]]], np.uint8))
    check(psd(blended, layers=1), blended)  # a saved selection
    straight = np.array([[[200, 100, 50, 51]]], np.uint8)
    check(psd(straight, layers=-1), straight)


def test_an_empty_selection_is_not_alpha():
    pixels = np.array([[[255, 255, 255, 0]]], np.uint8)
    check(psd(pixels), pixels[..., :3])
    check(psd(pixels, layers=-1), pixels)


def test_what_is_refused():
    pixels = noise(2, 2, 3)
    with pytest.raises(DecodeError, match="Maximize Compatibility"):
        load(psd(pixels, resources=[(1057, bytes(5))]))
    with pytest.raises(DecodeError, match="colour mode 9"):
        load(psd(pixels, 9))
    with pytest.raises(LimitError, match="16,384 image resources"):
        load(psd(pixels, resources=[(1000, b"")] * 16385))


BLENDED = np.array([[[244, 224, 214, 51], [1, 2, 3, 255]]], np.uint8)
STRAIGHT = np.array([[[200, 100, 50, 51], [1, 2, 3, 255]]], np.uint8)


def tagged(key, body=b"", signature=b"8BIM", length_bytes=4):
    return signature + key + len(body).to_bytes(length_bytes) + body + bytes(-len(body) % 4)


@pytest.mark.parametrize(("large", "signature"), [(0, b"8BIM"), (1, b"8BIM"), (1, b"8B64")])
def test_transparency_is_found_in_any_tagged_block(large, signature):
    def block(key, body=b""):
        return tagged(key, body, signature, 4 << large)

    def check_with(blocks, expected):
        data = psd(BLENDED.astype("u2") * 257, large=large, blocks=blocks)
        check(data, expected.astype("u2") * 257)

    layers, pattern = block(b"Lr16", b"\0\1" + bytes(999)), tagged(b"Patt", bytes(301))
    check_with(block(b"Mt16") + layers, STRAIGHT)
    check_with(pattern + layers + block(b"Mtrn"), STRAIGHT)
    check_with(block(b"Lr16", b"\xff\xff"), STRAIGHT)
    check_with(layers + tagged(b"Patt", block(b"Mt16")), BLENDED)  # a saved selection


def test_an_invisible_texel_says_nothing_about_the_rest():
    black = np.zeros((1, 1, 4), np.uint8)
    check(psd(np.hstack([BLENDED, black]), layers=-1), np.hstack([STRAIGHT, black]))


@pytest.mark.parametrize("index", [256, 65535])
def test_an_index_beyond_the_palette_is_no_transparent_colour(index):
    data = psd(noise(2, 2, 1), 2, palette=b"\7" * 768, resources=[(1047, index.to_bytes(2))])
    check(data, np.full((2, 2, 3), 7, np.uint8))


@pytest.mark.parametrize("runs", [False, True])
@pytest.mark.parametrize(("number", "head", "tail"), [(1077, b"\0\0\0\1", b""), (1007, b"", b"\0")])
@pytest.mark.parametrize(("mode", "colours"), [(1, 1), (3, 3)])
def test_a_spot_ink_is_not_alpha(runs, number, head, tail, mode, colours):
    for kinds, alpha in ([2], []), ([2, 2], []), ([2, 0, 1], [1]), ([1, 2], [0]):
        display = head + b"".join(b"\2" * 12 + bytes([kind]) + tail for kind in kinds)
        pixels = noise(3, 4, colours + len(kinds))
        data = psd(pixels, mode, runs, resources=[(number, display)])
        check(data, pixels[..., [*range(colours), *(colours + index for index in alpha)]])


def test_transparency_comes_before_the_inks():
    ink = 1077, b"\0\0\0\1" + bytes(12) + b"\2"
    check(psd(np.dstack([BLENDED, noise(1, 2)]), layers=-1, resources=[ink]), STRAIGHT)
