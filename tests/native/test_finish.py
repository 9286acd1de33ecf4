"""The finish: the core against its twins, and both against answers that owe nothing to either."""

import numpy as np
import pytest

from asyncvk._native.finish import (
    BLEED,
    MATCH_COVERAGE,
    MEASURE_COVERAGE,
    RESAMPLE,
    Step,
    Surface,
    finish,
)

from .finish_cases import TYPES, assert_close, bleeding, cases, matching, resampling


@pytest.mark.parametrize("twin", ["native"], indirect=True)
@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("make", [resampling, bleeding, matching])
def test_the_core_agrees_with_its_twins(twin, make, dtype):
    for steps, expected in cases(make, dtype):
        finish(steps)
        assert_close(steps[-1].target.pixels, expected)


def converted(pixels, dtype, shape=None, **settings):
    out = np.empty((*(shape or pixels.shape[:-1]), 1), dtype)
    finish([Step(RESAMPLE, Surface(pixels, False, None), Surface(out, False, None), **settings)])
    return out


@pytest.mark.parametrize(
    ("old", "new"), [((7, 9), (3, 4)), ((150, 700), (2, 3)), ((3, 900), (3, 601))]
)
def test_a_texel_is_the_mean_of_its_area(twin, old, new):
    pixels = expected = np.random.default_rng(0).random((*old, 1), np.float32)
    for axis, size in enumerate(new):
        fine = np.repeat(expected.astype(float), size, axis)
        expected = np.stack([part.mean(axis) for part in np.split(fine, size, axis)], axis)
    np.testing.assert_allclose(converted(pixels, "f4", new), expected, atol=2e-6)


def test_the_last_texel_of_a_reduced_image_counts_for_what_it_covers(twin):
    pixels = np.array([[[0], [0], [1]]], np.float32)  # from nine texels: four, four and one
    assert converted(pixels, "f4", (1, 1), reduced=(4, 9, 4)).item() == pytest.approx(1 / 9)


def test_half_floats_convert_as_numpy_does(twin):
    halves = np.arange(1 << 16, dtype=np.uint16).view(np.float16).reshape(1, -1, 1)
    with np.errstate(all="ignore"):
        singles = halves.astype(np.float32)
        np.testing.assert_array_equal(converted(halves, "f4"), singles)
        between = (singles[:, 1:] + singles[:, :-1]) / 2
        for values in singles, between, np.nextafter(between, 0), 1.001 * singles:
            np.testing.assert_array_equal(converted(values, "f2"), values.astype(np.float16))


def test_an_invisible_texel_takes_the_colour_of_a_nearest_visible_one(twin):
    y, x = np.indices((37, 41))
    visible = np.random.default_rng(0).random(y.shape) < 0.01
    pixels = np.dstack([y, x, 0 * x, visible]).astype(np.uint8)
    finish([Step(BLEED, image := Surface(pixels, True, 3), image)])
    steps = abs(y[..., None] - y[visible]) + abs(x[..., None] - x[visible])
    assert visible[pixels[..., 0], pixels[..., 1]].all()
    assert (abs(pixels[..., 0] - y) + abs(pixels[..., 1] - x) == steps.min(axis=2)).all()
    assert (pixels[..., 3] == visible).all()


@pytest.mark.parametrize("alpha", [20, 64, 200])
def test_a_fence_whose_texels_all_tie_keeps_its_coverage(twin, alpha):
    fence = Surface(np.tile(np.uint8([[9, 255], [9, 0], [9, 0], [9, 0]]), (8, 8, 1)), True, 1)
    level = Surface(np.full((16, 16, 2), (9, alpha), np.uint8), True, 1)
    steps = (MEASURE_COVERAGE, fence), (MATCH_COVERAGE, level)
    finish([Step(operation, image, image, cutoff=0.5) for operation, image in steps])
    assert (level.pixels[..., 1] >= 128).mean() == 0.25
    assert (level.pixels[..., 0] == 9).all()
