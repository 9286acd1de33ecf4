"""What only asyncio can do to a task: cancel it when its result is there, and more than once."""

import asyncio
import threading
import time

import pytest

import asyncvk
from tests.support import noise

from .support import assert_idle, in_asyncio, own_threads, until

PIXELS = noise(8, 8)


def block_until(condition):
    """Without a turn of the loop."""
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


async def cancel_until_done(task):
    while task.cancel():
        await asyncio.sleep(0)
    assert task.cancelled()


@pytest.mark.parametrize("turns", [0, 1])
@in_asyncio
async def test_cancelled_as_the_result_arrives(uploader, turns):
    """The result is on its way to the loop, or after a turn has reached it, but not the task."""

    async def cancel_late(call):
        task = asyncio.ensure_future(call)
        await asyncio.sleep(0)
        block_until(lambda: uploader._caller._wake_due)
        for _ in range(turns):
            await asyncio.sleep(0)
        await cancel_until_done(task)

    await cancel_late(uploader.load(PIXELS))
    await assert_idle(uploader)
    for call in [
        lambda: uploader.load_many([PIXELS] * 2),
        lambda: uploader.load_cube([PIXELS] * 6),
        lambda: uploader.load_atlas({"a": PIXELS}),
    ]:
        await asyncio.sleep(0)
        await cancel_late(call())
        await assert_idle(uploader)
    assert uploader.statistics().uploads == 5

    atlas = await uploader.load_atlas({}, page_size=32, min_pages=1)
    await cancel_late(atlas.add("a", PIXELS))
    assert not atlas


@in_asyncio
async def test_cancelled_again_and_again_while_opening(sim, monkeypatch):
    entered, gate = threading.Event(), threading.Event()
    device = sim.device()

    def create():
        entered.set()
        assert gate.wait(60)
        return device

    async def use():
        async with asyncvk.open_uploader():
            pytest.fail("it was cancelled first")

    before = own_threads()
    monkeypatch.setattr(asyncvk.Device, "create", create)
    task = asyncio.create_task(use())
    await until(entered.is_set)
    for _ in range(3):
        assert task.cancel()
        await asyncio.sleep(0)
    gate.set()
    await cancel_until_done(task)
    assert not sim.live_objects()
    assert own_threads() <= before


@in_asyncio
async def test_cancelled_again_and_again_while_closing(sim, device):
    async def use():
        async with asyncvk.open_uploader(device) as uploader:
            await uploader.load(PIXELS)

    with sim.hold("transfer") as hold:
        task = asyncio.create_task(use())
        await asyncio.to_thread(hold.wait)
        for _ in range(5):  # The loop runs, while closing waits for the GPU.
            assert task.cancel()
            await asyncio.sleep(0.002)
    await cancel_until_done(task)
    device.close()


def test_the_end_of_asyncio_run_closes_what_tasks_and_generators_hold(device):
    async def busy(started):
        async with asyncvk.open_uploader(device) as uploader:
            started.set()
            while True:
                await uploader.load_many([PIXELS] * 10)

    async def textures():
        async with asyncvk.open_uploader(device) as uploader:
            yield await uploader.load(PIXELS)

    async def main():
        asyncio.get_running_loop().set_exception_handler(lambda _, context: noted.append(context))
        task, generator = asyncio.create_task(busy(started := asyncio.Event())), textures()
        await started.wait()
        return task, generator, await anext(generator)

    noted = []
    task, _, texture = asyncio.run(main())
    assert (task.cancelled(), texture.closed, noted) == (True, True, [])
    device.close()


@in_asyncio
async def test_sources_that_are_cancelled_do_not_pass_for_ended(uploader):
    async def sources():
        yield PIXELS
        raise asyncio.CancelledError

    async with uploader.stream(sources()) as uploads:
        with pytest.raises(asyncvk.ClosedError, match="sources was cancelled"):
            _ = [upload async for upload in uploads]
