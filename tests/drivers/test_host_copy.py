"""`queue="host"`, on SwiftShader, which has the extension."""

import itertools
import threading

import numpy as np
import pytest
import trio
import vulkan as vk

import asyncvk
from asyncvk._cli import info
from asyncvk._gpu import physical
from tests.decode.containers.build import ktx2, random_levels
from tests.robustness.test_faults import SURVIVABLE, plain_loads, streamed, take_steps, updated
from tests.support import KIB, MIB, assert_holds, assert_idle, encode, noise, until

from .support import host_device

pytestmark = pytest.mark.simgpu

COPY = "vkCopyMemoryToImageEXT"
SRGB = vk.VK_FORMAT_R8G8B8A8_SRGB


@pytest.fixture
def driver():
    return "swiftshader"


@pytest.fixture
def device(sim):
    with host_device(sim) as device:
        yield device


@pytest.fixture
async def uploader(device):
    async with asyncvk.open_uploader(device, queue="host", staging_bytes=64 * KIB) as uploader:
        yield uploader


def submissions(sim):
    return sim.counts().calls["vkQueueSubmit"]


async def test_a_worker_copies_with_no_ring_and_no_queue(sim, twin, uploader):
    images = [noise(9, 7), noise(1, 1), noise(130, 101), noise(2, 9000)]
    textures = await uploader.load_many([*map(encode, images), *images])
    assert (submissions(sim), sim.counts().calls["vkCreateBuffer"]) == (0, 0)
    names = {thread.native_id: thread.name for thread in threading.enumerate()}
    assert all("decoder" in names[caller] for caller in sim.callers(COPY))
    statistics = uploader.statistics()
    assert (statistics.uploads, statistics.batches, statistics.staging_in_use) == (8, 0, 0)
    for texture, pixels in zip(textures, images * 2, strict=True):
        await assert_holds(uploader, texture, pixels)


@pytest.mark.parametrize(
    ("format", "shape"),
    [
        ("BC7_SRGB_BLOCK", {"faces": 6}),
        ("R8_UNORM", {"depth": 19}),
        ("R16G16_SFLOAT", {"layers": 3}),
    ],
)
@pytest.mark.parametrize("side", [35, 135])
async def test_stored_levels_arrive_untouched(sim, uploader, format, shape, side):
    planes = {"depth": shape.get("depth", 1), "layers": shape.get("layers", shape.get("faces", 1))}
    levels = random_levels(format, side, side, levels=6, **planes)
    texture = await uploader.load(ktx2(format, side, side, levels, **shape))
    assert submissions(sim) == 0
    for level, stored in enumerate(levels):
        for layer in 0, len(stored) - 1:
            texels = await uploader.read(texture, level=level, layer=layer)
            np.testing.assert_array_equal(texels.view(np.uint8), stored[layer])


@pytest.mark.parametrize("profile", ["nvidia", "two_queues"])
async def test_the_graphics_queue_blits_mipmaps(sim, uploader):
    coarse = noise(8, 8)
    texture = await uploader.load(coarse.repeat(2, 0).repeat(2, 1), srgb=False, mipmaps=True)
    counts = sim.counts()
    assert (submissions(sim), counts.blits, counts.copy_commands, counts.acquires) == (1, 4, 0, 0)
    await assert_holds(uploader, texture, coarse, level=1)


@pytest.mark.parametrize("profile", ["two_queues"])
async def test_a_device_that_lists_only_the_general_layout_needs_a_barrier(sim, uploader):
    texture = await uploader.load(noise(5, 5))
    assert (sim.counts().graphics_submissions, sim.counts().copy_commands) == (1, 0)
    await assert_holds(uploader, texture, noise(5, 5))


@pytest.mark.parametrize("frame_bytes", [None, MIB])
@pytest.mark.parametrize("why", ["cannot", "slower"])
async def test_some_formats_go_through_the_graphics_queue(sim, device, why, frame_bytes):
    if why == "slower":
        sim.sample_slower_from_host(SRGB)
    else:
        sim.hide_format_features(SRGB, vk.VK_FORMAT_FEATURE_2_HOST_IMAGE_TRANSFER_BIT_EXT)
    settings = {"queue": "host", "staging_bytes": 64 * KIB, "frame_bytes": frame_bytes}
    images = [noise(6, 6), noise(130, 100), noise(7, 7)]
    async with asyncvk.open_uploader(device, **settings) as uploader:
        textures = await uploader.load_many([*images[:2], asyncvk.Request(images[2], srgb=False)])
        assert (sim.counts().calls[COPY], sim.counts().transfer_submissions) == (1, 0)
        assert uploader.statistics().batches > 0
        for texture, pixels in zip(textures, images, strict=True):
            await assert_holds(uploader, texture, pixels)


async def test_without_resizable_bar_the_rest_goes_through_the_graphics_queue(sim, uploader):
    sim.cap_heap(2, MIB)
    images = [noise(512, 512, seed) for seed in range(2)]
    first = await uploader.load(images[0][:500])
    assert submissions(sim) == 0
    second = await uploader.load(images[1])
    assert sim.counts().image_bytes <= sim.counts().local_bytes
    await assert_holds(uploader, first, images[0][:500])
    await assert_holds(uploader, second, images[1])


async def test_a_heap_that_is_full_is_not_tried_for_each_image(sim, uploader, monkeypatch):
    monkeypatch.setattr("asyncvk._gpu.host_copy._FULL_SECONDS", 3600)
    sim.cap_heap(2, MIB)
    for height in 500, 512:
        await uploader.load(noise(height, 512))
    before = sim.counts().calls["vkCreateImage"]
    await uploader.load_many([noise(256, 256)] * 8)
    assert sim.counts().calls["vkCreateImage"] == before + 8


async def test_a_frames_budget_goes_to_the_most_urgent(sim, device):
    settings = {"queue": "host", "frame_bytes": 16 * KIB, "workers": 1}  # which stages in order
    async with asyncvk.open_uploader(device, **settings) as uploader:
        await uploader.load(noise(64, 64))  # spends this frame's
        uploads = [uploader.start(noise(64, 64, n)) for n in range(4)]
        await until(lambda: all(upload.state == "staged" for upload in uploads))
        uploads[2].priority = 1
        uploads[0].cancel()
        for frame, index in enumerate([2, 1, 3], start=2):
            uploader.next_frame()
            texture = await uploads[index].wait()
            assert sim.counts().calls[COPY] == frame
        assert sim.counts().calls["vkCreateBuffer"] == 0
        await assert_holds(uploader, texture, noise(64, 64, 3))
        await assert_idle(uploader, live=4)


async def test_what_waits_for_a_frame_is_bounded(sim, device):
    settings = {"queue": "host", "frame_bytes": 16 * KIB, "staging_bytes": 64 * KIB, "workers": 1}
    async with asyncvk.open_uploader(device, **settings) as uploader:
        uploads = [uploader.start(encode(noise(64, 64))) for _ in range(40)]
        await until(lambda: uploader._pipeline.staging._waiting)
        await trio.sleep(0.05)
        assert sum(upload.state == "queued" for upload in uploads) > 25


async def test_a_large_load_stops_at_the_piece_after_it_is_cancelled(sim, uploader):
    with sim.block(COPY) as block:
        upload = uploader.start(noise(300, 300))
        await block.reached()
        upload.cancel()
        await trio.sleep(0.01)
        assert sim.live_objects()["VkImage"] == 1
    await assert_idle(uploader)
    assert sim.counts().calls[COPY] == 1


async def test_manual_acquires_are_needed_only_for_the_graphics_queues_share(sim, device):
    async with asyncvk.open_uploader(device, queue="host", acquire="manual") as uploader:
        plain, blitted = uploader.start(noise(4, 4)), uploader.start(noise(4, 4), mipmaps=True)
        await plain.wait()
        await until(lambda: blitted.state == "acquiring")
        assert (plain.value, submissions(sim)) == (0, 0)


@pytest.mark.parametrize(("profile", "frame_bytes"), [("nvidia", None), ("two_queues", 16 * MIB)])
async def test_every_call_fails_in_turn(sim, device, frame_bytes):
    # An image that cannot be made for the host is made for the graphics queue.
    survivable = SURVIVABLE | {"vkCreateImage", "vkBindImageMemory", "vkCreateImageView"}
    survivable.add("vkGetPhysicalDeviceImageFormatProperties2")
    settings = {"queue": "host", "staging_bytes": 64 * KIB, "frame_bytes": frame_bytes}
    before = sim.live_objects()

    async def failing(*which):
        sim.fail(*which)
        errors = []
        try:
            async with asyncvk.open_uploader(device, **settings) as uploader:
                await take_steps(uploader, [plain_loads, streamed, updated], errors)
        except asyncvk.DeviceError as error:
            errors.append(error)
        hit = sim.failed()
        assert (sim.live_objects(), sim.violations()) == (before, []), (which, hit)
        assert len(errors) == 1 or (not errors and hit in {*survivable, None}), (which, hit, errors)
        return hit

    for n in itertools.count(1):
        if not await failing(n):
            break
    # Threads make their calls in any order, so counting alone can pass over a function.
    for function in COPY, "vkTransitionImageLayoutEXT", "vkCreateBuffer", "vkQueueSubmit":
        assert await failing(1, function) == function


async def refusal(device):
    with pytest.raises(asyncvk.DeviceError, match="needs VK_EXT_host_image_copy") as caught:
        async with asyncvk.open_uploader(device, queue="host"):
            pass
    return str(caught.value)


@pytest.mark.parametrize("profile", ["amd"])
async def test_a_device_without_the_extension_says_so(sim, device):
    assert device.info.requirements.host_copy_extensions == ()
    assert "does not have it" in await refusal(device)
    with pytest.raises(asyncvk.DeviceError, match=r"lacks the features \['hostImageCopy'\]"):
        sim.device(features=["hostImageCopy"])


async def test_a_validation_layer_that_does_not_know_it_is_not_shown_it(sim, monkeypatch):
    monkeypatch.setattr(physical, "_VALIDATES_HOST_COPY", 2**32)
    with sim.device() as device:
        assert "validation layer that is on is too old" in await refusal(device)


async def test_an_adopted_device_has_it_only_if_it_is_named(device):
    needs = asyncvk.Device.requirements(device.physical_device)
    assert "VK_EXT_host_image_copy" in needs.host_copy_extensions
    assert ("hostImageCopy" in needs.features, needs.extensions) == (False, ())
    lent = {"instance": device.instance, "physical_device": device.physical_device}
    lent |= {"device": device.handle, "graphics_queue": device.graphics_queue}
    with asyncvk.Device.adopt(**lent, features=needs.features) as adopted:
        assert "`adopt` was not told" in await refusal(adopted)
    with asyncvk.Device.adopt(**lent, features={*needs.features, "hostImageCopy"}) as adopted:
        async with asyncvk.open_uploader(adopted, queue="host") as uploader:
            await assert_holds(uploader, await uploader.load(noise(3, 3)), noise(3, 3))


@pytest.mark.parametrize("profile", ["two_queues"])
async def test_the_simulated_gpu_holds_the_host_to_the_list_of_layouts(
    sim, uploader, validation_messages
):
    uploader._pipeline._host.layout = vk.VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL
    await uploader.load(noise(4, 4))
    found = "\n".join(sim.violations())
    assert "layout 7 is not in pCopyDstLayouts" in found
    assert "the host left the image in layout 7" in found
    validation_messages.clear()


@pytest.mark.parametrize(("profile", "answer"), [("nvidia", "yes"), ("amd", "no")])
def test_info_reports_it(sim, device, answer):
    assert f'  Host image copy, for queue="host": {answer}' in info._describe(device.info)
