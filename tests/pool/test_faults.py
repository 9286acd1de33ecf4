"""Every Vulkan call that a pool makes fails in turn, and the device is lost as it works."""

import itertools
from contextlib import suppress

import numpy as np
import pytest
import trio

import asyncvk
from tests.robustness.test_faults import scenario
from tests.support import assert_idle, until

from .support import chain, size, stored

LEVELS = [chain(128, seed) for seed in range(3)]
SOURCES = list(map(stored, LEVELS))


async def settle(pool):
    try:
        await pool.settle()
    except asyncvk.DeviceLostError:
        raise
    except asyncvk.DeviceError as error:
        pytest.fail(f"a fault came out of settle: {error}")


async def pooled(uploader):
    """Colours, rises, shrinks and a replacement. No single fault may cost an entry."""
    with uploader.pool(size(128) + 2 * size(64)) as pool:
        first, second = pool.get(SOURCES[0], placeholder=(0, 0, 255)), pool.get(SOURCES[1])
        second.want(0)
        await settle(pool)
        first.want(0)
        second.want(128)
        first.replace(SOURCES[2])
        await settle(pool)
        assert (first.error, second.error) == (None, None)
        first.want(128)
        second.want(0)
        await settle(pool)
        assert (first.error, second.error) == (None, None)
        assert (first.texture.width, second.texture.width) == (128, 64)
        np.testing.assert_array_equal(await uploader.read(second.texture), LEVELS[1][64])


@pytest.mark.parametrize("profile", ["amd"])
async def test_every_call_fails_in_turn(sim, uploader):
    def objects():  # Empty blocks stay for a few seconds.
        return sim.live_objects() | {"VkDeviceMemory": None}

    hit = set()
    await pooled(uploader)
    await until(lambda: not sim.counts().local_bytes)
    resting, memory = objects(), sim.counts().allocated_bytes
    for n in itertools.count(1):
        sim.fail(n)
        # Only opening the pool may raise, and the test's own reading.
        with trio.fail_after(60), suppress(asyncvk.DeviceError):
            await pooled(uploader)
        await assert_idle(uploader)
        await until(lambda: objects() == resting)
        assert sim.violations() == [], n
        if (function := sim.failed()) is None:
            break
        hit.add(function)
    sim.fail(1, times=0)
    await until(lambda: sim.counts().allocated_bytes == memory)
    assert {"vkCreateImage", "vkAllocateMemory", "vkBindImageMemory", "vkQueueSubmit"} <= hit


async def test_the_device_is_lost_along_the_way(sim):
    for n in itertools.chain(range(1, 8), itertools.count(8, 5)):
        sim.lose_device(n)
        with trio.fail_after(60):
            errors = await scenario(sim, [pooled])
        assert (sim.live_objects(), sim.violations()) == ({}, []), n
        if not errors:
            break
        assert [type(error) for error in errors] == [asyncvk.DeviceLostError], n
    assert n > 20
