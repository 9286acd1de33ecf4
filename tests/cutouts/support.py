"""Grass on invisible white, and what must hold of a texture that is made from it."""

import numpy as np
from PIL import Image, ImageDraw

from tests.support import to_linear

GREEN = (40, 140, 30)
BOTH = {"mipmaps": True, "bleed": True, "alpha_cutoff": 0.5}


def grass(side=256, blades=40, seed=0, colour=GREEN):
    """Thin blades with soft edges."""
    rng, mask = np.random.default_rng(seed), Image.new("L", (2 * side, 2 * side))
    for x, lean, top in rng.random((blades, 3)) * 2 * side:
        ImageDraw.Draw(mask).line([(x, 2 * side), (x + (lean - side) / 3, top / 3)], 255, 4)
    alpha = np.asarray(mask.reduce(2))[..., None]
    return np.dstack([np.where(alpha, colour, 255), alpha]).astype(np.uint8)


def passing(alpha, cutoff=0.5):
    return (alpha >= cutoff).mean()


async def sampled_levels(uploader, texture, layer=0):
    return [await uploader.sample(texture, level=n, layer=layer) for n in range(texture.levels)]


def assert_no_halo(levels, colour=GREEN, within=0.01):
    """Invisible texels count too, since a bilinear tap reaches them."""
    for number, level in enumerate(levels):
        error = np.abs(level[..., :3] - to_linear(np.divide(colour, 255))).max()
        assert error <= within, f"level {number}"


def assert_keeps_coverage(levels, source, cutoff=0.5, within=0.03):
    wanted = passing(source[..., -1] / 255, cutoff)
    shares = [passing(level[..., 3], cutoff) for level in levels if min(level.shape[:2]) >= 16]
    assert len(shares) > 1
    np.testing.assert_allclose(shares, wanted, rtol=0, atol=within)


async def assert_cut_out(uploader, texture, source, layer=0, colour=GREEN, within=0.01):
    levels = await sampled_levels(uploader, texture, layer)
    assert_no_halo(levels, colour, within)
    assert_keeps_coverage(levels, source)
