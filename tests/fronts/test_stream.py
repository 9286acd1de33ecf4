"""Streams from async sources, and their bound in bytes."""

import itertools
from types import SimpleNamespace

import anyio
import pytest

import asyncvk
from asyncvk._fronts import stream
from tests.support import MIB, noise

from .support import assert_idle, in_both_loops, until

PIXELS = noise(8, 8)


@in_both_loops
async def test_waiting_for_a_source_holds_back_no_upload(uploader):
    send, receive = anyio.create_memory_object_stream(1)
    with anyio.fail_after(60), send, receive:
        async with uploader.stream(receive) as uploads:
            for width in range(1, 4):
                send.send_nowait(noise(2, width))
                assert (await (await anext(uploads)).wait()).width == width
            with anyio.move_on_after(0.001):  # costs neither the stream nor its sources
                await anext(uploads)
            send.send_nowait(None)
            send.close()
            (last,) = [upload async for upload in uploads]
    assert (last.source, last.state) == (None, "failed")


@in_both_loops
async def test_an_endless_generator_is_read_lazily_and_closed(uploader):
    drawn, closed = [], []

    async def endless():
        try:
            with anyio.CancelScope():
                while True:
                    drawn.append(None)
                    yield PIXELS
        finally:
            closed.append(True)

    async with uploader.stream(endless()) as uploads:
        for _ in range(100):
            await anext(uploads)
    assert 100 <= len(drawn) <= 165
    assert closed
    await assert_idle(uploader, live=100)


@pytest.mark.parametrize("where", ["sources", "block"])
@in_both_loops
async def test_errors_come_out_as_themselves(uploader, where):
    async def sources():
        yield PIXELS
        if where == "sources":
            raise KeyError(where)
        await anyio.sleep_forever()

    async def consume():
        async with uploader.stream(sources()) as uploads:
            async for upload in uploads:
                (await upload.wait()).close()
                raise KeyError("block")

    with pytest.raises(KeyError, match=where):
        await consume()
    await assert_idle(uploader)


@in_both_loops
async def test_cancelling_the_block_ends_the_sources(uploader):
    async def sources():
        yield PIXELS
        await anyio.sleep_forever()

    with anyio.CancelScope() as scope:
        async with uploader.stream(feed := sources()):
            await until(lambda: uploader.statistics().uploads)
            scope.cancel()
            await anyio.sleep_forever()
    assert scope.cancelled_caught
    assert feed.ag_frame is None
    await assert_idle(uploader)


@pytest.mark.parametrize(("value", "error"), [(-1, ValueError), (1.5, TypeError)])
async def test_a_wrong_bound(uploader, value, error):
    with pytest.raises(error, match="ahead_bytes"):
        uploader.stream([], ahead_bytes=value)


@pytest.mark.parametrize(("ahead_bytes", "ahead"), [(0, 1), (3 * MIB, 3), (None, 4)])
@in_both_loops
async def test_undelivered_textures_hold_about_ahead_bytes(device, ahead_bytes, ahead):
    sources = [noise(512, 512)] * 8  # of 1 MiB
    async with (
        asyncvk.open_uploader(device, staging_bytes=4 * MIB) as uploader,
        uploader.stream(sources, ahead_bytes=ahead_bytes) as uploads,
    ):
        await until(lambda: uploader.statistics().uploads >= ahead)
        await uploader.load(PIXELS, priority=-1)  # behind whatever else could go
        assert uploader.statistics().uploads == ahead + 1
        assert [upload.state async for upload in uploads] == ["ready"] * 8


@in_both_loops
async def test_no_load_fails_for_memory_that_the_stream_holds(sim, uploader):
    sim.cap_heap("device", 16 * MIB)
    async with uploader.stream([noise(1024, 1024)] * 12) as uploads:
        async for upload in uploads:
            (await upload.wait()).close()
    assert uploader.statistics().uploads == 12


@in_both_loops
async def test_loads_fail_for_memory_that_the_loop_keeps(sim, uploader):
    sim.cap_heap("device", 16 * MIB)
    with anyio.fail_after(60):
        async with uploader.stream([noise(1024, 1024)] * 8) as uploads:
            states = [upload.state async for upload in uploads]
    assert (len(states), set(states)) == (8, {"ready", "failed"})


@in_both_loops
async def test_leaving_frees_the_loads_that_wait_for_their_turn(uploader):
    async with uploader.stream([PIXELS] * 20, ahead_bytes=1):
        await until(lambda: uploader.statistics().uploads)
    await assert_idle(uploader)


async def test_a_stream_needs_a_block_of_its_own(uploader):
    stream = uploader.stream([PIXELS])
    with pytest.raises(TypeError, match="async with"):
        await anext(stream)
    async with stream:
        with pytest.raises(RuntimeError, match="call stream again"):
            await stream.__aenter__()


@in_both_loops
async def test_finished_uploads_cost_no_turn_of_the_loop_each(uploader, monkeypatch):
    """Beside a busy task, each turn is a frame. But other tasks are not kept waiting for long."""
    now, turns = 0.0, 0
    monkeypatch.setattr(stream, "time", SimpleNamespace(perf_counter=lambda: now))

    async def count_turns():
        nonlocal turns
        while True:
            turns += 1
            await anyio.lowlevel.checkpoint()

    async with uploader.stream([PIXELS] * 60) as uploads, anyio.create_task_group() as group:
        await until(lambda: len(uploads._finished) == 60)
        group.start_soon(count_turns)
        async for upload in uploads:
            await upload.wait()
            now += 0.0003
        group.cancel_scope.cancel()
    assert 5 <= turns <= 12


@in_both_loops
async def test_a_cancelled_loop_ends_though_uploads_are_finished(uploader):
    taken = 0
    with anyio.CancelScope() as scope:
        async with uploader.stream(itertools.repeat(None)) as uploads:  # Each fails at once.
            async for _ in uploads:
                taken += 1
                scope.cancel()
    assert scope.cancelled_caught
    assert taken < 10_000


@pytest.mark.parametrize(
    ("wrap", "ahead_bytes", "ahead"), [(list, None, 512), (iter, None, 64), (list, 25_600, 100)]
)
async def test_a_list_of_small_images_is_started_further_ahead(
    uploader, monkeypatch, wrap, ahead_bytes, ahead
):
    started, submit_all = [], uploader._scheduler.submit_all
    monkeypatch.setattr(
        uploader._scheduler, "submit_all", lambda jobs: (started.extend(jobs), submit_all(jobs))
    )
    async with uploader.stream(wrap([PIXELS] * 1000), ahead_bytes=ahead_bytes) as uploads:
        most, taken = 0, 0
        async for _ in uploads:
            most = max(most, len(started) - taken)
            taken += 1
    assert (taken, most) == (1000, ahead)
