"""An entry is as sharp as it is wanted, whatever its source."""

import io
import os
import zipfile

import numpy as np
import pytest
import trio
from PIL import Image

import asyncvk
from tests.decode.containers.build import ktx2, random_levels
from tests.support import KIB, MIB, Busy, encode, noise, until

from .support import advance_until, assert_shows, files, flat, sides, size, write


@pytest.mark.parametrize("suffix", [".ktx2", ".dds"])
@pytest.mark.posix
async def test_the_small_version_comes_first_and_only_needed_levels_are_read(
    uploader, pool, tmp_path, monkeypatch, suffix
):
    levels, read, preadv = write(path := tmp_path / f"a{suffix}", 1024), [], os.preadv
    monkeypatch.setattr(os, "preadv", lambda *given: read.append(preadv(*given)) or read[-1])
    entry = pool.get(path)
    entry.want(200)
    assert await advance_until(pool, lambda: entry.texture.width > 1) == [entry, entry]
    await assert_shows(uploader, entry, levels, 64)
    await pool.settle()
    await assert_shows(uploader, entry, levels, 256)
    assert size(256) < sum(read) < size(256) + size(64)


async def test_the_full_size_is_wanted_until_the_first_want(uploader, pool, tmp_path):
    levels = write(path := tmp_path / "a.ktx2", 256)
    entry = pool.get(path)
    await pool.settle()
    await assert_shows(uploader, entry, levels, 256)


@pytest.mark.parametrize("shape", [(512, 512), (750, 1000), (333, 77)])
@pytest.mark.parametrize("mipmaps", [True, False])
async def test_a_plain_image_rises_through_the_sizes_of_its_levels(uploader, pool, shape, mipmaps):
    ramp = np.linspace(0, 255, shape[1]).astype(np.uint8)
    entry = pool.get(encode(np.tile(ramp[:, None], (shape[0], 1, 3))), mipmaps=mipmaps)
    for level in (2, 1, 0):
        height, width = (side >> level for side in shape)
        entry.want(max(height, width) // 2 + 2)
        await pool.settle()
        texture = entry.texture
        assert max(texture.width, texture.height) == max(width, height)
        assert texture.levels == (max(width, height).bit_length() if mipmaps else 1)
        assert min(texture.width, texture.height) - min(width, height) in (0, 1)
        row = (await uploader.read(texture))[0, :, 0]
        np.testing.assert_allclose(row, np.linspace(0, 255, len(row)), atol=9)


async def test_options_apply_as_in_load(uploader, pool):
    options = {"srgb": False, "max_size": 100, "flip_y": True, "premultiply": True}
    entry = pool.get(source := encode(noise(150, 300)), **options)
    await pool.settle()
    texture = await uploader.load(source, mipmaps=True, **options)
    assert repr(entry.texture) == repr(texture)
    assert entry.texture.premultiplied
    np.testing.assert_array_equal(await uploader.read(entry.texture), await uploader.read(texture))


@pytest.mark.parametrize(
    ("format", "layout", "low"),
    [
        ("BC1_RGB_UNORM_BLOCK", {"levels": 9}, 64),
        ("BC1_RGB_UNORM_BLOCK", {"levels": 2}, 128),
        ("BC1_RGB_UNORM_BLOCK", {"levels": 1}, 64),
        ("R8G8B8A8_UNORM", {"levels": 1}, 64),
        ("R8_UINT", {"levels": 1}, 256),
        ("R5G6B5_UNORM_PACK16", {"levels": 1}, 256),
        ("R5G6B5_UNORM_PACK16", {"levels": 9}, 64),
        ("R8G8B8A8_UNORM", {"levels": 9, "layers": 6}, 64),
    ],
)
async def test_containers_of_every_kind_go_up_and_down(uploader, format, layout, low):
    levels = random_levels(format, 256, 256, **layout)
    source = ktx2(format, 256, 256, levels, faces=layout.get("layers", 1))
    with uploader.pool(8 * MIB) as pool:
        entry = pool.get(source)
        entry.want(0)
        await pool.settle()
        assert (entry.texture.width, entry.error) == (low, None)
        entry.want(256)
        await pool.settle()
        texels = await uploader.read(entry.texture)
        np.testing.assert_array_equal(texels.view("u1").reshape(-1), levels[0][0].reshape(-1))
        entry.want(0)
        pool._streamer.budget.ceiling = pool.statistics().resident_bytes - 1
        await pool.settle()
        assert (entry.texture.width, entry.error) == (low if low < 256 else 1, None)


@pytest.mark.parametrize("levels", [1, 9])
async def test_a_named_format_applies_to_packed_texels(pool, levels):
    format = "R5G6B5_UNORM_PACK16"
    source = ktx2(format, 256, 256, random_levels(format, 256, 256, levels=levels))
    entry = pool.get(source, compress="bc1")
    for side in (64, 256):
        entry.want(side)
        await pool.settle()
        assert entry.error is None
        assert (entry.texture.width, entry.texture.format_name) == (side, "BC1_RGB_UNORM_BLOCK")


async def test_compressed_entries_read_their_levels_from_one_cache_entry(device, tmp_path):
    Image.fromarray(noise(200, 300)).save(path := tmp_path / "a.png")
    async with asyncvk.open_uploader(device, cache=tmp_path / "cache") as uploader:
        with uploader.pool(MIB) as pool:
            entry = pool.get(path, compress=True)
            for pixels, extent in [(0, (37, 25)), (150, (150, 100)), (300, (300, 200))]:
                entry.want(pixels)
                await pool.settle()
                assert (entry.texture.width, entry.texture.height) == extent
                assert entry.texture.format_name == "BC7_SRGB_BLOCK"
        assert (uploader.statistics().cache_misses, uploader.statistics().cache_hits) == (1, 2)


async def test_an_unwatched_file_that_changed_shape_rises_to_the_new_one(uploader, pool, tmp_path):
    write(path := tmp_path / "a.ktx2", 256)
    entry = pool.get(path)
    entry.want(64)
    await pool.settle()
    levels = write(path, 512, seed=1)
    entry.want(512)
    await pool.settle()
    assert entry.error is None
    await assert_shows(uploader, entry, levels, 512)


async def test_every_kind_of_source_can_be_read_again(uploader, pool):
    pixels = noise(128, 128)
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as writing:
        writing.writestr("a.png", data := encode(pixels))
    member = zipfile.Path(archive, "a.png")
    buffered = io.BufferedReader(io.BytesIO(data))
    sources = [data, io.BytesIO(data), buffered, member, pixels, Image.open(io.BytesIO(data))]
    entries = [pool.get(source) for source in sources]
    assert pool.get(member) is entries[3]
    for side in (64, 128):
        for entry in entries:
            entry.want(side)
        await pool.settle()
        assert sides(entries) == [side] * len(entries)
    for entry in entries:
        np.testing.assert_array_equal(await uploader.read(entry.texture), pixels)


async def test_entries_rise_by_priority_and_then_by_shortfall(device, tmp_path):
    async with asyncvk.open_uploader(device, workers=1, frame_bytes=16 * KIB) as uploader:
        with uploader.pool(64 * MIB) as pool:
            entries = [pool.get(path) for path in files(tmp_path, 4, 512)]
            for entry in entries:
                entry.want(0)
            await pool.settle()
            for entry, want in zip(entries, [(128,), (512,), (128, 1), (256,)], strict=True):
                entry.want(*want)
            assert [entries.index(entry) for entry in await pool.settle()] == [2, 1, 3, 0]


@pytest.mark.parametrize("profile", ["nvidia", "whole_levels", "native"])
async def test_shrinking_copies_on_the_gpu_and_reads_no_file(sim, uploader, tmp_path):
    levels = write(path := tmp_path / "a.ktx2", 512)
    with uploader.pool(size(512) + size(256) + 4 * size(64)) as pool:
        entry = pool.get(path)
        await pool.settle()
        path.unlink()
        before = uploader.statistics().uploads
        for seed, (pixels, side) in enumerate([(200, 256), (0, 64)]):
            entry.want(pixels)
            assert await pool.settle() == []
            pool.get(noise(512 >> seed, 512 >> seed, seed))
            await pool.settle()
            await assert_shows(uploader, entry, levels, side)
        assert (entry.error, uploader.statistics().uploads) == (None, before + 2)


async def test_a_load_that_is_no_longer_wanted_is_cancelled(device, tmp_path):
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        with uploader.pool(64 * MIB) as pool:
            entries = [pool.get(path) for path in files(tmp_path, 2, 256)]
            for entry in entries:
                entry.want(0)
            await pool.settle()
            resting = pool.statistics().resident_bytes
            with Busy() as busy:
                blocker = uploader.start(busy)
                await busy.entered()
                for entry in entries:
                    entry.want(256)
                pool.advance()
                assert pool.statistics().resident_bytes > resting + size(256)
                entries[0].want(0)
                entries[1].close()
                pool.advance()
                assert pool.statistics().resident_bytes <= resting
            await blocker.wait()
            assert await pool.settle() == []
        assert uploader.statistics().uploads == 3


async def test_textures_change_only_in_advance(uploader, pool):
    entry = pool.get(noise(8, 8))
    placeholder = entry.texture
    assert pool.advance() == [entry]
    await until(lambda: pool.advance() == [] and pool.statistics().resident_bytes > 1024)
    await until(lambda: uploader.statistics().uploads)
    assert entry.texture is placeholder
    assert pool.advance() == [entry]
    assert pool.advance() == []


async def test_what_is_out_of_sight_is_not_decoded_ahead_of_what_is_in_sight(device):
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        with uploader.pool(64 * MIB) as pool:
            for seed in range(200):
                pool.get(encode(flat(80, seed))).want(0)
            visible = pool.get(encode(noise(128, 128)))
            visible.want(128, priority=9)
            while visible.texture.width < 128:
                assert pool.statistics().resident_bytes < size(128)
                await trio.sleep(0.001)
                pool.advance()


@pytest.mark.parametrize("options", [{}, {"max_size": 150}, {"compress": True}], ids=str)
async def test_an_entry_tells_its_size_and_whether_it_is_sharp(pool, options):
    entry = pool.get(encode(noise(200, 300)), **options)
    assert (entry.size, entry.sharp) == (None, False)
    for pixels in (70, 5000):
        entry.want(pixels)
        assert not entry.sharp
        await pool.settle()
        assert (entry.size, entry.sharp) == ((300, 200), True)
    entry.want(70)
    entry.replace(noise(400, 600))  # whose smaller levels are just like those of the first
    await pool.settle()
    assert (entry.size, entry.sharp) == ((600, 400), True)


@pytest.mark.parametrize("option", [{"bleed": True}, {"alpha_cutoff": 0.5}], ids=str)
async def test_alpha_options_apply_at_every_size(uploader, pool, option):
    (pixels := noise(256, 256))[:, :100, 3] = 0
    entry = pool.get(source := encode(pixels), **option)
    for side in (64, 256):
        entry.want(side)
        await pool.settle()
        loads = [uploader.load(source, mipmaps=True, max_size=side, **o) for o in (option, {})]
        textures = [entry.texture, *[await load for load in loads]]
        shown, same, plain = [await uploader.read(texture, level=2) for texture in textures]
        np.testing.assert_array_equal(shown, same)
        assert (shown != plain).any()


async def test_a_volume_with_one_level_is_shrunk_to_what_is_wanted(uploader):
    data = ktx2("R8_UNORM", 128, 128, [bytes(128 * 128 * 8)], depth=8)
    with uploader.pool(1 << 24) as pool:
        entry = pool.get(data, mipmaps=False)
        entry.want(64)
        await pool.settle()
        assert (entry.texture.width, entry.texture.depth, entry.size) == (64, 4, (128, 128))
