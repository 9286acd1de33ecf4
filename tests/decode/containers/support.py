"""Devices described by hand, and ways to look at what a container becomes."""

import os
import warnings
from pathlib import Path

import numpy as np
import pytest

from asyncvk._decode.containers import open_container
from asyncvk._decode.options import Options
from asyncvk._formats import FORMATS, Capabilities

NAME = "some file.bin"


def device(*lacks, blits=True, **changes):
    """A device with every format whose name contains none of `lacks`."""
    sampled = frozenset(f for f in FORMATS.values() if not any(part in f.name for part in lacks))
    blittable = frozenset(f for f in sampled if blits and not (f.compressed or f.integer))
    limits = {"max_1d": 16384, "max_2d": 16384, "max_3d": 2048, "max_cube": 16384}
    return Capabilities(
        "Paper GPU", sampled, sampled, blittable, **{**limits, "max_layers": 2048, **changes}
    )


FULL = device()
PLAIN = device("BLOCK")
NO_SWIZZLES = device(swizzles=False)


def load(data, caps=FULL, **options):
    """The spec, and each stored level as (planes, rows, blocks in a row, bytes in a block)."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*names no colour space")
        picture = open_container(data, NAME, Options(**options), caps)
    spec = picture.spec
    out = np.full(spec.stored_bytes, 0xAB, np.uint8)
    picture.write(out)
    return spec, [
        out[spec.level_offset(level) :][: spec.level_bytes(level)].reshape(
            *spec.blocks(level)[::-1], -1
        )
        for level in range(spec.stored_levels)
    ]


def rgba(data, caps=FULL, **options):
    """The stored numbers of level 0 as a view would arrange them: (planes, height, width, 4)."""
    spec, levels = load(data, caps, **options)
    assert "PACK" not in spec.format.name
    assert not spec.format.compressed
    numbers = levels[0].view(spec.format.dtype)
    one = 1 if numbers.dtype.kind == "f" or spec.format.integer else np.iinfo(numbers.dtype).max
    zeros = np.zeros_like(numbers[..., 0])
    planes = {"0": zeros, "1": zeros + one, "g": zeros, "b": zeros, "a": zeros + one}
    order = [letter.lower() for letter in spec.format.name.split("_")[0] if letter.isalpha()]
    planes.update(zip(order, np.moveaxis(numbers, -1, 0), strict=True))
    return np.stack([planes[letter] for letter in spec.swizzle], axis=-1)


def refused(error, cause, data, caps=FULL, **options):
    with pytest.raises(error, match=cause) as caught:
        load(data, caps, **options)
    assert str(caught.value).startswith(f"{NAME}: ")


def assert_levels(got, expected):
    assert len(got) == len(expected)
    for ours, theirs in zip(got, expected, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def distance(a, b):
    return np.abs(np.asarray(a, float) - np.asarray(b, float))


def sample_path(relative):
    root = os.environ.get("ASYNCVK_TEST_DATA")
    if not root:
        pytest.skip("ASYNCVK_TEST_DATA is not set")
    return Path(root, relative)
