"""A draw that fails or is cancelled leaks nothing, which the `sim` fixture checks at the end."""

import itertools

import pytest
import trio
from numpy.testing import assert_array_equal

import asyncvk

from .support import noise

PIXELS = noise(4, 6, 4)


@pytest.mark.parametrize("profile", ["amd"])
async def test_each_call_of_a_first_draw_may_fail(sim, device):
    hit = set()
    for n in itertools.count(1):
        async with asyncvk.open_uploader(device, staging_bytes=4096, workers=1) as uploader:
            texture = await uploader.load(PIXELS)
            sim.fail(n)
            try:
                first = await uploader.draw(texture)
            except asyncvk.DeviceError:
                first = None
            failed = sim.failed()
            sim.fail(1, times=0)
            if not failed:
                assert_array_equal(first, PIXELS)
                break
            hit.add(failed)
            assert_array_equal(await uploader.draw(texture), PIXELS, failed)
        assert sim.live_objects().keys() <= {"VkInstance", "VkDevice"}, failed
    assert {"vkCreateSampler", "vkCreateGraphicsPipelines", "vkAllocateDescriptorSets"} <= hit


async def test_a_cancelled_draw_keeps_its_objects_until_the_gpu_is_done(sim, uploader):
    texture = await uploader.load(PIXELS)
    with sim.hold("graphics") as hold:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(uploader.draw, texture)
            await hold.reached()
            nursery.cancel_scope.cancel()
        assert sim.live_objects()["VkFramebuffer"] == 1
    assert_array_equal(await uploader.draw(texture), PIXELS)
    assert "VkFramebuffer" not in sim.live_objects()
