"""The budget, by the simulated GPU's own counts."""

import numpy as np
import pytest

import asyncvk
from tests.support import KIB, MIB, encode, noise

from .support import files, flat, sides, size, write


async def test_by_default_it_is_half_of_what_the_driver_offers(sim, uploader):
    sim.cap_heap("device", 600 * MIB)
    with uploader.pool() as pool:
        assert pool.statistics().budget == 300 * MIB


@pytest.mark.parametrize("profile", ["native"])
async def test_or_half_of_the_heap(device, uploader):
    with uploader.pool() as pool:
        assert pool.statistics().budget == device.info.memory_types[0].heap_bytes // 2


async def test_statistics(sim, uploader, pool, tmp_path):
    assert pool.statistics().pending == 0
    entries = [pool.get(path) for path in files(tmp_path, 2, 256)]
    assert pool.statistics().pending == 2
    await pool.settle()
    statistics = pool.statistics()
    assert statistics.wanted_bytes == statistics.resident_bytes
    assert statistics.resident_bytes == pytest.approx(sim.counts().image_bytes, abs=3 * KIB)
    assert (statistics.budget, statistics.pending, statistics.entries) == (64 * MIB, 0, 2)
    entries[0].want(0)
    await pool.settle()
    assert pool.statistics().resident_bytes == statistics.resident_bytes
    assert pool.statistics().wanted_bytes == pytest.approx(size(256) + size(64), rel=0.05)


async def test_the_longest_unwanted_goes_first_and_then_the_lowest_priority(
    sim, uploader, tmp_path
):
    paths, budget = files(tmp_path, 6, 256), 3 * size(256) + 6 * size(64)
    with uploader.pool(budget) as pool:
        entries = [pool.get(path) for path in paths[:3]]
        await pool.settle()
        entries[2].want(0, priority=9)
        pool.advance()
        entries[0].want(0, priority=2)
        entries[1].want(0, priority=1)
        assert await pool.settle() == []
        for path, left in zip(paths[3:], [[256, 256, 64], [256, 64, 64], [64] * 3], strict=True):
            new = pool.get(path)
            await pool.settle()
            assert sides([*entries, new]) == [*left, 256]
    assert sim.counts().peak_image_bytes <= budget


@pytest.mark.parametrize("profile", ["nvidia", "amd"])
async def test_all_degrade_fairly_and_come_to_rest(sim, uploader, tmp_path):
    budget = 4 * size(512)
    with uploader.pool(budget) as pool:
        entries = []
        for path in files(tmp_path, 10, 512):
            entries.append(pool.get(path))
            await pool.settle()
        assert set(sides(entries)) == {256, 512}
        assert pool.statistics().resident_bytes > 0.7 * budget

        entries[-1].want(512, priority=1)
        entries[-2].want(512, priority=1)
        await pool.settle()
        assert sides(entries)[-2:] == [512, 512]
        assert set(sides(entries)[:-2]) <= {128, 256}

        for frame in range(600):
            if frame == 100:
                await pool.settle()
                submissions = sim.counts().calls["vkQueueSubmit"]
            for index, entry in enumerate(entries):
                entry.want(250 + 12 * ((frame // 3 + index) % 2), priority=index % 3)
            assert not pool.advance() or frame < 100
        assert sim.counts().calls["vkQueueSubmit"] == submissions
    assert sim.counts().peak_image_bytes <= budget


async def test_entries_with_no_room_for_their_small_versions_say_why(sim, uploader, tmp_path):
    with uploader.pool(budget := 100 * KIB) as pool:
        entries = [pool.get(path) for path in files(tmp_path, 6, 128)]
        await pool.settle()
        assert sorted(sides(entries)) == [1, 1, 1, 64, 64, 64]
        for entry in entries:
            if entry.texture.width == 1:
                assert isinstance(entry.error, asyncvk.OutOfMemoryError)
                assert f".ktx2: the pool's budget of {budget:,} bytes" in str(entry.error)
        left = [entry for entry in entries if entry.error]
        for entry in set(entries) - set(left):
            entry.close()
        await pool.settle()
        assert [(entry.texture.width, entry.error) for entry in left] == [(64, None)] * 3
    assert sim.counts().peak_image_bytes <= budget


async def test_placeholders_count(sim, uploader):
    with uploader.pool(budget := 8 * KIB) as pool:
        entries = [pool.get(b"broken %d" % red, placeholder=(red, 9, 9)) for red in range(20)]
        await pool.settle()
        assert 1 < len({entry.texture for entry in entries}) <= 8
    assert sim.counts().peak_image_bytes <= budget


async def test_entries_without_mipmaps_give_way_too(sim, uploader):
    with uploader.pool(budget := 3 * MIB // 2) as pool:
        entries = [pool.get(encode(flat(512, seed)), mipmaps=False) for seed in range(2)]
        for shown in (0, 1, 0):
            entries[shown].want(512)
            entries[1 - shown].want(0)
            await pool.settle()
            assert sides([entries[shown], entries[1 - shown]]) == [512, 64]
    assert sim.counts().peak_image_bytes <= budget


@pytest.mark.parametrize("cap", [3 * MIB, 9 * MIB])
async def test_running_out_of_device_memory_lowers_the_budget(sim, uploader, pool, tmp_path, cap):
    sim.cap_heap("device", cap)
    entries = [pool.get(path) for path in files(tmp_path, 12, 512)]
    await pool.settle()
    statistics = pool.statistics()
    assert [entry.error for entry in entries] == [None] * 12
    assert 128 <= min(sides(entries)) <= max(sides(entries)) <= 2 * min(sides(entries))
    assert cap / 3 < statistics.resident_bytes <= statistics.budget < cap + MIB

    sim.cap_heap("device", None)
    for _ in range(1100):
        assert pool.advance() == []
    assert pool.statistics().budget == statistics.budget
    entries[0].want(500)
    assert pool.statistics().budget == statistics.budget + 8 * MIB


async def test_images_that_need_their_own_allocation(sim, uploader, pool, tmp_path):
    sim.require_dedicated(100 * KIB)
    write(path := tmp_path / "a.ktx2", 256)
    entry = pool.get(path)
    for seed in range(3):
        await pool.settle()
        entry.replace(noise(256, 256, seed))
    assert sim.counts().dedicated_allocations >= 3


async def test_survivors_are_moved_so_that_they_pin_no_blocks(sim, uploader):
    with uploader.pool(budget := 80 * MIB) as pool:
        small = [pool.get(flat(256, seed)) for seed in range(210)]
        await pool.settle()
        for entry in small:
            if entry.slot % 6:
                entry.close()
        large = [pool.get(np.zeros((1024, 1024, 4), np.uint8)) for _ in range(11)]
        await pool.settle()
        assert set(sides(large)) == {1024}
        assert sim.counts().calls["vkCmdCopyImage"]
        for entry in small[::6]:
            assert (await uploader.read(entry.texture) == flat(256, entry.slot)).all()
        assert pool.statistics().budget == budget
    assert sim.counts().peak_image_bytes <= budget
    assert sim.counts().peak_local_bytes <= 1.25 * budget
