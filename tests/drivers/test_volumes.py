"""MoltenVK blits the levels of a volume wrongly, so there the processor makes them."""

import numpy as np
import pytest

from tests.decode.containers.build import ktx2, random_levels
from tests.support import noise

FORMAT = "R8G8B8A8_UNORM"
SIDE = 8


async def assert_levels_are_means(uploader, texture, volume):
    assert texture.levels == 4
    for level in range(texture.levels):
        n, step = SIDE >> level, 1 << level
        expected = volume.reshape(n, step, n, step, n, step, 4).mean((1, 3, 5))
        slices = [await uploader.read(texture, level=level, layer=z) for z in range(n)]
        np.testing.assert_allclose(slices, expected, atol=2 * level)


@pytest.mark.parametrize(("profile", "blits"), [("moltenvk", False), ("nvidia", True)])
async def test_loading_and_updating_a_volume(sim, uploader, blits):
    [volume] = random_levels(FORMAT, SIDE, SIDE, depth=SIDE)
    volume[..., 3] = 255
    texture = await uploader.load(ktx2(FORMAT, SIDE, SIDE, [volume], depth=SIDE), mipmaps=True)
    assert bool(sim.counts().blits) == blits
    await assert_levels_are_means(uploader, texture, volume)

    volume[5, 2:6, 1:5, :3] = noise(4, 4, channels=3)
    await uploader.update(texture, volume[5, 2:6, 1:5], x=1, y=2, layer=5)
    assert bool(sim.counts().blits) == blits
    await assert_levels_are_means(uploader, texture, volume)


@pytest.mark.parametrize("profile", ["moltenvk"])
async def test_flat_textures_are_still_blitted(sim, uploader):
    await uploader.load(noise(SIDE, SIDE), mipmaps=True)
    assert sim.counts().blitted_texels == 16 + 4 + 1
