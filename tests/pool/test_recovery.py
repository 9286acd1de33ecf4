"""What goes wrong for a while comes right by itself, and the application hears of it."""

import logging
import time

import pytest

import asyncvk
from tests.support import MIB, Gate

from .support import advance_for, advance_until, assert_shows, files, sides, write


async def test_the_budget_comes_back_once_allocations_succeed_again(sim, uploader, pool, tmp_path):
    entries = [pool.get(path) for path in files(tmp_path, 24, 512)]
    sim.fail(1, "vkAllocateMemory", times=None)
    await advance_until(pool, lambda: pool.statistics().budget < 32 * MIB)
    await advance_for(pool, 0.5)
    before = sim.counts().calls["vkAllocateMemory"]
    await advance_for(pool, 1)
    assert sim.counts().calls["vkAllocateMemory"] - before < 200  # The allocator tries 20 ways.
    sim.fail(1, times=0)
    await advance_until(pool, lambda: sides(entries) == [512] * 24)
    assert pool.statistics().budget == 64 * MIB
    assert [entry.error for entry in entries] == [None] * 24


@pytest.mark.parametrize("watch", [False, True])
async def test_an_entry_becomes_sharp_when_its_folder_is_back(uploader, tmp_path, watch):
    (folder := tmp_path / "textures").mkdir()
    levels = write(folder / "a.ktx2", 256)
    with uploader.pool(MIB, watch=watch) as pool:
        entry = pool.get(folder / "a.ktx2")
        entry.want(64)
        await pool.settle()
        await advance_for(pool, 0.4)
        folder.rename(tmp_path / "away")
        entry.want(256)
        await pool.settle()
        (tmp_path / "away").rename(folder)
        await advance_until(pool, lambda: entry.texture.width == 256)
        assert entry.error is None
        await assert_shows(uploader, entry, levels, 256)


async def test_a_replacement_that_failed_is_tried_again(uploader, pool, tmp_path):
    write(tmp_path / "a.ktx2", 32)
    entry = pool.get(tmp_path / "a.ktx2")
    await pool.settle()
    entry.replace(tmp_path / "b.ktx2")
    await pool.settle()
    assert isinstance(entry.error, FileNotFoundError)
    levels = write(tmp_path / "b.ktx2", 128)
    await advance_until(pool, lambda: not entry.error)
    await pool.settle()
    await assert_shows(uploader, entry, levels, 128)


async def test_retries_grow_rarer_and_stop_out_of_sight(uploader, pool, monkeypatch):
    tries, submit_all = [], uploader._scheduler.submit_all

    def note(jobs):
        tries.extend(time.monotonic() for _ in jobs)
        submit_all(jobs)

    monkeypatch.setattr(uploader._scheduler, "submit_all", note)
    entry = pool.get("missing.png")
    await advance_until(pool, lambda: len(tries) == 4)
    assert tries[3] - tries[2] >= 0.4
    entry.want(0)
    await advance_for(pool, 1.2)
    assert len(tries) == 4


async def test_a_file_object_that_failed_is_not_read_again(pool):
    with Gate() as file:
        file.truncate(20)
    entry = pool.get(file)
    await pool.settle()
    error = entry.error
    await advance_for(pool, 0.4)
    assert isinstance(error, asyncvk.DecodeError)
    assert entry.error is error


async def test_each_new_failure_is_logged_once(pool, tmp_path, caplog):
    entry = pool.get(path := tmp_path / "rock.png")
    await pool.settle()
    await advance_for(pool, 0.4)
    (tmp_path / "new").write_bytes(b"text")
    (tmp_path / "new").replace(path)
    await advance_until(pool, lambda: isinstance(entry.error, asyncvk.DecodeError))
    first, second = caplog.records
    assert (first.name, first.levelno) == ("asyncvk", logging.WARNING)
    assert "rock.png" in first.getMessage()
    assert str(entry.error) in second.getMessage()
