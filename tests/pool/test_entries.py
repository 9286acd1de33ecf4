"""Always drawable, and sharp where wanted."""

import asyncio
import io
import os
import threading
import weakref
import zipfile

import numpy as np
import pytest
import trio
from PIL import Image

import asyncvk
from tests.decode.containers.build import ktx2, random_levels
from tests.support import KIB, MIB, Busy, Gate, assert_idle, encode, noise, until

from .support import advance_until, assert_shows, chain, files, flat, sides, size, stored, write


async def colour_of(uploader, entry):
    assert (entry.texture.width, entry.texture.height) == (1, 1)
    return tuple((await uploader.read(entry.texture))[0, 0])


@pytest.mark.parametrize(
    ("options", "colour", "format"),
    [
        ({}, (128, 128, 128, 255), "SRGB"),
        ({"placeholder": (200, 7, 90)}, (200, 7, 90, 255), "SRGB"),
        ({"placeholder": (1, 0.2, 0, 0.4)}, (255, 51, 0, 102), "SRGB"),
        ({"placeholder": (128, 128, 255), "srgb": False}, (128, 128, 255, 255), "UNORM"),
    ],
)
async def test_get_returns_a_placeholder_while_nothing_can_load(
    uploader, pool, options, colour, format
):
    with Gate() as gate:
        entry = pool.get(gate, **options)
        assert await colour_of(uploader, entry) == (128, 128, 128, 255)
        grey = entry.texture
        await advance_until(pool, lambda: not options or entry.texture is not grey)
        assert await colour_of(uploader, entry) == colour
        assert entry.texture.format_name == f"R8G8B8A8_{format}"
    assert await pool.settle() == [entry]
    assert (entry.texture.width, entry.error) == (4, None)
    entry.close()
    pool.advance()
    await assert_idle(uploader, live=1)  # the grey


async def test_a_given_placeholder_stays_the_applications(uploader):
    own = await uploader.load(noise(2, 2))
    with uploader.pool(MIB) as pool:
        entry = pool.get(noise(8, 8), placeholder=own)
        assert entry.texture is own
        await pool.settle()
        pool.get(b"broken", placeholder=own)
    assert not own.closed
    await assert_idle(uploader, live=1)


async def test_a_new_colour_waits_for_no_queue(sim, device, uploader, pool):
    sim.callers("vkCreateImage")
    with device.graphics_queue.lock:
        entry = pool.get(b"broken", placeholder=(255, 0, 0))
        pool.advance()
    assert threading.get_native_id() not in sim.callers("vkCreateImage")
    assert await colour_of(uploader, entry) == (128, 128, 128, 255)
    assert await pool.settle() == [entry]
    assert await colour_of(uploader, entry) == (255, 0, 0, 255)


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


async def test_a_file_that_has_gone_is_named_once(pool, tmp_path):
    write(path := tmp_path / "rock.ktx2", 128)
    entry = pool.get(path)
    entry.want(64)
    await pool.settle()
    path.unlink()
    entry.want(128)
    await pool.settle()
    assert isinstance(entry.error, FileNotFoundError)
    assert str(entry.error).count("rock.ktx2") == 1


@pytest.mark.parametrize("name", ["\ud800.png", "a\0b.png", "missing.png", ""])
async def test_a_bad_path_fails_no_other_of_its_group(pool, tmp_path, name):
    paths = files(tmp_path, 8, 32)
    entries = [pool.get(path) for path in (*paths[:4], tmp_path / name, *paths[4:])]
    await pool.settle()
    assert entries.pop(4).error
    assert sides(entries) == [32] * 8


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


@pytest.mark.parametrize(
    ("content", "error"), [(None, FileNotFoundError), (b"text", asyncvk.DecodeError)]
)
async def test_a_file_that_fails_says_why_and_keeps_its_placeholder(
    uploader, pool, tmp_path, content, error
):
    path = tmp_path / "bad.png"
    if content:
        path.write_bytes(content)
    entry = pool.get(path)
    assert await pool.settle() == [entry]
    assert isinstance(entry.error, error)
    assert "bad.png" in str(entry.error)
    assert await colour_of(uploader, entry) == (128, 128, 128, 255)


async def test_a_failed_rise_keeps_what_was_there_and_settle_tries_again(uploader, pool, tmp_path):
    levels = write(path := tmp_path / "a.ktx2", 256)
    entry = pool.get(path)
    entry.want(128)
    await pool.settle()
    path.rename(tmp_path / "away")
    entry.want(256)
    assert await pool.settle() == []
    assert isinstance(entry.error, FileNotFoundError)
    await assert_shows(uploader, entry, levels, 128)
    (tmp_path / "away").rename(path)
    await pool.settle()
    assert entry.error is None
    await assert_shows(uploader, entry, levels, 256)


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


async def test_equal_files_and_options_share_until_every_get_is_closed(
    uploader, pool, tmp_path, monkeypatch
):
    write(path := tmp_path / "a.ktx2", 64)
    monkeypatch.chdir(tmp_path)
    same = [pool.get(path), pool.get("a.ktx2", priority=3), pool.get("./a.ktx2", mipmaps=True)]
    other = pool.get(path, srgb=False)
    monkeypatch.chdir("/")
    await pool.settle()
    assert [entry.slot for entry in [*same, other]] == [0, 0, 0, 1]
    assert uploader.statistics().uploads == 3  # with a grey that is not sRGB
    texture = same[0].texture
    for entry in same:
        assert entry.texture is texture
        assert not texture.closed
        entry.close()
        assert pool.advance() == []
    assert texture.closed
    same[0].close()
    assert pool.get(path).slot == 0
    with pytest.raises(asyncvk.ClosedError, match=r"a\.ktx2"):
        same[0].want(5)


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


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda up, pool: up.pool(0), ValueError, "budget"),
        (lambda up, pool: up.pool("1"), TypeError, "budget"),
        (lambda up, pool: up.pool(watch="a"), TypeError, "watch"),
        (lambda up, pool: pool.get(5), TypeError, "source"),
        (lambda up, pool: pool.get("a", mips=True), TypeError, "mips"),
        (lambda up, pool: pool.get("a", placeholder="red"), TypeError, "placeholder"),
        (lambda up, pool: pool.get("a", placeholder=(1, 2)), ValueError, "placeholder"),
        (lambda up, pool: pool.get("a", placeholder=(0, 0, 256)), ValueError, "placeholder"),
        (lambda up, pool: pool.get("a").want(float("nan")), ValueError, "pixels"),
        (lambda up, pool: pool.get("a").want("9"), TypeError, "pixels"),
        (lambda up, pool: pool.get("a").want(9, None), TypeError, "priority"),
        (lambda up, pool: pool.get("a").replace(None), TypeError, "source"),
        (lambda up, pool: pool.get("a").want(9, by=[]), TypeError, "unhashable"),
        (lambda up, pool: pool.close(after=3), TypeError, "after"),
        (lambda up, pool: pool.advance(after=3), TypeError, "after"),
    ],
)
async def test_wrong_arguments(uploader, pool, call, error, words):
    with pytest.raises(error, match=words):
        call(uploader, pool)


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


async def test_the_largest_want_of_all_holders_counts(pool, tmp_path):
    write(path := tmp_path / "a.ktx2", 512)
    entry = pool.get(path)
    for pixels, holder, side in [(256, "near", 256), (70, "far", 256), (0, "near", 128)]:
        entry.want(pixels, by=holder)
        await pool.settle()
        assert entry.texture.width == 256
        assert pool.statistics().wanted_bytes == pytest.approx(size(side), rel=0.1)


async def test_the_highest_priority_of_all_holders_counts(uploader, tmp_path):
    with uploader.pool(size(256) * 3 // 2) as pool:
        other, shared = (pool.get(path) for path in files(tmp_path, 2, 256))
        other.want(256, 1)
        shared.want(256, 0, by=1)
        for pixels, expected in [(10, [128, 256]), (0, [256, 128])]:
            shared.want(pixels, 2, by=2)
            await pool.settle()
            assert sides([other, shared]) == expected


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


@pytest.mark.posix
async def test_unwatched_a_link_shares_the_entry_of_its_target_and_stays_with_it(
    uploader, pool, tmp_path
):
    levels = write(target := tmp_path / "a.ktx2", 128)
    write(other := tmp_path / "b.ktx2", 128, seed=1)
    (link := tmp_path / "link.ktx2").symlink_to(target)
    entry = pool.get(link)
    assert pool.get(target) is entry
    link.unlink()
    link.symlink_to(other)
    await pool.settle()
    await assert_shows(uploader, entry, levels, 128)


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


async def test_closing_a_pool_frees_its_copies_of_arrays_though_entries_are_held(uploader):
    with uploader.pool(MIB) as pool:
        entry = pool.get(noise(8, 8))
        await pool.settle()
        shown = weakref.ref(entry._record.version.source)
        entry.replace(noise(8, 8, 1))
        offered = weakref.ref(entry._record.offered.source)
    with trio.fail_after(10):
        await until(lambda: shown() is None and offered() is None)
