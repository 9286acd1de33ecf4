"""Every Vulkan call that can fail is made to, one at a time."""

import itertools

import numpy as np
import pytest
import trio

import asyncvk
from asyncvk._gpu.commands import Commands
from tests.support import KIB, Gate, assert_holds, assert_idle, noise, until

SMALL, LARGE, PATCH = noise(9, 7), noise(130, 100, 1), noise(3, 3, 2)


async def plain_loads(uploader):
    for texture in await uploader.load_many([SMALL] * 3):
        texture.close()


async def streamed(uploader):
    with await uploader.load(LARGE) as texture:
        await assert_holds(uploader, texture, LARGE)


async def updated(uploader):
    with await uploader.load(SMALL, mipmaps=True) as texture:
        await uploader.update(texture, PATCH)
        expected = SMALL.copy()
        expected[:3, :3] = PATCH
        await assert_holds(uploader, texture, expected)


async def atlas(uploader):
    (await uploader.load_atlas({"small": SMALL, "patch": PATCH})).close()


async def rendered(uploader):
    with await uploader.load(SMALL, srgb=False) as texture:
        np.testing.assert_allclose(await uploader.sample(texture), SMALL / 255, atol=1e-6)
        assert (await uploader.draw(texture)).any()


async def take_steps(uploader, steps, errors):
    """After an error that is not fatal, the step must work again."""
    for step in steps:
        try:
            await step(uploader)
        except asyncvk.DeviceLostError:
            raise
        except asyncvk.DeviceError as error:
            errors.append(error)
            await step(uploader)
    await assert_idle(uploader)


async def scenario(sim, steps):
    """Return the errors that came out."""
    errors = []
    try:
        with sim.device() as device:
            async with asyncvk.open_uploader(
                device, staging_bytes=64 * KIB, timestamps=True
            ) as uploader:
                await take_steps(uploader, steps, errors)
    except asyncvk.DeviceError as error:
        errors.append(error)
    return errors


# A failed wait is repeated, a failed allocation has alternatives, and a lost timing costs nothing.
SURVIVABLE = {"vkWaitForFences", "vkWaitSemaphores", "vkAllocateMemory", "vkGetQueryPoolResults"}


@pytest.mark.parametrize("profile", ["two_queues", "whole_levels"])  # the first has to flush
@pytest.mark.parametrize(
    "steps", [[plain_loads, streamed], [updated, atlas], [rendered]], ids=lambda s: s[0].__name__
)
async def test_every_call_fails_in_turn(sim, steps):
    hit = set()
    for n in itertools.count(1):
        sim.fail(n)
        with trio.fail_after(60):
            errors = await scenario(sim, steps)
        function = sim.failed()
        assert (sim.live_objects(), sim.violations()) == ({}, []), (n, function)
        if function is None:
            break
        hit.add(function)
        assert len(errors) == 1 or (not errors and function in SURVIVABLE), (n, function, errors)
    assert not errors
    assert {"vkCreateDevice", "vkCreateImage", "vkQueueSubmit", "vkWaitForFences"} <= hit


@pytest.mark.parametrize("profile", ["amd", "native"])
async def test_the_device_is_lost_at_every_submit_and_wait(sim):
    for n in itertools.count(1):
        sim.lose_device(n)
        with trio.fail_after(60):
            errors = await scenario(sim, [plain_loads, streamed, updated, atlas])
        assert (sim.live_objects(), sim.violations()) == ({}, []), n
        if not errors:
            break
        assert [type(error) for error in errors] == [asyncvk.DeviceLostError], n
    assert n > 20


async def test_device_loss_wakes_every_waiter(sim, device):
    async def expect_loss(function, *arguments):
        with pytest.raises(asyncvk.DeviceLostError):
            await function(*arguments)

    options = {"workers": 2, "staging_bytes": 64 * KIB}
    async with (
        asyncvk.open_uploader(device, **options) as uploader,
        asyncvk.open_uploader(device, acquire="manual") as neighbour,
    ):
        texture = await uploader.load(SMALL)
        never_recorded = neighbour.start(SMALL)
        await until(lambda: never_recorded.state == "acquiring")
        with sim.hold("transfer") as transfer, sim.hold("graphics") as graphics, Gate() as gate:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(expect_loss, never_recorded.wait)
                nursery.start_soon(expect_loss, uploader.read, texture)
                await graphics.reached()
                for source in [gate, noise(300, 300), SMALL]:  # decoding, streaming and queued
                    nursery.start_soon(expect_loss, uploader.start(source).wait)
                await transfer.reached()
                sim.lose_device()
        await expect_loss(uploader.load, SMALL)
        await expect_loss(uploader.read, texture)
        await expect_loss(neighbour.load_many, [SMALL])
    await expect_loss(asyncvk.open_uploader(device).__aenter__)


async def test_a_device_that_cannot_be_waited_on_counts_as_lost(sim, uploader, monkeypatch):
    monkeypatch.setattr("asyncvk._upload.submit.lane._WAIT_ATTEMPTS", 3)
    wait = Commands.wait

    def wait_and_fail(self):
        wait(self)  # so that validation sees nothing freed in use
        raise asyncvk.OutOfMemoryError("vkWaitForFences failed")

    monkeypatch.setattr(Commands, "wait", wait_and_fail)
    with pytest.raises(asyncvk.DeviceLostError, match="no longer answers"):
        await uploader.load(SMALL)


async def test_running_out_of_host_memory_fails_one_load(uploader):
    class Greedy(Gate):
        def read(self, size=-1):
            raise MemoryError("Unable to allocate 9 GiB")

    with pytest.raises(asyncvk.OutOfMemoryError, match=r"Greedy.*9 GiB"):
        await uploader.load(Greedy())
    await assert_holds(uploader, await uploader.load(SMALL), SMALL)
