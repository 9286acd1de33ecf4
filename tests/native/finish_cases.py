"""Seeded steps for the finish, and what its twins make of them."""

import numpy as np

from asyncvk._native import finish as native
from asyncvk._native.finish import BLEED, MATCH_COVERAGE, MEASURE_COVERAGE, RESAMPLE, Step, Surface

TYPES = ["u1", "u2", "i1", "i2", "f2", "f4"]
twin = native.finish.__wrapped__


def numbers(rng, shape, dtype):
    if dtype[0] == "f":
        return rng.random(shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def in_any_order(rng, pixels, packed=False):
    """The same numbers, in memory that is flipped, transposed or has gaps."""
    axes = [*rng.permutation(pixels.ndim - 1), pixels.ndim - 1]
    steps = tuple(slice(None, None, rng.choice([1, -1, 2])) for _ in axes)
    steps = (*steps[:-1], slice(None, None, 1)) if packed else steps
    shape = [size * abs(step.step) for size, step in zip(pixels.shape, steps, strict=True)]
    view = np.zeros(np.take(shape, axes), pixels.dtype).transpose(np.argsort(axes))[steps]
    view[...] = pixels
    return view


def resampling(rng, dtype):
    old = rng.integers(1, [4, 70, 700] if rng.random() < 0.3 else [2, 12, 12])
    new = old if rng.random() < 0.3 else rng.integers(1, old + 1)
    channels = int(rng.integers(1, 5))
    alpha = None if channels % 2 else channels - 1
    kind, wide = dtype if dtype[0] == "i" else str(rng.choice(["u1", "u2", "f2", "f4"])), channels
    if rng.random() < 0.5:
        wide = 4
    curves = rng.random(2) < 0.5 * (dtype[0] != "i")
    pixels = numbers(rng, (*old, channels), dtype)
    if alpha is not None:
        pixels[..., alpha] = np.maximum(pixels[..., alpha], 0) * (rng.random(old) < 0.8)
    scale = int(rng.choice([1, 4])) if (old[1:] > new[1:]).all() else 1
    width, height = (int(size * scale - rng.integers(scale)) for size in old[:0:-1])
    return [
        Step(
            RESAMPLE,
            Surface(in_any_order(rng, pixels), bool(curves[0]), alpha),
            Surface(
                in_any_order(rng, np.zeros((*new, wide), kind)),
                bool(curves[1]),
                None if wide % 2 else wide - 1,
            ),
            swap=channels > 2 and rng.random() < 0.3,
            weigh=rng.random() < 0.5,
            premultiply=alpha is not None and rng.random() < 0.3,
            reduced=(scale, width, height),
        )
    ]


def _cut_out(rng, dtype):
    shape = (*rng.integers(1, 40, 2), rng.choice([2, 4]))
    pixels = numbers(rng, shape, dtype)
    pixels[..., -1] *= rng.random(shape[:2]) < rng.choice([0, 0.01, 0.3, 1])
    return Surface(in_any_order(rng, pixels, packed=True), dtype == "u1", int(shape[2]) - 1)


def bleeding(rng, dtype):
    return [Step(BLEED, image := _cut_out(rng, dtype), image)]


def matching(rng, dtype):
    model, level, cutoff = _cut_out(rng, dtype), _cut_out(rng, dtype), rng.uniform(0.05, 1)
    return [
        Step(MEASURE_COVERAGE, model, model, cutoff=cutoff),
        Step(MATCH_COVERAGE, level, level, premultiply=rng.random() < 0.3, cutoff=cutoff),
    ]


def cases(make, dtype, count=60):
    """Each is some steps, not yet run, and the last one's target as the twins leave it."""
    for seed in range(count):
        steps, same = (make(np.random.default_rng([seed, TYPES.index(dtype)]), dtype) for _ in "ab")
        twin(same)
        yield steps, same[-1].target.pixels


def assert_close(pixels, expected):
    if pixels.dtype.kind == "f":
        within = 2e-3 if pixels.itemsize == 2 else 2e-5
        np.testing.assert_allclose(pixels, expected, rtol=within, atol=within / 10)
    else:
        np.testing.assert_allclose(pixels.astype(int), expected, rtol=0, atol=1)
