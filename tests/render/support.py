"""Textures of every kind, and Vulkan's sampling rules written out in NumPy."""

import numpy as np

from tests.decode.containers.build import ktx2

# The header fields that make each kind. Cube faces are square.
KINDS = {
    "1d": {"width": 13, "height": 0},
    "1d_array": {"width": 13, "height": 0, "layers": 3},
    "2d": {"width": 13, "height": 6},
    "2d_array": {"width": 13, "height": 6, "layers": 3},
    "3d": {"width": 13, "height": 6, "depth": 5},
    "cube": {"width": 13, "height": 13, "faces": 6},
    "cube_array": {"width": 13, "height": 13, "faces": 6, "layers": 2},
}
NEAREST = {"mag_filter": "nearest", "min_filter": "nearest", "mipmap_mode": "nearest"}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


def file_of_kind(kind, format):
    """A KTX2 file of noise in four channels, and its levels as (planes, height, width, 4)."""
    header = KINDS[kind]
    layers = header.get("layers", 1) * header.get("faces", 1)
    levels = []
    for level in range(3):
        depth, height, width = (
            header.get(n, 0) >> level or 1 for n in ("depth", "height", "width")
        )
        texels = noise(depth * layers, height, width, 4, seed=level)
        levels.append(texels.astype(np.float32) / 7 - 9 if "SFLOAT" in format else texels)
    return ktx2(format, levels=levels, **header), levels


def to_light(pixels):
    """8-bit sRGB with alpha, as linear floats."""
    x = np.asarray(pixels) / 255
    light = np.where(x <= 0.04045, x / 12.92, ((x + 0.055) / 1.055) ** 2.4)
    return np.concatenate([light[..., :3], x[..., 3:]], axis=-1)


def to_pixels(light):
    """The inverse of `to_light`, without rounding."""
    x = np.clip(light, 0, 1)
    encoded = np.where(x <= 0.0031308, x * 12.92, 1.055 * x ** (1 / 2.4) - 0.055)
    return 255 * np.concatenate([encoded[..., :3], x[..., 3:]], axis=-1)


def wrap(index, size, mode):
    """Where an integer coordinate lands; `size` stands for the border."""
    mirrored = np.where(index < 0, -1 - index, index)
    return {
        "repeat": index % size,
        "mirrored_repeat": np.minimum(index % (2 * size), 2 * size - 1 - index % (2 * size)),
        "clamp_to_edge": np.clip(index, 0, size - 1),
        "clamp_to_border": np.where((index < 0) | (index >= size), size, index),
        "mirror_clamp_to_edge": np.minimum(mirrored, size - 1),
    }[mode]


def quad(texels, size, uv_scale, filter, modes, border=(0, 0, 0, 0)):
    """What a quad of `size` pixels samples from one level, an axis at a time."""
    result = np.empty((texels.shape[0] + 1, texels.shape[1] + 1, 4))
    result[:] = border
    result[:-1, :-1] = texels
    for axis, pixels, scale, mode in zip((1, 0), size, uv_scale, modes, strict=True):
        count = texels.shape[axis]
        at = (np.arange(pixels) + 0.5) / pixels * scale * count
        if filter == "linear":
            at -= 0.5
        first = np.floor(at).astype(int)
        weight = np.expand_dims((at - first) * (filter == "linear"), (1 - axis, 2))
        low, high = (result.take(wrap(first + i, count, mode), axis) for i in (0, 1))
        result = low * (1 - weight) + high * weight
    return result
