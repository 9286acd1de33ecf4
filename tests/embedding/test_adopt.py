"""The application's own device, and a device of asyncvk's that the application can present with."""

import struct

import numpy as np
import pytest
import vulkan as vk

import asyncvk
from tests.simgpu import every_profile
from tests.simgpu.program import GRAPHICS, PIXELS, RoundTrip
from tests.support import encode

from .engine import noise, number

# The family and index of the queue for copies.
TRANSFER = {
    "nvidia": (1, 0),
    "amd": (2, 0),
    "whole_levels": (1, 0),
    "compute_only": (1, 0),
    "moltenvk": (1, 0),
    "integrated": (2, 0),
    "two_queues": (0, 1),
    "native": (None, 0),
}


async def round_trip(device):
    async with asyncvk.open_uploader(device) as uploader:
        texture = await uploader.load(noise(), mipmaps=True)
        assert np.array_equal(await uploader.read(texture), noise())
        return uploader.statistics()


@every_profile
def test_requirements(engine, profile):
    needs = asyncvk.Device.requirements(engine.physical)
    family, index = TRANSFER[profile]
    assert (needs.graphics_family, needs.transfer_family, needs.transfer_index) == (
        0,
        family,
        index,
    )
    assert needs.queue_counts == ({0: 1} if family is None else {0: 1, family: index + 1})
    assert needs.extensions == (("VK_KHR_portability_subset",) if profile == "moltenvk" else ())
    assert "timelineSemaphore" in needs.features
    offered = vk.vkGetPhysicalDeviceFeatures(engine.physical)
    for name in ("samplerAnisotropy", "textureCompressionBC", "textureCompressionASTC_LDR"):
        assert (name in needs.features) == bool(getattr(offered, name))
    assert asyncvk.Device.requirements(number(engine.physical)) == needs


@every_profile
async def test_an_adopted_device_loads(adopted, profile):
    statistics = await round_trip(adopted)
    assert statistics.transfer_family == (TRANSFER[profile][0] or 0)


async def test_handles_may_be_integers(engine):
    with asyncvk.Device.adopt(**engine.arguments(number)) as device:
        assert device.handle == engine.device
        assert device.instance == engine.instance
        assert device.physical_device == engine.physical
        assert device.graphics_queue.handle == engine.queue(GRAPHICS)
        await round_trip(device)


async def test_closing_leaves_the_device_as_it_was(engine, sim):
    before = sim.live_objects()
    with engine.adopt() as device:
        await round_trip(device)
    assert sim.live_objects() == before
    assert sim.counts().wait_idles == 0
    assert RoundTrip(engine).run() == PIXELS
    with pytest.raises(asyncvk.ClosedError):
        await round_trip(device)


@pytest.mark.parametrize("same_twice", [False, True])
async def test_one_queue_is_enough(engine, sim, same_twice):
    again = asyncvk.Queue(engine.queue(GRAPHICS), GRAPHICS)
    with engine.adopt(transfer_queue=again if same_twice else None) as device:
        assert device.transfer_queue is None
        await round_trip(device)
    assert sim.counts().transfer_submissions == 0


def test_wrong_arguments(engine):
    queue = engine.queue(GRAPHICS)
    for changes, error, words in [
        ({"device": engine.instance}, TypeError, "expected a VkDevice"),
        ({"device": None}, TypeError, "expected a VkDevice"),
        ({"instance": "instance"}, TypeError, "expected a VkInstance"),
        ({"instance": True}, TypeError, "expected a VkInstance"),
        ({"physical_device": 0}, ValueError, "VkPhysicalDevice is null"),
        ({"features": []}, ValueError, "timelineSemaphore"),
        ({"features": "timelineSemaphore"}, TypeError, "collection of strings"),
        ({"graphics_queue": queue}, TypeError, "graphics_queue must be an asyncvk.Queue"),
        ({"transfer_queue": queue}, TypeError, "transfer_queue must be an asyncvk.Queue"),
        ({"graphics_queue": asyncvk.Queue(queue, 1)}, ValueError, "family 1 can only"),
        ({"graphics_queue": asyncvk.Queue(queue, -1)}, ValueError, "no queue family -1"),
        ({"transfer_queue": asyncvk.Queue(queue, 5)}, ValueError, "no queue family 5"),
    ]:
        with pytest.raises(error, match=words):
            engine.adopt(**changes)
    with pytest.raises(TypeError, match="expected a VkQueue"):
        asyncvk.Queue(engine.device, GRAPHICS)
    with pytest.raises(TypeError, match="family"):
        asyncvk.Queue(queue, "graphics")
    with pytest.raises(TypeError, match="context manager"):
        asyncvk.Queue(queue, GRAPHICS, lock=print)


def red_bc1():
    """A DDS file of one block."""
    header = struct.pack(
        "<4s7I44x2I4s20xI16x", b"DDS ", 124, 0x1007, 4, 4, 8, 0, 1, 32, 4, b"DXT1", 0x1000
    )
    return header + struct.pack("<2HI", 0xF800, 0, 0)


@pytest.mark.parametrize("driver", ["lavapipe"])
async def test_compression_is_used_only_where_it_was_enabled(adopted, device):
    for each, compressed in [(device, True), (adopted, False)]:
        async with asyncvk.open_uploader(each) as uploader:
            texture = await uploader.load(red_bc1(), srgb=False)
            assert texture.format_name.startswith("BC1") == compressed
            assert np.allclose(await uploader.sample(texture), [1, 0, 0, 1])


async def test_anisotropy_is_not_used_unless_it_was_enabled(adopted):
    async with asyncvk.open_uploader(adopted) as uploader:
        assert uploader.sampler(anisotropy=16) == uploader.sampler()


@pytest.mark.parametrize("profile", ["moltenvk"])
async def test_swizzles_are_not_used_unless_they_were_enabled(adopted):
    async with asyncvk.open_uploader(adopted) as uploader:
        texture = await uploader.load(encode(np.full((4, 4), 51, np.uint8)), srgb=False)
        assert texture.format_name == "R8G8B8A8_UNORM"
        assert np.allclose(await uploader.sample(texture), [0.2, 0.2, 0.2, 1])


def test_create_enables_extra_extensions(sim):
    wanted = {"instance_extensions": ["VK_KHR_surface"], "device_extensions": ["VK_KHR_swapchain"]}
    for options, present in [(wanted, True), ({}, False)]:
        with sim.device(**options) as device:
            surface = vk.lib.vkGetInstanceProcAddr(device.instance, b"vkDestroySurfaceKHR")
            swapchain = vk.lib.vkGetDeviceProcAddr(device.handle, b"vkGetSwapchainImagesKHR")
            assert (bool(surface), bool(swapchain)) == (present, present)


@pytest.mark.parametrize("argument", ["instance_extensions", "device_extensions"])
def test_create_names_a_missing_extension(sim, argument):
    with pytest.raises(asyncvk.DeviceError, match="VK_KHR_nonesuch"):
        sim.device(**{argument: ["VK_KHR_nonesuch"]})
    with pytest.raises(TypeError, match=argument):
        sim.device(**{argument: "VK_KHR_surface"})
