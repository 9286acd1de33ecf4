"""Where textures go, and how much room they can expect there."""

import pytest

import asyncvk
from tests.simgpu import DISCRETE
from tests.support import assert_holds, noise

MIB = 1 << 20


@pytest.mark.parametrize("profile", DISCRETE)
def test_the_budget_is_the_drivers_for_the_large_heap(sim, device):
    budget = device._gpu.physical.memory_budget
    assert budget() == max(size for flags, size in sim.profile.heaps if flags) * MIB
    sim.cap_heap("device", 64 * MIB)
    assert budget() == 64 * MIB


@pytest.mark.parametrize(("profile", "mebibytes"), [("dozen", 24326), ("two_queues", 11437)])
def test_without_the_extension_it_is_the_size_of_the_heaps(device, mebibytes):
    assert device._gpu.physical.memory_budget() == mebibytes * MIB
    assert device._gpu.physical.memory_left() is None


async def test_what_is_left_counts_what_is_in_use(sim, device, uploader):
    sim.cap_heap("device", 64 * MIB)
    await uploader.load(noise(512, 512))
    assert device._gpu.physical.memory_left() == 56 * MIB
    assert device._gpu.allocator.unused_bytes == 7 * MIB


@pytest.mark.parametrize("profile", ["integrated"])
async def test_an_integrated_gpu_fills_its_own_heap_and_then_the_rest(sim, uploader):
    sim.cap_heap("device", 8 * MIB)
    images = [noise(1024, 1024, seed) for seed in range(4)]
    textures = [await uploader.load(pixels) for pixels in images]
    assert (sim.counts().local_bytes, sim.counts().image_bytes) == (8 * MIB, 16 * MIB)
    for texture, pixels in zip(textures, images, strict=True):
        await assert_holds(uploader, texture, pixels)


async def test_a_discrete_gpu_does_not(sim, uploader):
    sim.cap_heap("device", MIB)
    with pytest.raises(asyncvk.OutOfMemoryError):
        await uploader.load(noise(1024, 1024))
