"""The cache, and all that can go wrong with it."""

import errno
import io
import os
import re
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import asyncvk
from asyncvk._compress import Cache, bake
from asyncvk._decode import Options, open_picture
from asyncvk._decode.blocks import encoders
from tests.decode.containers.support import FULL, device
from tests.support import encode, noise

from .support import opened, smooth, written

LARGE = smooth(300, 280, 3)  # its entry is read in parts


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "new" / "cache"


@pytest.fixture
def cache(folder):
    return Cache(folder, 1 << 30)


def load(source, cache, caps=FULL, **options):
    picture = opened(source, caps, cache, **{"mipmaps": True, **options})
    return picture.spec, written(picture)


def counts(cache):
    return cache.hits, cache.misses


def icon(seed):
    return encode(noise(16, 16, seed))


def used(folder):
    return sum(path.stat().st_size for path in folder.iterdir())


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (LARGE, {}),
        (smooth(9, 5, 1), {"srgb": False}),
        (smooth(9, 5), {"premultiply": True, "flip_y": True, "compress": "bc3"}),
        (smooth(9, 5, 3).astype(np.float32), {}),
    ],
)
def test_a_hit_is_the_same_texture_and_an_ordinary_file(cache, folder, pixels, options):
    fresh = load(pixels, None, **options)
    assert load(pixels, cache, **options) == load(pixels, cache, **options) == fresh
    assert counts(cache) == (1, 1)
    (entry,) = folder.iterdir()
    picture = open_picture(entry, Options(), FULL)
    assert (picture.spec, written(picture)) == fresh


def test_a_file_is_known_by_its_content_and_a_hit_needs_no_codec(cache, tmp_path, monkeypatch):
    (tmp_path / "a.png").write_bytes(data := icon(0))
    first = load(tmp_path / "a.png", cache)
    monkeypatch.setattr("asyncvk._compress.opening.open_picture", None)
    assert load(data, cache) == load(io.BytesIO(data), cache) == first
    assert counts(cache) == (2, 1)


def test_all_that_decides_the_result_is_in_the_key(cache, monkeypatch):
    changes = [{"srgb": False}, {"flip_y": True}, {"mipmaps": False}, {"premultiply": True}]
    for options in [{}, *changes, {"max_size": 8}, {"compress": "bc1"}, {"caps": device("BC")}]:
        assert load(icon(0), cache, **options) == load(icon(0), None, **options)
    monkeypatch.setattr(encoders, "REVISION", "newer")
    load(icon(0), cache)
    load(noise(4, 8), cache)
    load(noise(4, 8).reshape(8, 4, 4), cache)
    assert counts(cache) == (0, 11)


def test_an_edit_that_keeps_size_and_time_is_seen(cache, tmp_path):
    path = tmp_path / "a.bmp"
    for seed in range(2):
        path.write_bytes(encode(noise(8, 8, seed, 3), "BMP"))
        os.utime(path, (1e9, 1e9))
        assert load(path, cache) == load(path, None)
    assert counts(cache) == (0, 2)


def test_one_image_cannot_pose_as_another_by_its_checksums(cache, tmp_path, monkeypatch):
    monkeypatch.setattr("asyncvk._compress.keys.crc32", lambda data: 0)
    monkeypatch.setattr("imagecodecs.deflate_adler32", lambda data: 0)
    for seed in range(2):
        (path := tmp_path / f"{seed}.bmp").write_bytes(encode(noise(8, 8, seed, 3), "BMP"))
        assert load(path, cache) == load(path, None)
    for seed in range(2):
        assert load(noise(8, 8, seed), cache) == load(noise(8, 8, seed), None)


def test_an_edit_during_the_load_poisons_nothing(cache, tmp_path):
    path, array = tmp_path / "a.png", noise(8, 8)
    path.write_bytes(icon(0))
    pictures = [opened(source, cache=cache, mipmaps=True) for source in (path, array)]
    path.write_bytes(icon(1))
    array[:] = 0
    for picture, source in zip(pictures, (icon(0), noise(8, 8)), strict=True):
        written(picture)
        assert load(source, cache) == load(source, None)
    assert counts(cache) == (2, 2)


def test_what_is_left_uncompressed_is_not_kept(cache, folder):
    load(encode(noise(8, 8)[..., 0].astype(np.uint16)), cache)
    assert (counts(cache), folder.exists()) == ((0, 0), False)


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at:][1:]


def test_damage_anywhere_is_noticed_and_mended(cache, folder):
    good = load(icon(0), cache, compress="bc1")
    (entry,) = folder.iterdir()
    whole = entry.read_bytes()
    header_end = whole.index(b"asyncvk.crc") + 16
    places = [*range(0, header_end, 5), *range(header_end + 8, len(whole), 7)]
    for data in [flipped(whole, at) for at in places] + [whole[:n] for n in (0, 50, 200, -1)]:
        entry.write_bytes(data)
        assert load(icon(0), cache, compress="bc1") == good
        assert entry.read_bytes() == whole
    assert counts(cache) == (0, len(places) + 5)


@pytest.mark.parametrize("mishap", [Path.unlink, lambda path: os.truncate(path, 5000)])
def test_an_entry_may_go_while_it_is_being_read(cache, folder, mishap):
    good = load(LARGE, cache)
    picture = opened(LARGE, cache=cache, mipmaps=True)
    mishap(*folder.iterdir())
    assert (picture.spec, written(picture)) == good
    assert counts(cache) == (0, 2)


def test_an_entry_under_anothers_name_is_not_served(cache, folder):
    for seed in range(2):
        load(icon(seed), cache)
    first, second = sorted(folder.iterdir(), key=lambda path: path.stat().st_mtime_ns)
    second.write_bytes(first.read_bytes())
    assert load(icon(1), cache) == load(icon(1), None)


def test_hits_on_one_entry_do_not_disturb_each_other(cache):
    _, good = load(LARGE, cache)
    pictures = [opened(LARGE, cache=cache, mipmaps=True) for _ in range(3)]
    assert [written(picture) for picture in pictures] == [good] * 3
    assert counts(cache) == (3, 1)


def bytes_read():
    return int(Path("/proc/thread-self/io").read_text().split()[1])


def test_one_entry_serves_each_level_and_only_that_is_read(cache, folder):
    spec, run = load(LARGE, None)
    for longest, level in (80, 2), (300, 0), (299, 1), (1, 8):
        for each in cache, None:
            part, texels = load(LARGE, each, level_up_to=longest)
            assert (part.extent(0), part.levels) == (spec.extent(level), spec.levels - level)
            assert texels == run[spec.level_offset(level) :]
    assert (counts(cache), len(os.listdir(folder))) == ((3, 1), 1)
    before = bytes_read()
    load(LARGE, cache, level_up_to=40)
    assert bytes_read() - before < len(run) / 5


def test_a_level_is_given_of_what_cannot_be_compressed_whole(cache):
    assert load(LARGE.astype(np.uint16), cache, level_up_to=75)[0].height == 75
    assert load(LARGE, cache, device(max_2d=256), level_up_to=75)[0].height == 75


def test_the_least_recently_used_go(cache, folder):
    load(icon(0), cache)
    limit = 3 * used(folder) + 100
    cache = Cache(folder, limit)
    for seed in 1, 2, 0, 3, 0, 2, 3:
        load(icon(seed), cache)
        assert used(folder) <= limit
    assert counts(cache) == (4, 3)
    load(LARGE, cache)  # it could never fit, and so pushes nothing out
    assert len(os.listdir(folder)) == 3
    Cache(folder, limit // 2)
    assert len(os.listdir(folder)) == 1


def test_many_small_entries_stay_within_the_limit(folder):
    cache = Cache(folder, 90_000)
    for seed in range(220):
        load(noise(4, 4, seed), cache, compress="bc1", mipmaps=False)
        assert used(folder) <= 90_000
    assert used(folder) > 85_000


def test_only_its_own_files_are_deleted(cache, folder):
    load(icon(0), cache)
    (entry,) = folder.iterdir()
    names = ["notes.txt", "x.tmp", f"{'0' * 32}-{'0' * 8}.ktx2", f"{entry.name}.bak"]
    for name in names:
        (folder / name).write_bytes(entry.read_bytes())
        os.utime(folder / name, (0, 0))
    bake(icon(0), folder / "baked.ktx2")
    Cache(folder, 0)
    assert set(os.listdir(folder)) == {*names, "baked.ktx2"}


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_costs_one_warning(cache, folder, monkeypatch, number):
    kept = load(icon(0), cache)

    def refuse(*args, **kwargs):
        raise OSError(number, os.strerror(number))

    for function in "replace", "utime":
        monkeypatch.setattr(os, function, refuse)
    message = f"{re.escape(str(folder))}: .*{os.strerror(number)}"
    with pytest.warns(RuntimeWarning, match=message) as caught:
        assert [load(icon(n), cache) for n in (1, 2)] == [load(icon(n), None) for n in (1, 2)]
    assert (len(caught), len(os.listdir(folder))) == (1, 1)
    assert (load(icon(0), cache), counts(cache)) == (kept, (1, 3))


def test_the_load_succeeds_even_where_warnings_are_errors(tmp_path, caplog):
    (tmp_path / "file").touch()
    with warnings.catch_warnings(action="error"):
        assert load(icon(0), Cache(tmp_path / "file", 1 << 20)) == load(icon(0), None)
    assert "the texture cache cannot be written" in caplog.text


def child(folder, limit, code):
    start = f"from tests.compress.test_cache import *\ncache = Cache({str(folder)!r}, {limit})\n"
    return subprocess.Popen([sys.executable, "-c", start + code], cwd=Path(__file__).parents[2])


@pytest.mark.posix
def test_a_killed_process_leaves_no_entry(cache, folder):
    code = f"""
import resource
signal.signal(signal.SIGXFSZ, lambda *_: os.kill(os.getpid(), {signal.SIGKILL:d}))
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
load(LARGE, cache)
"""
    assert child(folder, 1 << 20, code).wait() == -signal.SIGKILL
    (draft,) = folder.iterdir()
    assert (draft.suffix, draft.stat().st_size) == (".tmp", 20_000)
    assert load(LARGE, cache) == load(LARGE, None)
    assert draft.exists()  # for all that anyone knows, it is still being written
    os.utime(draft, (0, 0))
    Cache(folder, 1 << 20)
    assert [path.suffix for path in folder.iterdir()] == [".ktx2"]


def test_two_processes_share_a_folder_that_is_too_small(folder):
    code = """
warnings.simplefilter("error")
good = [load(icon(seed), None) for seed in range(6)]
for seed in np.random.default_rng(0).integers(0, 6, 150):
    assert load(icon(seed), cache) == good[seed]
assert cache.hits and cache.misses and not cache._warned
"""
    children = [child(folder, 4000, code) for _ in range(2)]
    assert [each.wait() for each in children] == [0, 0]
    assert 0 < used(folder) <= 4000


async def test_a_tilde_is_the_home_folder(device, tmp_path, monkeypatch):
    monkeypatch.setenv("USERPROFILE" if os.name == "nt" else "HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    async with asyncvk.open_uploader(device, cache="~/textures") as uploader:
        await uploader.load(np.zeros((4, 4, 4), np.uint8), compress=True)
    assert len(list((tmp_path / "textures").iterdir())) == 1
