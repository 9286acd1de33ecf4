"""What may not hold others up: sources that block, and a driver that is slow to free."""

import threading
from contextlib import ExitStack

import numpy as np
import pytest
import trio

import asyncvk
from tests.support import KIB, MIB, Busy, Gate, assert_holds, assert_idle, encode, noise, until


async def test_blocked_sources_stop_no_other_load(device):
    async with asyncvk.open_uploader(device, workers=2) as uploader:
        with ExitStack() as stack:
            gates = [stack.enter_context(Gate()) for _ in range(6)]
            blocked = [uploader.start(gate, priority=5) for gate in gates]
            for gate in gates:
                await gate.entered()
            with Gate(noise(5, 5)) as answers:
                pass
            for source in (encode(noise(5, 5)), answers):
                await assert_holds(uploader, await uploader.load(source), noise(5, 5))
            assert {upload.state for upload in blocked} == {"decoding"}
        assert [(await upload.wait()).width for upload in blocked] == [4] * 6


@pytest.mark.parametrize("function", ["vkFreeMemory", "vkDestroyImage"])
async def test_closing_and_cancelling_never_wait_for_the_driver(sim, uploader, function):
    sim.require_dedicated(1)
    textures = await uploader.load_many([noise(8, 8)] * 8)
    with sim.hold("transfer") as hold:
        upload = uploader.start(noise(8, 8))
        await hold.reached()
        sim.callers(function)
        with sim.block(function) as block:
            textures[0].close()
            await block.reached()
            for texture in textures[1:]:
                texture.close(after=(upload.semaphore, 0) if texture is textures[1] else None)
            upload.cancel()
            hold.release()
            await until(lambda: uploader.statistics().staging_in_use == 0)
            assert uploader.statistics().live_textures <= 1
    await assert_idle(uploader)
    await until(lambda: sim.counts().live_allocations == 1)
    assert threading.get_native_id() not in sim.callers(function)


@pytest.mark.parametrize("dedicated", [False, True])
async def test_a_load_right_after_a_close_finds_that_memory(sim, uploader, dedicated):
    sim.cap_heap("device", 5 * MIB)
    sim.slow("vkFreeMemory", 0.02)
    if dedicated:
        sim.require_dedicated(1)
    for side in (1024, 1000, 1024, 1010):
        with await uploader.load(np.zeros((side, 1024, 4), np.uint8)) as texture:
            assert texture.height == side


@pytest.mark.parametrize("size", [(270, 480), (2160, 3840)], ids=["shared", "dedicated"])
async def test_a_steady_feed_allocates_nothing_once_it_is_warm(sim, uploader, size, monkeypatch):
    monkeypatch.setattr("asyncvk._gpu.memory._CHURN_SECONDS", 600)
    frame, allocations = np.zeros((*size, 4), np.uint8), []
    for _ in range(5):
        upload = uploader.start(frame)
        (await upload.wait()).close(after=(upload.semaphore, upload.value))
        await until(lambda: "VkImage" not in sim.live_objects())
        allocations.append(sim.counts().allocations)
    assert len(set(allocations[1:])) == 1
    assert sim.counts().acquires == 5


async def test_memory_that_a_feed_has_left_is_freed_by_itself(sim, uploader, monkeypatch):
    monkeypatch.setattr("asyncvk._gpu.memory._CHURN_SECONDS", 0.3)
    for _ in range(3):
        (await uploader.load(noise(8, 8))).close()
        await until(lambda: "VkImage" not in sim.live_objects())
    await until(lambda: sim.counts().live_allocations == 1)


async def test_a_texture_that_another_uploader_uses_is_freed_by_that_one(sim, device, nursery):
    async def update(texture, gate):
        with pytest.raises(asyncvk.ClosedError):
            await user.update(texture, gate)

    async with asyncvk.open_uploader(device) as user:
        with Gate() as gate:
            async with asyncvk.open_uploader(device) as owner:
                nursery.start_soon(update, await owner.load(noise(4, 4)), gate)
                await gate.entered()
        await until(lambda: "VkImage" not in sim.live_objects())


async def test_a_full_ring_keeps_no_group_in_front_of_an_urgent_load(device):
    options = {"workers": 1, "staging_bytes": 16 * KIB, "frame_bytes": 4 * KIB}
    async with asyncvk.open_uploader(device, **options) as uploader:
        with Busy() as busy:
            uploader.start(busy)
            await busy.entered()
            others = [uploader.start(encode(noise(32, 32))) for _ in range(60)]
        await until(lambda: uploader._pipeline.staging._waiting)
        urgent = uploader.start(noise(32, 32), priority=1)
        while urgent.state != "ready":
            uploader.next_frame()
            await trio.sleep(0.02)
        assert sum(upload.state == "queued" for upload in others) > 20


async def test_a_pool_opens_while_every_reader_waits_for_a_frame(device):
    options = {"workers": 1, "staging_bytes": 8 * KIB, "frame_bytes": 4 * KIB}
    async with asyncvk.open_uploader(device, **options) as uploader:
        for _ in range(5):
            with Gate(noise(32, 32)) as answers:
                uploader.start(answers)
        await until(lambda: uploader._pipeline.staging._waiting)
        with uploader.pool(MIB) as pool:
            grey = pool.get("missing.png").texture
            await assert_holds(uploader, grey, np.uint8([[[128, 128, 128, 255]]]))
