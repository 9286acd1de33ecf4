"""Files that are saved, and contents that are replaced."""

import logging
import os
import time
from unittest.mock import ANY

import numpy as np
import pytest
import trio

import asyncvk
from asyncvk._native.files import STAMP, stamp_files
from asyncvk._pool import watching
from tests.decode.containers.build import ktx2
from tests.support import KIB, MIB, Busy, Gate, encode, noise, until

from .support import advance_until, assert_shows, chain, flat, size, stored, write


@pytest.fixture
async def watched(uploader, monkeypatch):
    monkeypatch.setattr(watching, "_POLL_SECONDS", 0.02)
    with uploader.pool(64 * MIB, watch=True) as pool:
        yield pool


def in_place(path, data):
    with path.open("r+b") as file:
        file.write(data)
        file.truncate()


def by_renaming(path, data):
    (other := path.with_suffix(".new")).write_bytes(data)
    other.replace(path)


def with_the_old_times(path, data):
    before = path.stat()
    time.sleep(0.02)  # for the system's coarse clock
    in_place(path, data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("save", [in_place, by_renaming, with_the_old_times])
async def test_a_saved_file_shows_up_at_any_size(uploader, watched, tmp_path, save):
    write(path := tmp_path / "a.ktx2", 128)
    entry, twin = watched.get(path), watched.get(path, srgb=False)
    await watched.settle()
    for seed, side in enumerate([128, 512, 16], 1):
        old = {entry.texture, twin.texture}
        save(path, stored(levels := chain(side, seed)))
        changed = await advance_until(watched, lambda old=old: all(each.closed for each in old))
        assert (len(changed), entry.error, entry.slot) == (2, None, 0)
        await assert_shows(uploader, entry, levels, side)


@pytest.mark.parametrize("suffix", [".png", ".jpeg", ".ktx2", ".dds"])
async def test_a_half_written_file_never_replaces_a_good_texture(watched, tmp_path, suffix):
    def make(side):
        if suffix in (".ktx2", ".dds"):
            return stored(chain(side), suffix)
        return encode(noise(side, side, channels=3), suffix[1:])

    (path := tmp_path / f"a{suffix}").write_bytes(make(32))
    entry = watched.get(path)
    entry.want(64)  # The first half of a KTX2 file holds all of its small levels.
    await watched.settle()
    data = make(256)
    with path.open("wb", buffering=0) as file:
        file.write(data[: len(data) // 2])
        assert await advance_until(watched, lambda: entry.error) == []
        assert isinstance(entry.error, asyncvk.DecodeError)
        assert await watched.settle() == []
        file.write(data[len(data) // 2 :])
    assert await advance_until(watched, lambda: not entry.error) == [entry]
    assert entry.texture.width == 64


async def test_a_rise_reads_no_file_that_is_being_written(uploader, tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "_POLL_SECONDS", 60)
    levels = write(path := tmp_path / "a.dds", 256)
    with uploader.pool(MIB, watch=True) as pool:
        entry = pool.get(path)
        entry.want(64)
        await pool.settle()
        await trio.sleep(0.02)
        with path.open("r+b") as file:
            file.write(stored(chain(256, 1), ".dds")[:100_000])
        entry.want(256)
        assert await pool.settle() == []
        assert entry.error is None
        await assert_shows(uploader, entry, levels, 64)


async def test_a_file_may_come_late_go_and_come_back(uploader, watched, tmp_path):
    entry = watched.get(path := tmp_path / "later" / "a.ktx2")
    for seed in range(2):
        await advance_until(watched, lambda: entry.error)
        assert isinstance(entry.error, FileNotFoundError)
        path.parent.mkdir(exist_ok=True)
        levels = write(path, 32, seed)
        await advance_until(watched, lambda: not entry.error)
        await assert_shows(uploader, entry, levels, 32)
        path.unlink()


async def test_only_the_file_that_is_shown_is_watched(uploader, watched, tmp_path):
    first, second = tmp_path / "a.ktx2", tmp_path / "b.ktx2"
    write(first, 16)
    write(second, 32)
    entry = watched.get(first)
    entry.replace(second)
    await watched.settle()
    write(first, 8)
    await trio.sleep(0.1)
    assert await watched.settle() == []
    write(second, 64)
    await advance_until(watched, lambda: entry.texture.width == 64)


def test_stamps(twin, tmp_path):
    (path := tmp_path / "é").write_bytes(b"abc")
    paths = [b"none", b"a\0b", os.fsencode(path)]
    status, none = path.stat(), (0, 0, 0, 0)
    stamp = ANY, 3, ANY, ANY  # the rest depends on the system
    assert list(STAMP.iter_unpack(stamp_files(paths))) == [none, none, stamp]
    assert stamp_files([]) == b""
    before = stamp_files(paths)
    os.utime(path, ns=(0, status.st_mtime_ns + 1000))
    assert stamp_files(paths) != before


async def test_replace_takes_any_size_and_a_copy_of_an_array(uploader, pool):
    entry = pool.get(noise(8, 8))
    for value, side in enumerate([8, 8, 300, 5]):
        entry.replace(frame := flat(side, value))
        frame[:] = 99
        assert await pool.settle() == [entry]
        np.testing.assert_array_equal(await uploader.read(entry.texture), flat(side, value))


async def test_stale_frames_are_dropped_before_they_are_decoded(device):
    frames = [encode(flat(32, value)) for value in range(20)]
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        with uploader.pool(MIB) as pool:
            entry = pool.get(frames[0])
            await pool.settle()
            with Busy() as busy:
                uploader.start(busy)
                await busy.entered()
                for frame in frames[1:]:
                    entry.replace(frame)
                    pool.advance()
            await pool.settle()
            assert uploader.statistics().uploads == 3  # the first, the last, and `busy`
            assert (await uploader.read(entry.texture) == 19).all()


async def test_a_frame_takes_one_job_and_shows_in_the_next_advance_but_one(uploader, pool):
    entry = pool.get(flat(8, 0))
    await pool.settle()
    entry.replace(flat(8, 1))
    assert pool.advance() == []
    await until(lambda: uploader.statistics().uploads == 2 and not uploader.statistics().pending)
    assert pool.advance() == [entry]


@pytest.mark.parametrize("growth", [0, 1])
async def test_frames_show_in_order_however_fast_they_come(uploader, pool, growth):
    entry, shown = pool.get(flat(8, 0)), []
    await pool.settle()
    for value in range(1, 250):
        entry.replace(flat(8 + growth * value, value))
        if pool.advance():
            shown.append(int((await uploader.read(entry.texture))[0, 0, 0]))
        await trio.sleep(0.001 if len(shown) else 0.02)
        if len(shown) == 10:
            break
    assert len(shown) > 2
    assert shown == sorted(set(shown))
    await pool.settle()
    assert (await uploader.read(entry.texture) == value).all()


async def test_a_newer_shape_is_found_even_with_no_room_to_replace_the_older(uploader):
    with uploader.pool(2 * KIB) as pool:
        entry = pool.get(flat(2, 1))
        await advance_until(pool, lambda: entry.size)
        entry.replace(flat(3, 2))
        with trio.fail_after(20):
            await pool.settle()
        np.testing.assert_array_equal(await uploader.read(entry.texture), flat(3, 2))


async def test_a_source_that_hangs_holds_up_no_newer_one(uploader, pool):
    entry = pool.get(flat(8, 1))
    await pool.settle()
    with Gate() as gate:
        entry.replace(gate)
        pool.advance()
        await gate.entered()
        entry.replace(flat(8, 2))
        assert await pool.settle() == [entry]
    assert await pool.settle() == []
    assert (await uploader.read(entry.texture) == 2).all()


@pytest.mark.parametrize(
    "bad", [b"text", encode(noise(256, 256))[:-999], flat(1024, 0)[..., 0]], ids=len
)
async def test_a_replacement_that_fails_leaves_the_old_source_in_use(uploader, bad):
    if isinstance(bad, np.ndarray):
        bad = ktx2("R8_UINT", 1024, 1024, [bad])  # which has no version that fits
    with uploader.pool(2 * size(256)) as pool:
        entry = pool.get(stored(levels := chain(256)))
        entry.want(64)
        await pool.settle()
        entry.replace(bad)
        assert await pool.settle() == []
        assert isinstance(entry.error, asyncvk.AsyncVkError)
        entry.want(256)
        await pool.settle()
        await assert_shows(uploader, entry, levels, 256)
        entry.replace(flat(4, 0))
        await pool.settle()
        assert entry.error is None


async def test_a_replacement_with_no_room_beside_the_old_one_gets_there(sim, uploader):
    with uploader.pool(budget := size(512) * 3 // 2) as pool:
        entry = pool.get(flat(512, 1))
        await pool.settle()
        entry.replace(flat(512, 2))
        await pool.settle()
        np.testing.assert_array_equal(await uploader.read(entry.texture), flat(512, 2))
    assert sim.counts().peak_image_bytes <= budget


@pytest.mark.posix
async def test_a_watched_entry_follows_the_path_that_it_was_given(watched, tmp_path):
    write(target := tmp_path / "a.ktx2", 16)
    write(other := tmp_path / "b.ktx2", 32)
    (link := tmp_path / "link.ktx2").symlink_to(target)
    entries = [watched.get(target), watched.get(link)]
    await watched.settle()
    link.unlink()
    link.symlink_to(other)
    await advance_until(watched, lambda: entries[1].texture.width == 32)
    assert entries[0].texture.width == 16


async def test_watching_looks_at_few_files_at_a_time_and_first_at_those_in_sight(
    uploader, tmp_path, monkeypatch
):
    counts = []
    monkeypatch.setattr(watching, "stamp_files", lambda p: counts.append(len(p)) or stamp_files(p))
    write(path := tmp_path / "a.ktx2", 16)
    logging.disable()
    try:
        with uploader.pool(MIB, watch=True) as pool:
            for number in range(4000):
                pool.get(tmp_path / f"{number}.png").want(0)
            entry = pool.get(path)
            await pool.settle()
            write(path, 32)
            counts.clear()
            await advance_until(pool, lambda: entry.texture.width == 32)
    finally:
        logging.disable(logging.NOTSET)
    assert max(counts) < 2000
