"""The packer and the free space, with no device."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncvk._atlas import space as space_module
from asyncvk._atlas.layout import Cell, Extent, Spacing, arrange
from asyncvk._atlas.packer import pack, pack_tightly
from asyncvk._atlas.space import Space, free_rows

sizes = st.lists(st.tuples(st.integers(1, 24), st.integers(1, 24)), min_size=1, max_size=80)


def coverage(extent, cells):
    count = np.zeros((extent.layers, extent.height, extent.width), int)
    for layer, x, y, width, height in cells:
        assert 0 <= x <= extent.width - width
        assert 0 <= y <= extent.height - height
        count[layer, y : y + height, x : x + width] += 1
    return count


@given(sizes, st.integers(0, 9), st.booleans(), st.integers(48, 300), st.integers(0, 2))
def test_cells_are_disjoint_aligned_and_large_enough(sizes, padding, mipmaps, longest, min_pages):
    spacing = Spacing.of(padding, mipmaps)
    extent, cells = arrange(sizes, spacing, longest, min_pages)
    cells = [Cell(*cell) for cell in cells]
    count = coverage(extent, cells)
    assert count.max() == 1
    assert max(extent[:2]) <= longest
    assert extent.layers == max(min_pages, count.any(axis=(1, 2)).sum())
    assert extent.width % spacing.grid == extent.height % spacing.grid == 0
    for (width, height), cell in zip(sizes, cells, strict=True):
        assert cell.width >= width + 2 * padding
        assert cell.height >= height + 2 * padding
        assert not any(number % spacing.grid for number in cell[1:])


@pytest.mark.parametrize(("count", "least"), [(200, 0.95), (2000, 0.99)])
def test_packing_is_dense(count, least):
    rng = random.Random(1)
    sizes = [(rng.randint(8, 64), rng.randint(8, 64)) for _ in range(count)]
    assert sum(w * h for w, h in sizes) / pack_tightly(sizes, 16384).area >= least


def test_pages_are_filled_to_the_brim():
    assert pack_tightly([(8, 8)] * 48, 32)[:3] == (32, 32, 3)
    assert pack_tightly([(5, 7)], 32)[:3] == (5, 7, 1)
    assert pack([(3, 1), (1, 1)], 4, 1).pages == 1


def test_a_rectangle_that_cannot_fit_is_refused():
    with pytest.raises(ValueError, match="fit in 8x8"):
        pack([(9, 1)], 8, 8)


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)) | st.integers(0, 99), min_size=30),
    st.sampled_from([1, 4]),
    st.booleans(),
)
def test_space_finds_the_first_free_rectangle_whenever_there_is_one(steps, grid, disjoint):
    extent = Extent(13 * grid, 11 * grid, 2)
    live = [Cell(0, 2 * grid, grid, 4 * grid, 5 * grid)]
    if not disjoint:
        live.append(Cell(0, 0, 0, 4 * grid, 4 * grid))
    space = Space(extent, grid, live)
    for step in steps:
        if isinstance(step, int):
            if live:
                space.release(live.pop(step % len(live)))
            continue
        width, height = step[0] * grid, step[1] * grid
        taken = coverage(extent, live)[:, ::grid, ::grid]
        windows = np.lib.stride_tricks.sliding_window_view(taken, step[::-1], axis=(1, 2))
        free = np.argwhere(~windows.any(axis=(3, 4)))
        cell = space.reserve((width, height))
        if len(free):
            layer, y, x = free[0]
            assert cell == (layer, x * grid, y * grid, width, height)
            live.append(cell)
        else:
            assert cell is None


@given(st.lists(st.tuples(*[st.integers(0, 20)] * 2, *[st.integers(1, 20)] * 2), unique=True))
def test_what_overlapping_cells_leave_free_is_found_exactly(boxes):
    extent, cells = Extent(40, 40, 1), [Cell(0, *box) for box in boxes]
    space = Space(extent, 1, cells)
    assert space.reserve((41, 1)) is None
    for cell in cells[::2]:
        space.release(cell)
    free = np.argwhere(coverage(extent, cells[1::2]) == 0).tolist()
    for _, y, x in free[:300]:
        assert space.reserve((1, 1)) == (0, x, y, 1, 1)


def test_freeing_a_frame_of_a_sheet_looks_only_at_its_neighbours(monkeypatch):
    cells = [Cell(0, 8 * x, 8 * y, 10, 10) for x in range(50) for y in range(50)]
    space = Space(Extent(402, 402, 1), 1, cells)
    assert space.reserve((6, 6)) is None
    seen = []
    monkeypatch.setattr(space_module, "free_rows", lambda *a: seen.extend(a[1]) or free_rows(*a))
    space.release(Cell(0, 80, 160, 10, 10))
    assert space.reserve((6, 6)) == (0, 82, 162, 6, 6)
    assert 8 <= len(seen) < 50
