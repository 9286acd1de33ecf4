"""A pool in each kind of program, and what closing it leaves."""

import asyncio
import threading
import weakref

import pytest
import trio

import asyncvk
from tests.support import MIB, assert_idle, noise, until

from .support import advance_until, assert_shows, chain, files, flat, size, stored


def test_under_asyncio(device):
    async def main():
        async with asyncvk.open_uploader(device) as uploader:
            with uploader.pool(MIB) as pool:
                entry = pool.get(stored(levels := chain(128)))
                assert await pool.settle() == [entry]
                await assert_shows(uploader, entry, levels, 128)

    asyncio.run(main())


def test_in_the_background_from_many_threads(device):
    def use(seed):
        for side in (200, 8, 100):
            with pool.get(flat(side, seed)) as entry:
                entry.want(side // 2)
                pool.advance()
                entry.replace(flat(side + 1, seed))
        entries[seed] = pool.get(flat(70, seed))

    with asyncvk.background_uploader(device) as uploader, uploader.pool(MIB) as pool:
        entries, threads = {}, [threading.Thread(target=use, args=[n]) for n in range(4)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        uploader.run(pool.settle).result(30)
        for seed in range(4):
            assert (uploader.read(entries[seed].texture).result(30) == flat(70, seed)).all()
        assert trio.run(pool.settle) == asyncio.run(pool.settle()) == []


async def test_closing_the_uploader_closes_its_pools(sim, device, tmp_path):
    async with asyncvk.open_uploader(device) as uploader:
        pool = uploader.pool(64 * MIB, watch=True)
        entries = [pool.get(path) for path in files(tmp_path, 6, 128)]
        await advance_until(pool, lambda: entries[0].texture.width > 1)
    assert not [thread for thread in threading.enumerate() if "watcher" in thread.name]
    assert "VkDeviceMemory" not in sim.live_objects()
    for call in (pool.advance, lambda: pool.get("a"), uploader.pool, lambda: entries[0].want(1)):
        with pytest.raises(asyncvk.ClosedError):
            call()
    pool.close()


async def test_closing_a_pool_at_any_point_leaves_nothing(sim, uploader, tmp_path):
    paths = files(tmp_path, 6, 256)
    for frames in range(0, 40, 4):
        with uploader.pool(3 * size(256)) as pool:
            entries = [pool.get(path, placeholder=(9, 9, frames)) for path in paths]
            for frame in range(frames):
                entries[frame % 6].want(256, frame)
                pool.advance()
                await trio.sleep(0.001)
        await assert_idle(uploader)
        await until(lambda: sim.counts().local_bytes == 0)


async def test_closing_a_pool_frees_its_copies_of_arrays_though_entries_are_held(uploader):
    with uploader.pool(MIB) as pool:
        entry = pool.get(noise(8, 8))
        await pool.settle()
        shown = weakref.ref(entry._record.version.source)
        entry.replace(noise(8, 8, 1))
        offered = weakref.ref(entry._record.offered.source)
    with trio.fail_after(10):
        await until(lambda: shown() is None and offered() is None)
