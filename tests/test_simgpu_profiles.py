"""The profiles show the hardware that they claim, and hold a program to its limits."""

import subprocess
import sys
from pathlib import Path

import pytest
import vulkan as vk

from tests.simgpu import DISCRETE, SimGpu
from tests.simgpu.program import FORMAT, NBYTES, PIXELS, Program, RoundTrip

LOCAL = vk.VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT


@pytest.fixture
def program(sim):
    with Program(validate=False) as program:
        yield program


@pytest.mark.parametrize(
    ("profile", "flags", "queues"),
    [
        ("nvidia", [7, 0x24, 0x104, 6, 4], 1),
        ("amd", [7, 6, 4], 1),
        ("whole_levels", [7, 4], 1),
        ("compute_only", [3, 2], 1),
        ("moltenvk", [7, 7, 7, 7], 1),
        ("integrated", [7, 6, 4], 1),
        ("two_queues", [7], 2),
    ],
)
def test_queue_families(program, flags, queues):
    assert [family.queueFlags for family in program.families] == flags
    assert {family.queueCount for family in program.families} == {queues}


@pytest.mark.parametrize("profile", DISCRETE)
def test_discrete_images_live_out_of_the_hosts_reach(sim, program):
    properties = vk.vkGetPhysicalDeviceProperties(program.physical)
    assert properties.deviceType == vk.VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU
    image, memory = program.image()
    assert vk.vkGetImageMemoryRequirements(program.device, image).memoryTypeBits == 0b11
    first, second = program.memory_types[:2]
    assert first.propertyFlags == second.propertyFlags == LOCAL
    assert first.heapIndex != second.heapIndex
    with pytest.raises(vk.VkErrorMemoryMapFailed):
        vk.vkMapMemory(program.device, memory, 0, NBYTES, 0)
    assert "not host-visible" in sim.violations()[0]


def test_the_allocation_limit(sim, program):
    memories = [program.allocate(64, 0) for _ in range(4096)]
    with pytest.raises(vk.VkErrorTooManyObjects):
        program.allocate(64, 0)
    assert sim.violations() == ["more than 4096 memory allocations"]
    program.destroy(memories[0])
    program.allocate(64, 0)
    assert sim.counts().live_allocations == 4096


def test_ten_thousand_images(sim, program):
    for _ in range(10_000):
        program.unbound_image()
    assert sim.live_objects() == {"VkInstance": 1, "VkDevice": 1, "VkImage": 10_000}


@pytest.mark.parametrize("profile", ["amd"])
@pytest.mark.parametrize(("flush", "invalidate"), [(False, True), (True, False)])
def test_a_missed_flush_or_invalidate_gives_wrong_bytes(program, flush, invalidate):
    assert RoundTrip(program, flush=flush).run(invalidate=invalidate) != PIXELS


@pytest.mark.parametrize("profile", ["amd"])
def test_a_flush_covers_its_own_range_in_whole_atoms(sim, program):
    trip = RoundTrip(program, flush=False)
    program.flush(trip.staging_memory, 256, 512)
    assert sim.violations() == []
    texels = trip.run()
    assert texels[256:768] == PIXELS[256:768]
    assert texels[768:] != PIXELS[768:]
    for offset, size, phrase in [(64, 192, "Atom"), (0, 100, "Atom"), (NBYTES, 256, "not mapped")]:
        program.flush(trip.staging_memory, offset, size)
        assert phrase in sim.violations()[0]


def dedication(program, image):
    dedicated = vk.VkMemoryDedicatedRequirements()
    needs = vk.VkMemoryRequirements2(pNext=dedicated)
    info = vk.VkImageMemoryRequirementsInfo2(image=image)
    vk.lib.vkGetImageMemoryRequirements2(program.device, *map(vk.ffi.addressof, (info, needs)))
    return dedicated.prefersDedicatedAllocation, dedicated.requiresDedicatedAllocation


def test_dedicated_allocations(sim, program):
    assert dedication(program, program.unbound_image(1024)) == (False, False)
    assert dedication(program, program.unbound_image(2048)) == (True, False)

    sim.require_dedicated(NBYTES)
    image = program.unbound_image()
    assert dedication(program, image) == (True, True)
    size = vk.vkGetImageMemoryRequirements(program.device, image).size
    memory = program.allocate(size, 0, vk.VkMemoryDedicatedAllocateInfo(image=image))
    vk.vkBindImageMemory(program.device, image, memory, 0)
    assert (sim.violations(), sim.counts().dedicated_allocations) == ([], 1)
    program.image()
    assert "requires a dedicated allocation" in sim.violations()[0]


@pytest.mark.parametrize("profile", ["moltenvk"])
def test_portability_must_be_asked_for(sim):
    with pytest.raises((IndexError, vk.VkErrorInitializationFailed)):
        Program(validate=False, portability=False)
    with Program(validate=False, subset=False):
        assert "VK_KHR_portability_subset" in sim.violations()[0]


def test_hidden_format_features(sim, program):
    def features():
        properties = vk.vkGetPhysicalDeviceFormatProperties(program.physical, FORMAT)
        return properties.optimalTilingFeatures

    before = features()
    sim.hide_format_features(FORMAT, vk.VK_FORMAT_FEATURE_BLIT_DST_BIT)
    assert before - features() == vk.VK_FORMAT_FEATURE_BLIT_DST_BIT
    sim.hide_format_features(FORMAT)
    assert features() == 0
    with pytest.raises(vk.VkErrorFormatNotSupported):
        vk.vkGetPhysicalDeviceImageFormatProperties(
            program.physical, FORMAT, vk.VK_IMAGE_TYPE_2D, 0, vk.VK_IMAGE_USAGE_SAMPLED_BIT, 0
        )


# Names no layer. Its copy breaks the granularity, which only a validation layer that lies above
# the simulated GPU can know, and its two writes race.
CHILD = """
import vulkan as vk
from tests.simgpu.program import Program, RoundTrip

create = vk.VkInstanceCreateInfo
vk.VkInstanceCreateInfo = lambda ppEnabledLayerNames, **fields: create(**fields)
with Program(validate=False) as program:
    trip = RoundTrip(program)
    trip.copy(y=1, height=1).write(trip.staging, trip.image)
"""


def test_a_subprocess_gets_both_layers_from_the_environment(driver):
    child = subprocess.run(
        [sys.executable, "-c", CHILD],
        env=SimGpu("amd", driver).environment(),
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert child.returncode == 0, child.stderr
    assert "simgpu violation: vkCmdCopyBufferToImage" in child.stderr
    assert "Validation Error: [ VUID-vkCmdCopyBufferToImage-imageOffset" in child.stdout
    assert "SYNC-HAZARD-WRITE-AFTER-WRITE" in child.stdout
