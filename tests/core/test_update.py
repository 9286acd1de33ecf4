import itertools
from functools import partial

import numpy as np
import pytest
import trio
import trio.testing
import vulkan as vk

import asyncvk
from asyncvk._gpu import buffers
from tests.decode.containers.build import ktx2, random_levels
from tests.simgpu import every_profile
from tests.support import KIB, assert_holds, assert_idle, encode, noise, until


@every_profile
async def test_a_rectangle_is_replaced_and_the_rest_kept(device):
    pixels = noise(200, 150)
    async with asyncvk.open_uploader(device, staging_bytes=16 * KIB) as uploader:
        texture = await uploader.load(pixels)
        for seed, (x, y, width, height) in enumerate([(3, 5, 7, 2), (1, 9, 149, 180)], start=1):
            pixels[y : y + height, x : x + width] = patch = noise(height, width, seed)
            await uploader.update(texture, encode(patch), x=x, y=y)
        await assert_holds(uploader, texture, pixels)
        await assert_idle(uploader, live=1)


async def test_updates_apply_in_call_order_and_share_submissions(sim, uploader):
    pixels = noise(16, 60)
    texture = await uploader.load(pixels, mipmaps=True)
    before = sim.counts().graphics_submissions
    with sim.hold("graphics") as hold:
        async with trio.open_nursery() as nursery:
            for x in range(50):
                pixels[:, x : x + 8] = patch = noise(16, 8, x + 1)
                nursery.start_soon(lambda patch=patch, x=x: uploader.update(texture, patch, x=x))
                await trio.testing.wait_all_tasks_blocked()
            await until(lambda: uploader.statistics().staging_in_use == 50 * 512)
            hold.release()
    assert sim.counts().graphics_submissions - before <= 3
    await assert_holds(uploader, texture, pixels)


@pytest.mark.parametrize("can_blit", [True, False])
async def test_generated_mipmaps_are_refreshed(sim, can_blit):
    if not can_blit:
        sim.hide_format_features(vk.VK_FORMAT_R8G8B8A8_SRGB, vk.VK_FORMAT_FEATURE_BLIT_DST_BIT)
    black, white = (np.full((8, 8, 3), value, np.uint8) for value in (0, 255))
    with sim.device() as device:
        async with asyncvk.open_uploader(device) as uploader:
            texture = await uploader.load_array([black, black], mipmaps=True)
            await uploader.update(texture, white[:, :4], layer=1)
            assert (await uploader.read(texture, level=2, layer=1))[0, :, 0].tolist() == [255, 0]
            assert abs(int((await uploader.read(texture, level=3, layer=1))[0, 0, 0]) - 188) <= 1
            assert (await uploader.read(texture, level=3, layer=0))[0, 0, 0] == 0
    assert bool(sim.counts().blits) == can_blit


async def test_stored_levels_are_updated_one_by_one(uploader):
    levels = random_levels("R8G8B8A8_UNORM", 8, 8, depth=4, levels=2)
    texture = await uploader.load(ktx2("R8G8B8A8_UNORM", 8, 8, levels, depth=4))
    for level, layer in [(1, 1), (0, 3)]:
        levels[level][layer, 1:3, 2:4] = patch = noise(2, 2, level)
        await uploader.update(texture, patch, x=2, y=1, level=level, layer=layer)
    for level, planes in enumerate(levels):
        for layer, plane in enumerate(planes):
            await assert_holds(uploader, texture, plane, level=level, layer=layer)


@pytest.mark.parametrize(
    ("where", "error", "message"),
    [
        ({"x": 5}, ValueError, r"4x4 texels at \(5, 0\) do not fit"),
        ({"y": -1}, ValueError, "y must be from 0 to 7"),
        ({"level": 1}, ValueError, "level must be from 0 to 0"),
        ({"layer": 1}, ValueError, "layer must be"),
        ({"x": 1.0}, TypeError, "x must be an integer"),
    ],
)
async def test_a_wrong_place_changes_nothing(uploader, where, error, message):
    texture = await uploader.load(noise(8, 8))
    with pytest.raises(error, match=message):
        await uploader.update(texture, noise(4, 4, 1), **where)
    await assert_holds(uploader, texture, noise(8, 8))


async def test_a_compressed_texture_is_refused(uploader):
    name = "BC1_RGBA_UNORM_BLOCK"
    texture = await uploader.load(ktx2(name, 8, 8, random_levels(name, 8, 8)))
    with pytest.raises(ValueError, match=f"{name} texture cannot be updated"):
        await uploader.update(texture, noise(4, 4))


@pytest.mark.parametrize(
    "format", ["R16G16B16A16_UNORM", "R8G8_SNORM", "A2B10G10R10_UNORM_PACK32", "B8G8R8A8_SRGB"]
)
async def test_what_a_container_stores_can_be_written_back(uploader, format):
    first, second = [
        await uploader.load(ktx2(format, 6, 5, random_levels(format, 6, 5, seed=seed)))
        for seed in range(2)
    ]
    texels = await uploader.read(second)
    # Pixels come in RGBA order, whatever the order of the texture.
    await uploader.update(first, texels[..., [2, 1, 0, 3]] if format[0] == "B" else texels)
    await assert_holds(uploader, first, texels)


async def test_an_update_does_not_wait_for_loads_that_fill_the_ring(device):
    async with asyncvk.open_uploader(
        device, staging_bytes=16 * KIB, frame_bytes=4 * KIB
    ) as uploader:
        texture = await uploader.load(noise(32, 32))
        for _ in range(9):
            uploader.start(noise(32, 32))  # and no next frame comes
        await until(lambda: uploader.statistics().staging_in_use == 16 * KIB)
        await uploader.update(texture, noise(32, 32, 1))
        await assert_holds(uploader, texture, noise(32, 32, 1))


@pytest.mark.parametrize(("profile", "families"), [("nvidia", [0, 1]), ("two_queues", None)])
async def test_the_ring_is_shared_by_the_families_that_read_it(device, monkeypatch, families):
    # The simulated GPU does not follow the ownership of buffers.
    seen, create = [], buffers.create

    def watch(function, parent, info):
        if info.sharingMode == vk.VK_SHARING_MODE_CONCURRENT:
            seen.append(list(info.pQueueFamilyIndices[0 : info.queueFamilyIndexCount]))
        return create(function, parent, info)

    monkeypatch.setattr(buffers, "create", watch)
    async with asyncvk.open_uploader(device):
        assert seen == ([families] if families else [])


@pytest.mark.parametrize("size", [(256, 256), (100, 77)])
async def test_mipmaps_are_refreshed_below_the_update_only(sim, uploader, size):
    layers = [noise(*size, seed) for seed in range(3)]
    texture = await uploader.load_array(layers, mipmaps=True)
    before = sim.counts().blitted_texels
    async with trio.open_nursery() as nursery:
        for x, y, layer in [(3, 5, 1), (6, 8, 1), (70, 91, 1), (33, 64, 2)]:
            layers[layer][y : y + 7, x : x + 6] = patch = noise(7, 6, x)
            nursery.start_soon(partial(uploader.update, texture, patch, x=x, y=y, layer=layer))
            await trio.testing.wait_all_tasks_blocked()
    assert sim.counts().blitted_texels - before < (200 if size == (256, 256) else 2000)
    fresh = await uploader.load_array(layers, mipmaps=True)
    for level, layer in itertools.product(range(texture.levels), range(3)):
        got, want = [await uploader.read(t, level=level, layer=layer) for t in (texture, fresh)]
        assert np.abs(got.astype(int) - want).max() <= 1
