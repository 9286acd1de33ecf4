"""`compress=` and `cache=` through an uploader, as a shader sees the result."""

import threading

import numpy as np
import pytest
import trio

import asyncvk
from asyncvk._decode.blocks import encoders
from tests.decode.containers.build import ktx2
from tests.support import assert_idle, encode, noise, until

from .support import opened, smooth, written


async def assert_alike(uploader, packed, plain, within, **where):
    ours, theirs = [await uploader.sample(texture, **where) for texture in (packed, plain)]
    assert np.abs(ours - theirs).mean() < within


@pytest.mark.parametrize("profile", ["nvidia", "whole_levels"])
async def test_it_samples_as_the_plain_texture_does(uploader):
    for pixels, options, share in [
        (smooth(61, 130), {"premultiply": True}, 4),
        (smooth(61, 130, 1), {"srgb": False}, 2),
        (smooth(61, 130, 3).astype(np.float16) / 255, {}, 8),
    ]:
        plain = await uploader.load(pixels, mipmaps=True, **options)
        packed = await uploader.load(pixels, mipmaps=True, compress=True, **options)
        assert (packed.levels, packed.premultiplied) == (plain.levels, plain.premultiplied)
        assert packed.nbytes < 1.15 * plain.nbytes / share
        for level in 0, 1:
            await assert_alike(uploader, packed, plain, 0.015, level=level)


async def test_arrays_and_cubes_are_compressed_and_cached(device, tmp_path):
    faces = [encode(smooth(18, 18, seed=seed)) for seed in range(6)]
    for hits in 0, 2:
        async with asyncvk.open_uploader(device, cache=tmp_path) as uploader:
            for load in uploader.load_array, uploader.load_cube:
                packed, plain = await load(faces, compress=True), await load(faces)
                assert (packed.kind, packed.nbytes) == (plain.kind, 6 * 25 * 16)
                await assert_alike(uploader, packed, plain, 0.01, layer=4)
            statistics = uploader.statistics()
            assert (statistics.cache_hits, statistics.cache_misses) == (hits, 2 - hits)


@pytest.mark.parametrize("staging_bytes", [1 << 16, 1 << 22])
async def test_a_damaged_entry_still_loads(device, tmp_path, staging_bytes):
    data = encode(smooth(300, 300, 3))
    async with asyncvk.open_uploader(device, cache=tmp_path, staging_bytes=staging_bytes) as up:
        good = await up.read(await up.load(data, compress=True))
        (entry,) = tmp_path.iterdir()
        entry.write_bytes(entry.read_bytes()[:-64] + bytes(64))
        for _ in range(2):
            np.testing.assert_array_equal(await up.read(await up.load(data, compress=True)), good)
        assert (up.statistics().cache_hits, up.statistics().cache_misses) == (1, 2)


async def test_a_bc_file_gets_mipmaps(uploader):
    pixels = smooth(40, 24)
    data = ktx2("BC7_SRGB_BLOCK", 24, 40, [written(opened(pixels))])
    packed, plain = [await uploader.load(source, mipmaps=True) for source in (data, pixels)]
    await assert_alike(uploader, packed, plain, 0.01, level=1)


async def test_encoding_gives_way_and_can_be_cancelled(device, tmp_path, monkeypatch):
    bands, turns, real = [], threading.Semaphore(0), encoders.encode

    def one_at_a_time(*arguments):
        bands.append(None)
        assert turns.acquire(timeout=60)
        return real(*arguments)

    monkeypatch.setattr(encoders, "encode", one_at_a_time)
    async with asyncvk.open_uploader(device, workers=2, cache=tmp_path) as uploader:
        long = uploader.start(np.zeros((2048, 1024, 4), np.uint8), compress=True)
        await until(lambda: len(bands) == 2)  # both workers are on it
        urgent = uploader.start(noise(4, 4), priority=1)
        await trio.sleep(0.05)
        turns.release()
        (await urgent.wait()).close()
        long.cancel()
        turns.release(16)
        await assert_idle(uploader)
    assert (len(bands) <= 4, list(tmp_path.iterdir())) == (True, [])


async def test_a_wrong_name_is_refused_at_once(uploader):
    with pytest.raises(ValueError, match="not 'dxt9'"):
        uploader.start("absent.png", compress="dxt9")
