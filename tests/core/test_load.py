import io

import numpy as np
import pytest
import trio
import vulkan as vk
from PIL import Image

import asyncvk
from asyncvk._upload.stage.ring import Staging
from tests.decode.containers.build import ktx2, random_levels
from tests.simgpu import every_profile
from tests.support import KIB, MIB, Busy, Gate, assert_holds, assert_idle, encode, noise, until


@every_profile
@pytest.mark.parametrize("queue", ["auto", "graphics"])
async def test_every_kind_of_source(device, queue, tmp_path):
    pixels = noise(37, 21)
    path = tmp_path / "one image.png"
    path.write_bytes(data := encode(pixels))
    sources = [path, str(path), data, io.BytesIO(data), pixels, Image.fromarray(pixels)]
    async with asyncvk.open_uploader(device, queue=queue) as uploader:
        for source in sources:
            texture = await uploader.load(source)
            await assert_holds(uploader, texture, pixels)
        assert (texture.width, texture.height, texture.depth) == (21, 37, 1)
        assert (texture.layers, texture.levels, texture.nbytes) == (1, 1, pixels.nbytes)
        assert texture.format == vk.VK_FORMAT_R8G8B8A8_SRGB
        assert uploader.statistics().uploads == uploader.statistics().batches == len(sources)
    assert texture.closed


@pytest.mark.parametrize("format", ["JPEG", "BMP"])
async def test_files_without_alpha(uploader, format):
    data = encode(noise(30, 45, channels=3), format)
    expected = np.asarray(Image.open(io.BytesIO(data)).convert("RGBA"))
    await assert_holds(uploader, await uploader.load(data), expected)


@every_profile
async def test_a_large_image_streams_through_a_small_ring(sim, device):
    pixels = noise(1999, 3000)
    async with asyncvk.open_uploader(device, staging_bytes=4 * MIB) as uploader:
        texture = await uploader.load(pixels)
        assert uploader.statistics().batches >= pixels.nbytes // (4 * MIB)
        assert sim.counts().releases == sim.counts().acquires <= 1
        assert sim.live_objects()["VkBuffer"] == 1
        await assert_holds(uploader, texture, pixels)


@every_profile
@pytest.mark.parametrize("shape", [(1, 4097), (2050, 3), (131, 67)])
async def test_awkward_shapes_stream_through_the_smallest_ring(device, shape):
    pixels = noise(*shape)
    async with asyncvk.open_uploader(device, staging_bytes=4 * KIB) as uploader:
        await assert_holds(uploader, await uploader.load(pixels), pixels)


@every_profile
async def test_mixed_sizes_share_a_small_ring(device):
    images = [noise(side, side + 1, side) for side in (200, 3, 90, 150, 17, 120, 1, 300) * 3]
    async with asyncvk.open_uploader(device, staging_bytes=128 * KIB, workers=4) as uploader:
        for texture, pixels in zip(await uploader.load_many(images), images, strict=True):
            await assert_holds(uploader, texture, pixels)
        await assert_idle(uploader, live=len(images))


async def test_separate_loads_are_batched_and_share_memory(sim, uploader):
    images = [noise(40 + seed % 50, 64, seed) for seed in range(400)]
    textures = {}

    async def load(index, data):
        textures[index] = await uploader.load(data)

    files = [encode(pixels) for pixels in images]
    async with trio.open_nursery() as nursery:
        for index, data in enumerate(files):
            nursery.start_soon(load, index, data)
    counts = sim.counts()
    assert counts.transfer_submissions == uploader.statistics().batches <= 50
    assert counts.allocations <= 16
    assert (counts.releases, counts.acquires, counts.wait_idles) == (400, 400, 0)
    for index in range(0, 400, 13):
        await assert_holds(uploader, textures[index], images[index])


async def test_the_acquire_is_submitted_only_after_the_copy(sim, uploader):
    with sim.hold("graphics") as graphics:
        with sim.hold("transfer") as transfer:
            upload = uploader.start(noise(8, 8))
            await transfer.reached()
            assert (upload.state, upload.value) == ("copying", None)
            assert uploader.statistics().staging_in_use >= 256
            assert sim.counts().graphics_submissions == 0
        await graphics.reached()
        assert (upload.state, uploader.statistics().staging_in_use) == ("acquiring", 0)
    await upload.wait()
    reached = vk.ffi.new("uint64_t*")
    vk.lib.vkGetSemaphoreCounterValue(uploader.device.handle, upload.semaphore, reached)
    assert (upload.state, upload.value) == ("ready", reached[0])
    assert not upload.cancel()


async def test_uploads_advance_while_the_event_loop_is_blocked(sim, uploader):
    with sim.hold("graphics") as hold:
        upload = uploader.start(noise(8, 8))
        hold.wait()  # on the Trio thread
    assert (await upload.wait()).width == 8


async def test_a_slow_source_holds_up_nothing_else(uploader):
    with Gate() as gate:
        before = [uploader.start(noise(4, 4)) for _ in range(20)]
        slow = uploader.start(gate)
        after = [uploader.start(noise(4, 4)) for _ in range(20)]
        await until(lambda: all(upload.state == "ready" for upload in before + after))
        assert slow.state == "decoding"
    assert (await slow.wait()).width == 4


@pytest.mark.parametrize(
    ("content", "error", "cause"),
    [
        (None, FileNotFoundError, "No such file"),
        (b"", asyncvk.DecodeError, "empty"),
        (b"Just some words, and no picture.", asyncvk.DecodeError, "not an image"),
        (encode(noise(64, 64))[:3000], asyncvk.DecodeError, "truncated"),
        (encode(noise(64, 64, channels=3), "JPEG")[:1500], asyncvk.DecodeError, "truncated"),
        (
            encode(noise(64, 64))[:-40] + bytes(28) + encode(noise(1, 1))[-12:],
            asyncvk.DecodeError,
            "checksum",
        ),
    ],
    ids=["missing", "empty", "text", "short PNG", "short JPEG", "damaged pixels"],
)
async def test_a_bad_file_fails_alone(sim, uploader, tmp_path, content, error, cause):
    path = tmp_path / "bad.png"
    if content is not None:
        path.write_bytes(content)
    good, bad, also_good = (uploader.start(s) for s in (noise(5, 5), path, noise(6, 6)))
    with pytest.raises(error, match=cause) as caught:
        await bad.wait()
    assert str(path) in (getattr(caught.value, "filename", None) or str(caught.value))
    assert bad.state == "failed"
    await assert_holds(uploader, await good.wait(), noise(5, 5))
    await assert_holds(uploader, await also_good.wait(), noise(6, 6))
    await assert_idle(uploader, live=2)
    assert sim.live_objects()["VkImage"] == 2


async def test_an_error_keeps_no_view_of_staging_memory(uploader):
    damaged = bytearray(encode(noise(64, 64)))
    damaged[200] ^= 1
    with pytest.raises(asyncvk.DecodeError) as caught:
        await uploader.load(bytes(damaged))
    ring = uploader._service.scheduler.pipeline.staging.buffer.bytes
    error, arrays = caught.value, []
    while error:
        traceback = error.__traceback__
        while traceback:
            arrays += [v for v in traceback.tb_frame.f_locals.values() if isinstance(v, np.ndarray)]
            traceback = traceback.tb_next
        error = error.__cause__
    assert not [array for array in arrays if array is not ring and np.shares_memory(array, ring)]


class Raising:
    def __init__(self, error):
        self.error = error

    def read(self, size=-1):
        raise self.error


async def test_a_sources_own_kind_of_error_arrives_as_it_is(uploader):
    class HttpError(asyncvk.DecodeError):
        def __init__(self, url, code):
            super().__init__(f"{url}: {code}")

    with trio.fail_after(10), pytest.raises(HttpError, match="rock: 404"):
        await uploader.load(Raising(HttpError("rock", 404)))


async def test_a_generator_that_handed_on_an_error_goes_on(uploader):
    def download():
        while True:
            try:
                raise ConnectionError("404")
            except ConnectionError as error:
                yield error

    errors = download()
    with pytest.raises(ConnectionError):
        await uploader.load(Raising(next(errors)))
    assert isinstance(next(errors, None), ConnectionError)


async def test_the_limit_on_size(device):
    async with asyncvk.open_uploader(device, max_texture_bytes=1024) as uploader:
        assert (await uploader.load(noise(16, 16))).nbytes == 1024
        with pytest.raises(asyncvk.LimitError, match="max_texture_bytes"):
            await uploader.load(encode(noise(16, 17)))


@pytest.mark.parametrize(
    ("profile", "measured"), [("nvidia", True), ("native", True), ("whole_levels", False)]
)
async def test_copies_are_timed_where_the_family_has_timestamps(device, measured):
    async with asyncvk.open_uploader(device, timestamps=True) as uploader:
        await uploader.load_many([noise(300, 300)] * 3)
        seconds = uploader.statistics().copy_seconds
    stamps = device.info.queue_families[0].timestamp_bits
    assert seconds > 0 if measured and stamps else seconds is None


async def test_a_group_does_not_wait_for_room_that_it_holds_itself(device, monkeypatch):
    images = [noise(32, 32, seed) for seed in range(5)]
    try_take = Staging.try_take
    # The first in the group finds no room, and the other four then fill the ring.
    monkeypatch.setattr(
        Staging, "try_take", lambda ring, wanted: [None, *try_take(ring, wanted[1:])]
    )
    async with asyncvk.open_uploader(device, staging_bytes=16 * KIB, workers=1) as uploader:
        with Busy() as gate:
            blocker = uploader.start(gate, priority=1)
            await gate.entered()
            blocker.cancel()
            uploads = [uploader.start(pixels) for pixels in images]
        await until(lambda: all(upload.state == "ready" for upload in uploads))
        for upload, pixels in zip(uploads, images, strict=True):
            await assert_holds(uploader, await upload.wait(), pixels)


@every_profile
@pytest.mark.parametrize("staging_bytes", [16 * KIB, MIB])
async def test_rows_are_padded_to_four_bytes(sim, device, staging_bytes):
    images = [noise(37, width, width, channels=1) for width in (1, 2, 3, 5, 1023, 4099)]
    images += [noise(9, 2049, channels=2).view(np.uint16), noise(5, 7, channels=2)]
    sources = [*images, encode(images[3][..., 0])]
    async with asyncvk.open_uploader(device, staging_bytes=staging_bytes) as uploader:
        textures = await uploader.load_many(sources, srgb=False)
        # Without a fitting granularity, the graphics queue makes the last copy from a buffer.
        if staging_bytes == MIB:
            assert sim.counts().unaligned_copies == 0
        for texture, pixels in zip(textures, [*images, images[3]], strict=True):
            await assert_holds(uploader, texture, pixels)


async def test_the_rows_of_pieces_and_of_every_level_are_padded(sim, device):
    levels = random_levels("R8_UNORM", 301, 203, levels=9)
    for staging_bytes in (4 * KIB, MIB):
        async with asyncvk.open_uploader(device, staging_bytes=staging_bytes) as uploader:
            texture = await uploader.load(ktx2("R8_UNORM", 301, 203, levels))
            for level, (plane,) in enumerate(levels):
                await assert_holds(uploader, texture, plane, level=level)
    assert sim.counts().unaligned_copies == 0
