"""Made-up devices, and a model of what a shader would fetch from a picture."""

import io
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from asyncvk._decode import Options, open_picture, read_pixels, source_name
from asyncvk._decode.layers import read_layers
from asyncvk._formats import FORMATS, Capabilities

EVERYTHING = frozenset(FORMATS.values())
CAPS = Capabilities("Test GPU", EVERYTHING, EVERYTHING, EVERYTHING, 16384, 16384, 2048, 8192, 256)


def without(text, *abilities):
    """A device on which the formats with `text` in their names lack these abilities."""
    rest = frozenset(format for format in EVERYTHING if text not in format.name)
    return replace(CAPS, **dict.fromkeys(abilities or ("sampled", "filterable", "blittable"), rest))


def public(folder):
    root = os.environ.get("ASYNCVK_TEST_DATA")
    if not root or not Path(root, folder).is_dir():
        pytest.skip("ASYNCVK_TEST_DATA does not hold the public test files")
    return Path(root, folder)


def noise(*shape, dtype="u1", seed=0):
    rng = np.random.default_rng(seed)
    if dtype[0] == "f":
        return rng.random(shape).astype(dtype)
    return rng.integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def saved(image, format, **settings):
    if isinstance(image, np.ndarray):
        image = Image.fromarray(image)
    file = io.BytesIO()
    image.save(file, format, **settings)
    return file.getvalue()


def linear(x):
    x = np.asarray(x, np.float64)
    return np.where(x <= 0.04045, x / 12.92, ((x + 0.055) / 1.055) ** 2.4)


def rgba(array):
    """Pixels of any channel count as RGBA, in their own type."""
    array = np.atleast_3d(array)
    top = 1 if array.dtype.kind == "f" else np.iinfo(array.dtype).max
    channels = array.shape[2]
    alpha = np.full_like(array[..., :1], top) if channels % 2 else array[..., -1:]
    return np.concatenate([array[..., [0, 1, 2] if channels > 2 else [0, 0, 0]], alpha], axis=2)


def levels(picture):
    """Each stored level as (planes, height, width, channels), written over rubbish."""
    spec = picture.spec
    out = np.full(spec.stored_bytes, 0xA5, np.uint8)
    picture.write(out)
    return [
        out[spec.level_offset(level) :][: spec.level_bytes(level)]
        .view(spec.format.dtype)
        .reshape(*spec.blocks(level)[::-1], -1)
        for level in range(spec.stored_levels)
    ]


def fetched(picture, level=0):
    """What a shader sees: floats of shape (planes, height, width, 4)."""
    spec, texels = picture.spec, levels(picture)[level]
    values = texels / (1.0 if texels.dtype.kind == "f" else np.iinfo(texels.dtype).max)
    if spec.format.srgb:
        values[..., :3] = linear(values[..., :3])
    planes = dict(zip("rgba", np.moveaxis(values, -1, 0), strict=False))
    planes["1"] = np.ones_like(planes["r"])
    return np.stack([planes[letter] for letter in spec.swizzle], axis=-1)


def load(source, caps=CAPS, **options):
    return open_picture(source, Options(**options), caps)


def read_layer(source, options, caps, count):
    return read_layers([source], [source_name(source)], options, caps, count)[0]


def sample(source, caps=CAPS, **options):
    return fetched(load(source, caps, **options))[0]


def numbers(source, **options):
    """A file's own numbers as RGBA, by both routes, which must agree."""
    pixels = rgba(read_pixels(source, Options(**options), CAPS))
    for caps in CAPS, replace(CAPS, swizzles=False):
        stored = levels(load(source, caps, srgb=False, **options))[0][0]
        np.testing.assert_array_equal(rgba(stored), pixels, strict=True)
    return pixels


def check(source, expected, within=0, **options):
    actual, expected = numbers(source, **options), rgba(expected)
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
    if within:
        np.testing.assert_allclose(actual.astype(float), expected, rtol=0, atol=within)
    else:
        np.testing.assert_array_equal(actual, expected)
