"""The budget, by the simulated GPU's own counts."""

import numpy as np
import pytest

import asyncvk
from tests.support import KIB, MIB, encode, noise

from .support import advance_until, files, flat, sides, size, write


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
async def test_running_out_of_device_memory_lowers_the_budget(sim, uploader, tmp_path, cap):
    sim.cap_heap("device", cap)
    pool = uploader.pool(64 * MIB)
    entries = [pool.get(path) for path in files(tmp_path, 12, 512)]
    await pool.settle()
    statistics = pool.statistics()
    assert [entry.error for entry in entries] == [None] * 12
    assert 128 <= min(sides(entries)) <= max(sides(entries)) <= 2 * min(sides(entries))
    assert cap / 3 < statistics.resident_bytes <= statistics.budget < cap + MIB

    sim.cap_heap("device", None)
    await advance_until(pool, lambda: sides(entries) == [512] * 12)
    assert pool.statistics().budget == 64 * MIB


async def test_images_that_need_their_own_allocation(sim, uploader, pool, tmp_path):
    sim.require_dedicated(100 * KIB)
    write(path := tmp_path / "a.ktx2", 256)
    entry = pool.get(path)
    for seed in range(3):
        await pool.settle()
        entry.replace(noise(256, 256, seed))
    assert sim.counts().dedicated_allocations >= 3


async def test_what_is_out_of_sight_gives_way_down_to_its_placeholder(sim, uploader, tmp_path):
    with uploader.pool(budget := 2 * MIB) as pool:
        hidden = [pool.get(path, placeholder=(9, 0, 0)) for path in files(tmp_path, 200, 64)]
        for entry in hidden:
            entry.want(0)
        await pool.settle()
        assert sides(hidden).count(64) > 80
        visible = pool.get(flat(512, 1))
        visible.want(512, priority=9)
        await pool.settle()
        assert visible.texture.width == 512
        assert 10 < sides(hidden).count(64) < 40
        assert (await uploader.read(hidden[0].texture) == (9, 0, 0, 255)).all()
        assert [entry.error for entry in hidden] == [None] * 200
    assert sim.counts().peak_image_bytes <= budget


async def test_the_default_follows_what_is_left(sim, uploader, tmp_path):
    def budget_is_near(mib):
        return pool.statistics().budget == pytest.approx(mib * MIB, rel=0.1)

    sim.cap_heap("device", 100 * MIB)
    with uploader.pool() as pool:
        entries = [pool.get(path) for path in files(tmp_path, 20, 512)]
        await advance_until(pool, lambda: budget_is_near(50) and set(sides(entries)) == {512})
        with await uploader.load(np.zeros((4096, 4096, 4), np.uint8)):
            await advance_until(pool, lambda: budget_is_near(18))
            await pool.settle()
            assert set(sides(entries)) == {256, 512}
        await advance_until(pool, lambda: budget_is_near(50) and set(sides(entries)) == {512})
        sim.cap_heap("device", 200 * MIB)  # as when another program ends
        await advance_until(pool, lambda: budget_is_near(100))
