"""What holds alike under Trio and under asyncio. `tests/core/test_bulk.py` runs under both too."""

import json
import threading

import anyio
import numpy as np
import pytest
import trio

import asyncvk
from tests.support import Gate, assert_holds, encode, noise

from .support import assert_idle, in_both_loops, own_threads, until

PIXELS = noise(8, 8)


@in_both_loops
async def test_every_method(uploader, tmp_path):
    texture = await uploader.load(encode(PIXELS))
    await assert_holds(uploader, texture, PIXELS)
    await uploader.update(texture, noise(8, 8, 1))
    await assert_holds(uploader, texture, noise(8, 8, 1))
    assert (await uploader.sample(texture)).shape == (await uploader.draw(texture)).shape
    assert (await uploader.load_array([PIXELS] * 2)).layers == 2
    assert (await uploader.load_cube(iter([PIXELS] * 6))).kind == "cube"
    asyncvk.pack_atlas({"a": PIXELS}, tmp_path / "sheet.json")
    assert list(await uploader.load_sheet(tmp_path / "sheet.json")) == ["a"]
    with pytest.raises(FileNotFoundError):
        await uploader.load(tmp_path / "missing.png")
    with pytest.raises(ValueError, match="level"):
        await uploader.sample(texture, level=1)
    with pytest.raises(TypeError, match="progress must be callable"):
        await uploader.load_many([PIXELS], progress=1)


@in_both_loops
async def test_an_atlas_grows_and_a_cancelled_add_frees_its_name(uploader):
    atlas = await uploader.load_atlas({}, page_size=32, min_pages=1)
    with Gate() as gate:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(atlas.add, "a", gate)
            await until(gate._entered.is_set)
            tasks.cancel_scope.cancel()
        region = await atlas.add("a", PIXELS)
    page = await uploader.read(atlas.texture)
    assert np.array_equal(page[region.y :, region.x :][:8, :8], PIXELS)


@pytest.mark.parametrize("method", ["load_many", "load_atlas"])
@in_both_loops
async def test_progress_is_called_in_the_calling_task(uploader, method):
    sprites = {str(seed): noise(4, 4, seed) for seed in range(20)}
    sources = sprites if method == "load_atlas" else sprites.values()
    calls, here = [], (threading.get_ident(), anyio.get_current_task().id)

    def progress(done, total):
        assert (threading.get_ident(), anyio.get_current_task().id) == here
        calls.append((done, total))

    def fail_at_the_end(done, total):
        if done == total:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        await getattr(uploader, method)(sources, progress=fail_at_the_end)
    await assert_idle(uploader)
    await getattr(uploader, method)(sources, progress=progress)
    assert calls == [(done, 20) for done in range(1, 21)]


@in_both_loops
async def test_a_sheets_warnings_arrive(uploader, tmp_path):
    (tmp_path / "page.png").write_bytes(encode(PIXELS))
    frames = {"a": {"frame": {"x": 0, "y": 0, "w": 4, "h": 4}}}
    meta = {"image": "page.png", "size": {"w": 16, "h": 16}}
    (tmp_path / "sheet.json").write_text(json.dumps({"frames": frames, "meta": meta}))
    with pytest.warns(UserWarning, match="16x16"):
        await uploader.load_sheet(tmp_path / "sheet.json")


@in_both_loops
async def test_an_upload_is_watched_reprioritised_and_cancelled(sim, uploader):
    with sim.hold("transfer"):
        kept = uploader.start(PIXELS)
        await until(lambda: kept.state == "copying")
        dropped = uploader.start(PIXELS)
        kept.priority = 3
        assert dropped.cancel()
        assert (dropped.state, kept.priority, kept.value) == ("cancelled", 3, None)
        with pytest.raises(asyncvk.ClosedError, match="cancelled"):
            await dropped.wait()
    await assert_holds(uploader, await kept.wait(), PIXELS)
    assert not kept.cancel()
    await assert_idle(uploader, live=1)


@in_both_loops
async def test_cancelling_while_the_gpu_has_the_work(sim, uploader):
    for load, sources in [
        (uploader.load, PIXELS),
        (uploader.load_many, [PIXELS] * 3),
        (uploader.load_array, [PIXELS] * 3),
        (uploader.load_atlas, {"a": PIXELS}),
    ]:
        with sim.hold("transfer") as hold:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(load, sources)
                await anyio.to_thread.run_sync(hold.wait)
                tasks.cancel_scope.cancel()
        await assert_idle(uploader)


@in_both_loops
async def test_calls_take_effect_in_their_order(uploader):
    texture, seeds = await uploader.load(PIXELS), iter(range(20))

    async def next_call():  # Trio starts tasks in an order of its own choosing.
        seed = next(seeds)
        if seed % 2:
            await assert_holds(uploader, texture, noise(8, 8, seed - 1))
        else:
            await uploader.update(texture, noise(8, 8, seed))

    async with anyio.create_task_group() as tasks:
        for _ in range(20):
            tasks.start_soon(next_call)


@in_both_loops
async def test_a_load_does_not_overtake_a_load_many(device):
    widths = iter(range(1, 7))

    async def next_call():
        source = noise(1, width := next(widths))
        await (uploader.load(source) if width % 2 else uploader.load_many([source]))

    async with asyncvk.open_uploader(device) as uploader:
        admitted, submit_all = [], uploader._scheduler.submit_all
        uploader._scheduler.submit_all = lambda jobs, **_: (admitted.extend(jobs), submit_all(jobs))
        async with anyio.create_task_group() as tasks:
            for _ in range(6):
                tasks.start_soon(next_call)
    assert [job.source.shape[1] for job in admitted] == list(range(1, 7))


@in_both_loops
async def test_closing_fails_what_other_tasks_wait_for(device):
    async def fails(function, *args):
        with pytest.raises(asyncvk.ClosedError):
            await function(*args)

    before = own_threads()
    with Gate() as one, Gate() as two:
        async with anyio.create_task_group() as tasks, asyncvk.open_uploader(device) as uploader:
            texture = await uploader.load(PIXELS)
            tasks.start_soon(fails, uploader.load, one)
            tasks.start_soon(fails, uploader.load_many, [two])
            await until(lambda: one._entered.is_set() and two._entered.is_set())
    assert texture.closed
    await fails(uploader.load, PIXELS)
    await fails(uploader.load_many, [])
    await until(lambda: own_threads() <= before)


@in_both_loops
async def test_errors_in_opening_and_in_the_block_come_out_as_themselves(sim, device):
    with pytest.raises(KeyError):
        async with asyncvk.open_uploader(device):
            raise KeyError
    device.close()
    with pytest.raises(asyncvk.ClosedError, match="device is closed"):
        async with asyncvk.open_uploader(device):
            pytest.fail("it opened")


@in_both_loops
async def test_a_cancelled_block_still_closes(device):
    with anyio.CancelScope() as scope:
        async with asyncvk.open_uploader(device) as uploader:
            texture = await uploader.load(PIXELS)
            scope.cancel()
            await uploader.load(PIXELS)
    assert scope.cancelled_caught
    assert texture.closed


@in_both_loops
async def test_other_threads_and_loops_are_refused(uploader):
    upload = uploader.start(PIXELS)
    for misuse in [
        lambda: uploader.start(PIXELS),
        upload.cancel,
        lambda: anyio.run(uploader.load, PIXELS, backend="trio"),
        lambda: anyio.run(uploader.load_many, [PIXELS], backend="asyncio"),
    ]:
        with pytest.raises(RuntimeError, match="that opened it"):
            await anyio.to_thread.run_sync(misuse)
    await upload.wait()
    await assert_idle(uploader, live=1)


def test_no_loop_at_all():
    with pytest.raises(RuntimeError, match="needs Trio or asyncio"):
        asyncvk.open_uploader().__aenter__().send(None)


async def test_a_burst_of_tasks_reaches_the_workers_together_and_can_be_cancelled(uploader):
    decoders, added, textures = uploader._pipeline.workers["decoders"], [], []
    add, decoders.add = decoders.add, lambda jobs: (added.append(len(jobs)), add(jobs))

    async def load(scope):
        begun.append(scope)
        with scope:
            textures.append(await uploader.load(noise(4, 4)))

    scopes, begun = [trio.CancelScope() for _ in range(400)], []
    async with trio.open_nursery() as nursery:
        for scope in scopes:
            nursery.start_soon(load, scope)
        while len(begun) < 400:
            await trio.lowlevel.checkpoint()
        for scope in scopes[::2]:
            scope.cancel()
    assert added == [1] * 64 + [400 - 64]
    assert 200 <= len(textures) < 400
    await assert_idle(uploader, live=len(textures))
