import numpy as np
import pytest

import asyncvk
from tests.support import MIB, assert_holds, assert_idle, noise, until

ONE_MIB = noise(512, 512)


async def test_freed_space_is_used_again_and_empty_blocks_are_returned(sim, uploader):
    ring = uploader.statistics().reserved_bytes
    textures = await uploader.load_many([ONE_MIB] * 40)
    assert uploader.statistics().device_bytes >= 40 * MIB
    allocations = sim.counts().allocations
    for texture in textures[::2]:
        texture.close()
    textures += await uploader.load_many([ONE_MIB[::-1]] * 20)
    assert sim.counts().allocations == allocations
    await assert_holds(uploader, textures[1], ONE_MIB)
    await assert_holds(uploader, textures[-1], ONE_MIB[::-1])

    for texture in textures[2:]:
        texture.close()
    await until(lambda: sim.counts().live_allocations <= 3)  # the ring, one in use and a spare
    textures[1].close()
    await assert_idle(uploader)
    assert uploader.statistics().reserved_bytes == ring
    await until(lambda: sim.counts().live_allocations == 1)


async def test_dedicated_allocations_where_the_driver_prefers_or_requires_them(sim, uploader):
    await uploader.load(ONE_MIB)
    assert sim.counts().dedicated_allocations == 0
    await uploader.load(np.zeros((2048, 2048, 4), np.uint8))
    assert sim.counts().dedicated_allocations == 1
    sim.require_dedicated(1)
    await assert_holds(uploader, await uploader.load(noise(4, 4)), noise(4, 4))
    assert sim.counts().dedicated_allocations == 2


async def test_ten_thousand_textures_live_within_4096_allocations(sim, uploader):
    images = list(noise(10_000 * 4, 4).reshape(10_000, 4, 4, 4))
    textures = await uploader.load_many(images)
    assert uploader.statistics().live_textures == sim.live_objects()["VkImage"] == 10_000
    assert sim.counts().live_allocations < 16
    for index in range(0, 10_000, 999):
        await assert_holds(uploader, textures[index], images[index])


async def test_a_smaller_block_is_tried(sim, uploader):
    sim.cap_heap("device", 3 * MIB)
    await assert_holds(uploader, await uploader.load(ONE_MIB), ONE_MIB)


async def test_another_memory_type_is_tried(sim, uploader):
    sim.cap_heap(0, 0)
    await assert_holds(uploader, await uploader.load(ONE_MIB), ONE_MIB)


async def test_only_what_does_not_fit_fails_and_closing_makes_room(sim, uploader):
    sim.cap_heap("device", 12 * MIB)
    uploads = [uploader.start(ONE_MIB) for _ in range(20)]
    textures, errors = [], []
    for upload in uploads:
        try:
            textures.append(await upload.wait())
        except asyncvk.OutOfMemoryError as error:
            errors.append(str(error))
    assert 9 <= len(textures) <= 12
    assert all("512x512x4 array" in error and "no room for 1,0" in error for error in errors)

    for texture in textures[1:]:
        texture.close()
    await assert_holds(uploader, textures[0], ONE_MIB)
    assert len(await uploader.load_many([ONE_MIB] * 8)) == 8


async def test_the_spare_block_makes_way_for_a_larger_texture(sim, uploader):
    sim.cap_heap("device", 20 * MIB)
    first, *rest = await uploader.load_many([ONE_MIB] * 12)
    for texture in rest:
        texture.close()
    assert (await uploader.load(np.zeros((1280, 2048, 4), np.uint8))).nbytes == 10 * MIB
    assert not first.closed


async def test_a_ring_that_does_not_fit_fails_the_opening(sim, device):
    sim.cap_heap("host", MIB)
    sim.cap_heap("device", MIB)
    with pytest.raises(asyncvk.OutOfMemoryError, match="67,108,864 bytes"):
        async with asyncvk.open_uploader(device):
            pass


def test_padding_leaves_no_holes_for_later_searches_to_meet(device):
    allocator = device._gpu.allocator
    taken = [allocator.for_image(0, 512, 1024, 1, False, False) for _ in range(50)]
    assert len(taken[0][0].space._holes) == 1
    allocator.give_back(taken)
    allocator.sweep()
