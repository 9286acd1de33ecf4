"""Updates of textures that hold numbers, and slabs."""

import numpy as np
import pytest

import asyncvk
from asyncvk._formats import FORMATS
from tests.simgpu import DISCRETE
from tests.support import assert_holds, noise

from .support import LAYOUTS, STORED, TYPES, numbers, read_all, relaid


@pytest.mark.parametrize("profile", DISCRETE)
async def test_slabs_of_every_type(uploader, profile):
    for seed, dtype in enumerate(TYPES, DISCRETE.index(profile)):
        channels, kind = seed % 4 + 1, ("3d", "2d_array", "cube")[seed % 3]
        volume, slab = numbers((6, 5, 5, channels), dtype), numbers((3, 2, 4, channels), dtype, 1)
        texture = await uploader.load_data(volume, kind=kind)
        given = relaid(slab[..., 0] if channels == 1 else slab, LAYOUTS[seed % len(LAYOUTS)])
        await uploader.update(texture, given, x=1, y=3, layer=2)
        volume[2:5, 3:, 1:] = slab
        await uploader.update(texture, await uploader.read(texture, layer=4), layer=0)
        volume[0] = volume[4]
        await uploader.update(texture, given[0], layer=5, flip_y=True, bgr=True)
        order = ([2, 1, 0, 3] if channels > 2 else [0, 1])[:channels]
        volume[5, :2, :4] = slab[0, ::-1][..., order]
        stored = (await read_all(uploader, texture))[..., :channels]
        np.testing.assert_array_equal(stored, volume.astype(STORED.get(dtype, dtype)), strict=True)


@pytest.mark.parametrize("channels", [1, 4])
async def test_tables(uploader, channels):
    table, rows = numbers((8, channels), "u2"), numbers((3, 8, channels), "u2", 1)
    one = await uploader.load_data(table, kind="1d")
    several = await uploader.load_data(rows, kind="1d_array")
    for patch in table[:2], table[:2].squeeze(), table[None, :2]:
        await uploader.update(one, np.zeros_like(table))
        await uploader.update(one, patch, x=5)
        assert (await uploader.read(one))[0, 5:7].tolist() == table[:2].tolist()
    await uploader.update(several, table.squeeze())
    await uploader.update(several, rows[:2].squeeze(), layer=1)
    np.testing.assert_array_equal((await read_all(uploader, several))[:, 0], [table, *rows[:2]])


@pytest.mark.parametrize(
    ("dtype", "patch", "words"),
    [
        ("u1", np.zeros((2, 2, 2), "f4"), "pass an array of uint8"),
        ("u1", np.full((2, 2, 2), 256), "256 does not fit in R8G8_UNORM"),
        ("u4", np.full((2, 2, 2), -1, "i1"), "-1 does not fit"),
        ("f4", np.zeros((2, 2, 2), "i4"), "rounded"),
        ("f2", np.full((2, 2, 2), 1e6), "infinity"),
        ("f4", np.zeros((2, 2, 3), "f4"), r"\(depth, height, width, 2\)"),
        ("f4", np.zeros((0, 2, 2), "f4"), "does not fit"),
        ("f4", np.zeros((3, 2, 2, 2), "f4"), "3 slices from 2 do not fit in level 0, which has 4"),
    ],
)
async def test_a_refused_update_changes_nothing(uploader, dtype, patch, words):
    volume = numbers((4, 4, 4, 2), dtype)
    texture = await uploader.load_data(volume, kind="3d")
    with pytest.raises(ValueError, match=words):
        await uploader.update(texture, patch, layer=2)
    await assert_holds(uploader, texture, volume[2], layer=2)


async def test_a_slab_of_pictures_refreshes_the_mipmaps_of_all_its_layers(sim):
    sim.hide_format_features(FORMATS["R8G8B8A8_SRGB"].vk, 0x800)  # VK_FORMAT_FEATURE_BLIT_DST_BIT
    with sim.device() as device:
        async with asyncvk.open_uploader(device) as uploader:
            texture = await uploader.load_array([noise(4, 4)] * 3, mipmaps=True)
            await uploader.update(texture, np.full((2, 4, 4, 3), 9, "u1"), layer=1)
            assert (await read_all(uploader, texture, 2))[1:].reshape(2, 4).tolist() == [
                [9, 9, 9, 255]
            ] * 2
