"""What an entry shows until it has a texture of its own."""

import threading

import pytest

from tests.support import MIB, Gate, assert_idle, noise

from .support import advance_until, colour_of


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
