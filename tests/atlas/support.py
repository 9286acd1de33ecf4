"""Sprites to pack, and ways to get them back from an atlas."""

import numpy as np
from PIL import Image


def noise(width, height, seed=0):
    """RGBA with no zero in it, so that it cannot be mistaken for unused space."""
    return np.random.default_rng([width, height, seed]).integers(1, 256, (height, width, 4), "u1")


def assorted(count):
    return {f"s{i}": noise(1 + i * 7 % 23, 1 + i * 5 % 19, i) for i in range(count)}


def save(folder, images):
    for name, pixels in images.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels).save(folder / name, "PNG")
    return folder


async def read_pages(uploader, atlas, level=0):
    layers = range(atlas.texture.layers)
    return np.stack([await uploader.read(atlas.texture, level=level, layer=i) for i in layers])


def cut(pages, region, margin=0):
    x, y = region.x - margin, region.y - margin
    width, height = region.width + 2 * margin, region.height + 2 * margin
    return pages[region.layer, y : y + height, x : x + width]


def extruded(pixels, padding):
    return np.pad(pixels, [(padding, padding), (padding, padding), (0, 0)], "edge")


def draw(pages, region):
    """The untrimmed sprite, as a quad with `region.uv` shows it under a nearest filter."""
    size = region.width, region.height
    width, height = size[::-1] if region.rotated else size
    s = ((np.arange(width) + 0.5) / width)[None, :, None]
    t = ((np.arange(height) + 0.5) / height)[:, None, None]
    a, b, c, d = np.array(region.uv)
    uv = (1 - t) * ((1 - s) * a + s * b) + t * ((1 - s) * d + s * c)
    texel = (uv * pages.shape[2:0:-1]).astype(int)
    canvas = np.zeros((*region.source_size[::-1], 4), pages.dtype)
    x, y = region.offset
    canvas[y : y + height, x : x + width] = pages[region.layer, texel[..., 1], texel[..., 0]]
    return canvas


def assert_no_bleeding(levels, region, colour):
    """Every texel that a bilinear tap inside the region can touch has the sprite's colour."""
    for level, pages in enumerate(levels):
        ends = np.array([region.x, region.y, region.x + region.width, region.y + region.height])
        left, top, right, bottom = np.floor(ends / 2**level - 0.5).astype(int)
        assert min(left, top) >= 0
        reach = pages[region.layer, top : bottom + 2, left : right + 2].astype(int)
        assert np.abs(reach - colour).max() <= 1, f"level {level}"
