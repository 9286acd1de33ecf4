import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncvk._errors import DecodeError

from .files import bmp, bmp_rows, pack, tga
from .support import check, load, noise

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)
PALETTE = noise(256, 4)
COLOURS = PALETTE[:, 2::-1]


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_bmp_rows_go_either_way(width):
    pixels = noise(3, width, 3)
    check(bmp(width, -3, 24, bmp_rows(pixels[..., ::-1])), pixels)
    check(bmp(width, 3, 24, bmp_rows(pixels[..., ::-1])), pixels[::-1])


def test_bmp_fields_in_any_order():
    samples = noise(2, 3, 4)
    for order in itertools.permutations(range(4)):
        masks = [0xFF << 8 * byte for byte in order]
        check(bmp(3, -2, 32, samples.tobytes(), 3, 108, masks), samples[..., order])
        check(bmp(3, -2, 32, samples.tobytes(), 3, 40, masks[:3]), samples[..., order[:3]])


def test_bmp_fields_of_other_widths():
    words = np.array([0xF800, 0x0400], "<u2").tobytes()
    expected = np.array([[[255, 0, 0], [0, 130, 0]]], np.uint8)
    check(bmp(2, 1, 16, words, 3, masks=(0xF800, 0x7E0, 0x1F)), expected)
    deep = bmp(
        1, 1, 32, (1023 << 20 | 1).to_bytes(4, "little"), 3, 40, (1023 << 20, 1023 << 10, 1023)
    )
    check(deep, np.array([[[65535, 0, 64]]], np.uint16))
    with pytest.raises(DecodeError, match="bit fields"):
        load(bmp(2, 1, 16, words, 3, masks=(0xF001, 0x7E0, 0x1E)))


def test_bmp_spare_byte_is_not_alpha():
    samples = noise(2, 3, 4)
    check(bmp(3, -2, 32, samples.tobytes()), samples[..., 2::-1])


@seeded
@given(st.sampled_from([1, 2, 4, 8]), st.integers(1, 35))
def test_bmp_palettes(bits, width):
    indices = noise(3, width) >> 8 - bits
    data = bmp(width, -3, bits, bmp_rows(pack(indices, bits)), palette=PALETTE.tobytes())
    check(data, COLOURS[indices])


def test_bmp_runs():
    eight = bytes([2, 7, 0, 3, 1, 2, 3, 0, 0, 0, 0, 2, 2, 1, 9, 5, 0, 1])
    indices = [[0, 0, 5, 5, 5], [0, 0, 0, 0, 0], [7, 7, 1, 2, 3]]
    check(bmp(5, 3, 8, eight, 1, palette=PALETTE.tobytes()), COLOURS[indices])
    four = bytes([3, 0x12, 0, 5, 0x34, 0x56, 0x70, 0, 1, 0x90, 0, 1])
    indices = [[1, 2, 1, 3, 4, 5, 6, 7, 9]]
    check(bmp(9, 1, 4, four, 2, palette=PALETTE[:16].tobytes()), COLOURS[indices])


@pytest.mark.parametrize(
    ("flags", "down", "across"), [(0, -1, 1), (16, -1, -1), (32, 1, 1), (48, 1, -1)]
)
def test_tga_origins(flags, down, across):
    pixels = noise(3, 5, 3)
    check(tga(5, 3, 2, 24, pixels[..., ::-1].tobytes(), flags), pixels[::down, ::across])


@seeded
@given(
    st.lists(st.tuples(st.booleans(), st.integers(1, 128)), min_size=1, max_size=8),
    st.sampled_from([(3, 1, [0]), (3, 2, [0, 1]), (2, 3, [2, 1, 0]), (2, 4, [2, 1, 0, 3])]),
    st.integers(1, 9),
)
def test_tga_packets_cross_rows(packets, layout, width):
    kind, size, order = layout
    packets = [*packets, (True, width - sum(count for _, count in packets) % width)]
    body, runs = b"", []
    for seed, (repeat, count) in enumerate(packets):
        values = noise(1 if repeat else count, size, seed=seed)
        body += bytes([repeat << 7 | count - 1]) + values.tobytes()
        runs.append(np.broadcast_to(values, (count, size)))
    pixels = np.concatenate(runs).reshape(-1, width, size)
    check(tga(width, len(pixels), kind + 8, 8 * size, body, 0x28), pixels[..., order])


@pytest.mark.parametrize(
    ("alpha_bits", "alpha_type", "expected"),
    [
        (8, None, [30, 20, 10, 51]),
        (0, None, [30, 20, 10, 51]),
        (0, 0, [30, 20, 10, 255]),
        (0, 3, [30, 20, 10, 51]),
        (8, 0, [30, 20, 10, 255]),
        (8, 2, [30, 20, 10, 255]),
        (8, 3, [30, 20, 10, 51]),
        (8, 4, [150, 100, 50, 51]),
    ],
)
def test_tga_says_what_its_fourth_channel_is(alpha_bits, alpha_type, expected):
    data = tga(1, 1, 2, 32, bytes([10, 20, 30, 51]), alpha_bits, alpha_type=alpha_type)
    check(data, np.array([[expected]], np.uint8))


@pytest.mark.parametrize(
    ("kind", "pixel", "alpha_bits", "alpha_type", "expected"),
    [
        (2, [0, 0, 255, 0], 0, None, [255, 0, 0, 255]),
        (2, [0, 0, 255, 0], 8, None, [255, 0, 0, 0]),
        (2, [0, 0, 255, 0], 0, 3, [255, 0, 0, 0]),
        (2, [0, 0x7C], 0, None, [255, 0, 0, 255]),
        (2, [0, 0x7C], 1, None, [255, 0, 0, 255]),
        (2, [0, 0x7C], 1, 3, [255, 0, 0, 0]),
        (3, [9, 0], 0, None, [9, 255]),
        (3, [9, 0], 8, None, [9, 0]),
    ],
)
def test_tga_blank_alpha_counts_only_where_the_file_is_sure(
    kind, pixel, alpha_bits, alpha_type, expected
):
    expected, bits, pixel = np.array([[expected]], np.uint8), 8 * len(pixel), bytes(pixel)
    check(tga(1, 1, kind, bits, pixel, alpha_bits, alpha_type=alpha_type), expected)
    check(tga(1, 1, kind + 8, bits, b"\x80" + pixel, alpha_bits, alpha_type=alpha_type), expected)
    if kind == 2:
        check(tga(1, 1, 1, 8, b"\0", alpha_bits, (0, 1, bits, pixel), alpha_type), expected)


def test_tga_16_bit_colour():
    words = np.array([0xFC00, 0x0010], "<u2").tobytes()
    expected = np.array([[[255, 0, 0, 255], [0, 0, 132, 0]]], np.uint8)
    check(tga(2, 1, 2, 16, words, 0x21), expected)
    check(tga(2, 1, 2, 16, words, 0x20), expected)
    check(tga(2, 1, 2, 15, words, 0x20), expected[..., :3])


def test_tga_palette_starts_at_its_first_index():
    palette = 5, 3, 32, PALETTE[:3].tobytes()
    expected = PALETTE[None, [2, 0]][..., [2, 1, 0, 3]]
    check(tga(2, 1, 1, 8, b"\7\5", 0x28, palette), expected)
    with pytest.raises(DecodeError, match="outside its palette"):
        load(tga(2, 1, 1, 8, b"\7\4", 0x28, palette)).texels()
