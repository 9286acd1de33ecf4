"""`Atlas.add`, `remove` and `close`."""

import numpy as np
import pytest
import trio

import asyncvk
from tests.simgpu import every_profile

from .support import assorted, cut, draw, extruded, noise, read_pages


def empty(uploader, side, **options):
    return uploader.load_atlas({}, page_size=side, min_pages=1, **options)


@every_profile
async def test_concurrent_adds_keep_what_was_there(uploader):
    sprites = assorted(40)
    atlas = await uploader.load_atlas(dict(list(sprites.items())[:9]), page_size=64, min_pages=3)
    before = dict(atlas)
    async with trio.open_nursery() as nursery:
        for name in sprites.keys() - before:
            nursery.start_soon(atlas.add, name, sprites[name])
    assert before.items() <= atlas.items()
    texels = await read_pages(uploader, atlas)
    assert texels.shape == (3, 64, 64, 4)
    for name, pixels in sprites.items():
        assert np.array_equal(cut(texels, atlas[name], 1), extruded(pixels, 1))


async def test_an_ordinary_atlas_takes_what_fits_in_its_gaps(uploader):
    sprites = {"tall": noise(10, 30), "wide": noise(30, 10)}
    atlas = await uploader.load_atlas(sprites)
    sprites["new"] = noise(15, 15)
    assert await atlas.add("new", sprites["new"]) == atlas["new"]
    texels = await read_pages(uploader, atlas)
    assert all(np.array_equal(draw(texels, atlas[name]), sprites[name]) for name in sprites)


async def test_removed_cells_merge_and_are_overwritten_whole(uploader):
    atlas = await empty(uploader, 16)
    for i in range(4):
        await atlas.add(f"s{i}", noise(6, 6, i))
    with pytest.raises(asyncvk.LimitError, match=r"^big: the atlas is full"):
        await atlas.add("big", noise(14, 14))
    for name in atlas:
        atlas.remove(name)
    await atlas.add("big", noise(14, 14))
    assert list(atlas) == ["big"]
    assert np.array_equal(await uploader.read(atlas.texture), extruded(noise(14, 14), 1))


async def test_a_shared_cell_is_free_only_after_its_last_name(uploader):
    old, new = noise(4, 4, 1), noise(4, 4, 2)
    atlas = await uploader.load_atlas({"a": old, "b": old})
    assert await atlas.add("c", old) == atlas["a"]
    for name in "abc":
        with pytest.raises(asyncvk.LimitError, match="full"):
            await atlas.add("new", new)
        atlas.remove(name)
    assert await atlas.add("new", new) == await atlas.add("twin", new)
    with pytest.raises(asyncvk.LimitError, match="full"):
        await atlas.add("a", old)  # its texels are gone, so there is nothing to share


async def test_add_applies_the_options_of_the_atlas(uploader):
    pixels = np.zeros((16, 16, 4), "u1")
    pixels[2:8, 4:12] = noise(8, 6)
    options = {"trim": True, "flip_y": True, "premultiply": True, "max_size": 8}
    packed = await uploader.load_atlas({"a": pixels}, page_size=16, min_pages=1, **options)
    grown = await empty(uploader, 16, **options)
    assert await grown.add("a", pixels) == packed["a"]
    assert np.array_equal(await uploader.read(grown.texture), await uploader.read(packed.texture))


async def test_a_cancelled_add_takes_no_room(uploader, sim):
    atlas = await empty(uploader, 8)
    with sim.hold("graphics") as hold:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(atlas.add, "a", noise(6, 6, 1))
            await hold.reached()
            assert "a" not in atlas
            with pytest.raises(ValueError, match="already has"):
                await atlas.add("a", noise(1, 1))
            nursery.cancel_scope.cancel()
    assert not atlas
    await atlas.add("a", noise(6, 6, 2))
    assert np.array_equal(await uploader.read(atlas.texture), extruded(noise(6, 6, 2), 1))


async def test_a_failed_add_takes_no_room(uploader):
    atlas = await empty(uploader, 8)
    for source, error, message in [
        (b"rubbish", asyncvk.DecodeError, "^a: "),
        (noise(7, 7), asyncvk.LimitError, "^a: .* larger than a page"),
        (np.full((6, 6, 3), 9, "f4"), ValueError, "^a: .* outside 0 to 1"),
    ]:
        with pytest.raises(error, match=message):
            await atlas.add("a", source)
    with pytest.raises(KeyError):
        atlas.remove("a")
    await atlas.add("a", noise(6, 6).astype("u2") * 257)
    assert np.array_equal(await uploader.read(atlas.texture), extruded(noise(6, 6), 1))
    with pytest.raises(ValueError, match="already has"):
        await atlas.add("a", noise(6, 6))


async def test_closing(uploader):
    with await uploader.load_atlas({"a": noise(2, 2)}) as atlas:
        assert uploader.statistics().live_textures == 1
    assert uploader.statistics().live_textures == 0
    assert atlas["a"].width == 2
    with pytest.raises(asyncvk.ClosedError):
        await atlas.add("b", noise(2, 2))


def test_another_thread_reads_and_removes_while_adds_run(device):
    sprites = assorted(80)
    with asyncvk.background_uploader(device) as uploader:
        atlas = empty(uploader, 256).result()
        adds = [uploader.run(atlas.add, name, pixels) for name, pixels in sprites.items()]
        for add in adds:
            add.result()
            for name, _ in atlas.items():
                if int(name[1:]) % 2:
                    atlas.remove(name)
        texels = uploader.read(atlas.texture).result()[None]
        atlas.close()
    assert set(atlas) == set(list(sprites)[::2])
    assert all(np.array_equal(cut(texels, atlas[name]), sprites[name]) for name in atlas)
