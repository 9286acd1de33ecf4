"""Cancelling at each stage. The simulated GPU objects if anything in use is freed."""

import signal
import time
from contextlib import ExitStack, asynccontextmanager

import pytest
import trio
import trio.testing

import asyncvk
from tests.support import KIB, Busy, Gate, assert_holds, assert_idle, noise, until

STAGES = ["queued", "decoding", "waiting for room", "staged", "copying", "streaming", "acquiring"]


@asynccontextmanager
async def stuck_at(stage, sim, uploader):
    """Yield a source that will get stuck at a stage, and a wait for that. Needs `small`."""
    with ExitStack() as holds:
        source = noise(16, 16)
        if stage in ("queued", "decoding"):
            gate = holds.enter_context(Busy() if stage == "queued" else Gate())
            if stage == "queued":
                uploader.start(gate)
                await gate.entered()
            else:
                source = gate
            yield source, gate.entered
            return

        hold = holds.enter_context(sim.hold("graphics" if stage == "acquiring" else "transfer"))
        reached = hold.reached
        if stage == "streaming":
            source = noise(300, 300)
        elif stage in ("staged", "waiting for room"):
            for batches in 1, 2:  # half of the ring, in as many as can be in flight
                uploader.start(noise(64, 64))
                await hold.reached(batches)
            if stage == "waiting for room":
                uploader.start(noise(128, 64))
            staging = uploader._service.scheduler.pipeline.staging

            async def reached():
                if stage == "staged":
                    await until(lambda: staging.in_use > 32 * KIB)
                else:
                    await until(lambda: staging._waiting)

        yield source, reached


def small(device):
    return asyncvk.open_uploader(device, workers=1, staging_bytes=64 * KIB)


@pytest.mark.parametrize("profile", ["amd", "whole_levels"])
@pytest.mark.parametrize("stage", STAGES)
async def test_a_cancelled_load_returns_at_once_and_leaks_nothing(sim, device, stage):
    async with small(device) as uploader:
        async with stuck_at(stage, sim, uploader) as (source, reached):
            others = uploader.statistics().pending
            async with trio.open_nursery() as nursery:
                nursery.start_soon(uploader.load, source)
                await trio.testing.wait_all_tasks_blocked()
                await reached()
                nursery.cancel_scope.cancel()
        await assert_idle(uploader, live=others)
        assert sim.live_objects().get("VkImage", 0) == others
        assert sim.live_objects()["VkBuffer"] == 1
        await assert_holds(uploader, await uploader.load(noise(99, 99)), noise(99, 99))


@pytest.mark.parametrize("stage", STAGES)
async def test_cancelling_an_upload(sim, device, stage):
    async with small(device) as uploader:
        async with stuck_at(stage, sim, uploader) as (source, reached):
            others = uploader.statistics().pending
            upload = uploader.start(source)
            await reached()
            named = {"waiting for room": "decoding", "streaming": "copying"}
            await until(lambda: upload.state == named.get(stage, stage))
            assert upload.cancel()
            assert not upload.cancel()
            with pytest.raises(asyncvk.ClosedError, match="cancelled"):
                await upload.wait()
        await assert_idle(uploader, live=others)
        assert (upload.state, upload.value) == ("cancelled", None)


async def test_cancelling_what_is_finished_but_not_delivered(sim, uploader):
    returned = uploader._service.scheduler._returned
    upload = uploader.start(noise(8, 8))
    while not returned:  # with no checkpoint, so that the event loop cannot deliver it
        time.sleep(0.001)
    assert upload.cancel()
    await assert_idle(uploader)
    assert "VkImage" not in sim.live_objects()


@pytest.mark.parametrize("stage", STAGES)
async def test_leaving_the_block_with_work_in_flight(sim, device, stage, nursery):
    """Waiters hear at once, but the block is left only when the GPU has let go."""
    leave, left = trio.Event(), trio.Event()

    async def owner(task_status):
        async with small(device) as uploader:
            task_status.started(uploader)
            await leave.wait()
        left.set()

    uploader = await nursery.start(owner)
    async with stuck_at(stage, sim, uploader) as (source, reached):
        upload = uploader.start(source)
        await reached()
        leave.set()
        with pytest.raises(asyncvk.ClosedError, match="uploader was closed"):
            await upload.wait()
        if stage in ("queued", "decoding"):
            await left.wait()  # a source that never answers cannot keep it open
        else:
            assert not left.is_set()
    await left.wait()
    assert set(sim.live_objects()) <= {"VkInstance", "VkDevice"}


@pytest.mark.parametrize("error", [KeyError, SystemExit])
async def test_an_error_in_the_block_comes_out_as_itself(device, error):
    async def fail():
        async with asyncvk.open_uploader(device) as uploader, uploader.stream([noise(9, 9)] * 99):
            raise error

    with pytest.raises(error):
        await fail()


async def test_cancelling_the_whole_block(sim, device):
    with trio.CancelScope() as scope:
        async with asyncvk.open_uploader(device) as uploader:
            await uploader.load_many([noise(64, 64)] * 500, progress=lambda *_: scope.cancel())
    assert scope.cancelled_caught
    assert uploader.statistics().pending == 0
    assert "VkImage" not in sim.live_objects()


@pytest.mark.parametrize("again_while_closing", [False, True])
def test_ctrl_c(sim, device, again_while_closing):
    def interrupt(*_):
        signal.raise_signal(signal.SIGINT)

    async def main():
        async with asyncvk.open_uploader(device) as uploader:
            if again_while_closing:
                scheduler = uploader._service.scheduler
                begin = scheduler.begin_closing
                scheduler.begin_closing = lambda: (interrupt(), begin())
            trio.lowlevel.current_trio_token().run_sync_soon(interrupt)
            await uploader.load_many([noise(64, 64)] * 2000)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            trio.run(main)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert set(sim.live_objects()) <= {"VkInstance", "VkDevice"}


async def test_a_cancelled_update_is_applied_whole_or_not_at_all(sim, device):
    async with small(device) as uploader:
        texture = await uploader.load(noise(200, 200))
        with sim.hold("graphics") as hold:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(uploader.update, texture, noise(200, 200, 1))
                await hold.reached()  # It has begun, and keeps the next from beginning.
                nursery.start_soon(uploader.update, texture, noise(200, 200, 2))
                await trio.testing.wait_all_tasks_blocked()
                nursery.cancel_scope.cancel()
        await assert_holds(uploader, texture, noise(200, 200, 1))
        await assert_idle(uploader, live=1)


async def test_a_cancelled_read_keeps_its_buffer_until_the_gpu_is_done(sim, uploader):
    texture = await uploader.load(noise(8, 8))
    with sim.hold("graphics") as hold:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(uploader.read, texture)
            await hold.reached()
            nursery.cancel_scope.cancel()
        texture.close()
        assert (sim.live_objects()["VkBuffer"], sim.live_objects()["VkImage"]) == (2, 1)
    await assert_idle(uploader)
    assert sim.live_objects()["VkBuffer"] == 1


async def test_an_update_that_is_cancelled_while_decoding_changes_nothing(uploader):
    texture = await uploader.load(noise(4, 4))
    with Gate(noise(4, 4, 1)) as gate:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(uploader.update, texture, gate)
            await gate.entered()
            nursery.cancel_scope.cancel()
    await assert_holds(uploader, texture, noise(4, 4))
