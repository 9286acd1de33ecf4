import asyncvk
from tests.support import KIB, Busy, Gate, Logged, assert_holds, encode, noise, until

TINY = encode(noise(2, 2))


async def test_workers_take_the_highest_priority_then_the_oldest(device):
    log = []
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        with Gate() as gate:
            uploader.start(gate)
            await gate.entered()
            uploads = {
                label: uploader.start(Logged(TINY, label, log), priority=priority)
                for label, priority in zip("abcde", [0, 5, 0, -1, 0.5], strict=True)
            }
            uploads["c"].priority = 9
        await uploads["d"].wait()
    assert log == list("cbead")


async def test_priority_holds_among_staged_uploads(device):
    # The budget lets one through in each frame, which makes the order of the copies visible.
    async with asyncvk.open_uploader(device, frame_bytes=4 * KIB) as uploader:
        await uploader.load(noise(32, 32))
        low, raised, high = (uploader.start(noise(32, 32), priority=p) for p in (0, -1, 1))
        await until(lambda: low.state == raised.state == high.state == "staged")
        raised.priority = 2
        waiting = [raised, high, low]
        while waiting:
            uploader.next_frame()
            await waiting.pop(0).wait()
            assert all(upload.state == "staged" for upload in waiting)


async def test_an_urgent_load_overtakes_a_backlog_of_ten_thousand(device):
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        with Busy() as first, Busy() as second:
            uploader.start(first)
            await first.entered()
            backlog = [
                uploader.start(second, priority=0.5),
                *(uploader.start(TINY) for _ in range(9999)),
            ]
            urgent = uploader.start(TINY, priority=1)
            first.open()
            await urgent.wait()
            assert {upload.state for upload in backlog} <= {"queued", "decoding"}
            for upload in backlog:
                upload.cancel()


async def test_an_endless_stream_of_small_loads_does_not_starve_a_large_one(device):
    pixels = noise(300, 300)
    async with (
        asyncvk.open_uploader(device, staging_bytes=64 * KIB, workers=3) as uploader,
        uploader.stream(iter(lambda: TINY, None)) as uploads,
    ):
        large = uploader.start(pixels)
        for _ in range(20_000):
            (await (await anext(uploads)).wait()).close()
            if large.state == "ready":
                break
        assert large.state == "ready"
        await assert_holds(uploader, await large.wait(), pixels)


async def test_images_that_are_shrunk_do_not_count_as_small(device):
    # Small images are read a group at a time, and an urgent load waits for the group.
    async with asyncvk.open_uploader(
        device, workers=1, frame_bytes=1, staging_bytes=4 * KIB
    ) as uploader:
        with Busy() as gate:
            uploader.start(gate)
            await gate.entered()
            uploads = [uploader.start(encode(noise(99, 99)), max_size=20) for _ in range(9)]
        await until(lambda: uploader.statistics().staging_in_use > 3 * KIB)
        assert uploads[-1].state == "queued"


async def test_a_small_load_does_not_take_the_room_that_an_older_one_waits_for(device):
    options = {"workers": 2, "staging_bytes": 16 * KIB, "frame_bytes": 8 * KIB}
    async with asyncvk.open_uploader(device, **options) as uploader:
        staging = uploader._service.scheduler.pipeline.staging
        await uploader.load(noise(64, 32))  # spends the budget, so that the ring stays as it is
        for count, rows in enumerate([64, 32], start=2):
            uploader.start(noise(rows, 32))
            await until(lambda count=count: staging.in_use == count * 4 * KIB)
        for count, rows in enumerate([64, 1], start=1):
            uploader.start(noise(rows, 32))
            await until(lambda count=count: len(staging._waiting) == count)
        assert staging.in_use == 12 * KIB
