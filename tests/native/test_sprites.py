"""Trimming and painting, on both twins, against NumPy's own padding."""

import numpy as np
import pytest

from asyncvk._native.sprites import paint, visible_boxes
from tests.decode.support import noise, rgba


def test_boxes_hold_every_visible_texel_and_no_more(twin):
    rng, sprites, boxes = np.random.default_rng(0), [], []
    for index in range(200):
        height, width = rng.integers(1, 12, 2).tolist()
        sprite = noise(height, width, 4 - 2 * (index % 5 == 0), dtype="u2" if index % 7 else "u1")
        sprite = sprite.astype("u1") if index % 2 else sprite
        sprite[..., -1] = 0
        ys, xs = rng.integers(0, height, index % 4), rng.integers(0, width, index % 4)
        sprite[ys, xs, -1] = 1
        sprites.append(sprite)
        boxes.append((min(xs), min(ys), max(xs) + 1, max(ys) + 1) if len(xs) else (0, 0, 0, 0))
    assert visible_boxes([*sprites, noise(2, 3, 3)]) == [*boxes, (0, 0, 3, 2)]


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("padding", [0, 1, 3])
def test_cells_hold_their_sprites_and_the_edges_repeated(twin, dtype, padding):
    sprites = [noise(5, 3, 4, dtype=dtype), noise(1, 1, 3, dtype=dtype)]
    sprites.append(noise(4, 6, 4, dtype=dtype)[::-1])
    cells = [(0, 1, 2, 12, 11), (1, 0, 0, 7, 8), (1, 8, 4, 12, 12)]
    pages, expected = np.zeros((2, 2, 16, 20, 4), dtype)
    paint(pages, sprites, cells, padding)
    for sprite, (page, x, y, width, height) in zip(sprites, cells, strict=True):
        below, right = height - padding - len(sprite), width - padding - sprite.shape[1]
        padded = np.pad(rgba(sprite), [(padding, below), (padding, right), (0, 0)], "edge")
        expected[page, y : y + height, x : x + width] = padded
    np.testing.assert_array_equal(pages, expected)


@pytest.mark.parametrize("twin", ["native"], indirect=True)
@pytest.mark.parametrize(
    "cell", [(1, 0, 0, 4, 4), (0, 5, 0, 4, 4), (0, 0, -1, 4, 4), (0, 0, 0, 2, 4)]
)
def test_the_core_paints_nothing_outside_the_pages(twin, cell):
    with pytest.raises(ValueError, match="cannot be painted"):
        paint(np.zeros((1, 8, 8, 4), np.uint8), [noise(2, 2, 4)], [cell], 1)
