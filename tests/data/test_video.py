"""BGR frames, flipped updates, and a steady feed."""

import numpy as np
import pytest

import asyncvk
from tests.decode.support import noise, rgba
from tests.embedding.engine import TIMEOUT, Engine, until
from tests.support import KIB, assert_holds, encode


def as_bgr(pixels):
    return np.ascontiguousarray(pixels[..., [2, 1, 0, 3][: pixels.shape[2]]])


@pytest.mark.parametrize("channels", [3, 4])
async def test_bgr_gives_what_rgb_gives(device, twin, channels):
    async with asyncvk.open_uploader(device, staging_bytes=8 * KIB) as uploader:
        for size, dtype, options in [
            (9, "u1", {}),
            (70, "u1", {"flip_y": True}),  # in pieces
            (9, "u1", {"premultiply": True}),
            (9, "u1", {"max_size": 4}),
            (9, "u2", {}),
            (9, "f2", {}),
        ]:
            pixels = noise(size, size, channels, dtype=dtype)
            plain = await uploader.load(pixels, **options)
            swapped = await uploader.load(as_bgr(pixels), bgr=True, **options)
            await assert_holds(uploader, swapped, await uploader.read(plain))
            await uploader.update(plain, pixels[:3, :4])
            await uploader.update(swapped, as_bgr(pixels[:3, :4]), bgr=True)
            await assert_holds(uploader, swapped, await uploader.read(plain))


async def test_bgr_describes_arrays_only(uploader):
    pixels = noise(4, 4, 3)
    sources = [as_bgr(pixels), encode(pixels), encode(pixels, "BMP")]
    for texture in await uploader.load_many(sources, bgr=True):
        await assert_holds(uploader, texture, rgba(pixels))
    await uploader.update(texture, sources[1], bgr=True)
    await assert_holds(uploader, texture, rgba(pixels))
    layers = await uploader.load_array(sources, bgr=True)
    await assert_holds(uploader, layers, rgba(pixels))
    atlas = await uploader.load_atlas({}, bgr=True, page_size=16, min_pages=1)
    region = await atlas.add("frame", as_bgr(pixels))
    page = await uploader.read(atlas.texture)
    np.testing.assert_array_equal(page[region.y :, region.x :][:4, :4], rgba(pixels))


async def test_an_update_has_its_own_flip_and_order(uploader):
    pixels = noise(4, 4, 4)
    texture = await uploader.load(pixels, flip_y=True, bgr=True)
    await uploader.update(texture, pixels)
    await assert_holds(uploader, texture, pixels)
    await uploader.update(texture, encode(pixels[:2]), y=1, flip_y=True)
    await assert_holds(uploader, texture, pixels[[0, 1, 0, 3]])
    with pytest.raises(TypeError, match="flip_y must be"):
        await uploader.update(texture, pixels, flip_y="yes")


def test_a_warm_feed_allocates_nothing(sim):
    frame = noise(1080, 1920, 3)
    with Engine() as engine, engine.adopt() as device:
        drawn = engine.timeline()
        with asyncvk.background_uploader(device) as uploader:
            shown = uploader.load(frame, bgr=True).result(TIMEOUT)
            for number in range(1, 13):
                if number == 5:
                    warm = sim.counts()
                new = uploader.load(frame, bgr=True).result(TIMEOUT)
                shown.close(after=(drawn, number))
                shown = new
                engine.signal(drawn, number)
                until(lambda: sim.live_objects()["VkImage"] == 1)
            counts = sim.counts()
    assert counts.calls["vkAllocateMemory"] == warm.calls["vkAllocateMemory"]
    assert counts.acquires - warm.acquires == 8
