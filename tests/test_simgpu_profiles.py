"""The profiles show the hardware that they claim, and hold a program to its limits."""

import subprocess
import sys
from pathlib import Path

import pytest
import vulkan as vk

from tests.simgpu import NAMED, Profile, SimGpu
from tests.simgpu._profiles import BUDGET, HOST_COPY, PORTABILITY
from tests.simgpu.program import FORMAT, NBYTES, PIXELS, Program, RoundTrip


@pytest.fixture
def program(sim):
    with Program(validate=False) as program:
        yield program


def shown(program):
    """The families, memory types and heaps that a program sees, as a `Profile` has them."""
    families = tuple(
        (f.queueFlags, f.queueCount, f.timestampValidBits, (grain.width, grain.height, grain.depth))
        for f in program.families
        for grain in [f.minImageTransferGranularity]
    )
    types = tuple((each.propertyFlags, each.heapIndex) for each in program.memory_types)
    heaps = [program.memory.memoryHeaps[i] for i in range(program.memory.memoryHeapCount)]
    return families, types, tuple((heap.flags, heap.size >> 20) for heap in heaps)


@pytest.mark.parametrize("profile", [name for name in NAMED if name != "native"])
def test_a_program_sees_the_profile(sim, program):
    profile = sim.profile
    assert shown(program) == (profile.families, profile.memory_types, profile.heaps)
    properties = vk.vkGetPhysicalDeviceProperties(program.physical)
    assert properties.deviceType == profile.type
    assert profile.name in properties.deviceName
    for name in profile.limits.keys() - {"bufferImageGranularity"}:  # the driver's may be larger
        assert getattr(properties.limits, name) == profile.limits[name]


@pytest.mark.parametrize(
    ("name", "report"),
    [
        ("nvidia", "nvidia_2080_windows"),
        ("amd", "amd_6800xt_windows"),
        ("compute_only", "amd_6950xt_radv"),
        ("moltenvk", "apple_moltenvk"),
        ("integrated", "amd_vega8_windows"),
        ("two_queues", "mali_android"),
        ("dozen", "dozen_wsl"),
    ],
)
def test_the_named_profiles_agree_with_their_reports(testdata, name, report):
    kept, whole = NAMED[name], Profile.from_report(testdata / "gpus" / f"{report}.json")
    for field in "name", "type", "families", "memory_types", "heaps", "host_layouts":
        assert getattr(kept, field) == getattr(whole, field)
    assert kept.identical_memory == whole.identical_memory
    assert kept.limits.items() <= whole.limits.items()
    assert kept.extensions == whole.extensions & {BUDGET, HOST_COPY, PORTABILITY}


def test_a_report_takes_away_what_its_device_lacks(testdata):
    with (
        SimGpu(Profile.from_report(testdata / "gpus" / "raspberry_pi5.json")),
        Program(validate=False) as program,
    ):
        physical = program.physical
        assert vk.vkGetPhysicalDeviceProperties(physical).limits.maxImageDimension2D == 4096
        assert not vk.vkGetPhysicalDeviceFeatures(physical).textureCompressionBC
        grey, floats = (
            vk.vkGetPhysicalDeviceFormatProperties(physical, format).optimalTilingFeatures
            for format in (vk.VK_FORMAT_R8_SRGB, vk.VK_FORMAT_R32G32B32A32_SFLOAT)
        )
        assert (grey, floats) == (0, 0xCC83)
        offered = {e.extensionName for e in vk.vkEnumerateDeviceExtensionProperties(physical, None)}
        assert "VK_KHR_swapchain" in offered
        assert "VK_KHR_push_descriptor" not in offered


def test_device_local_memory_cannot_be_mapped(sim, program):
    _, memory = program.image()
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


@pytest.mark.parametrize("profile", ["two_queues"])
@pytest.mark.parametrize(("flush", "invalidate"), [(False, True), (True, False)])
def test_a_missed_flush_or_invalidate_gives_wrong_bytes(program, flush, invalidate):
    assert RoundTrip(program, flush=flush).run(invalidate=invalidate) != PIXELS


@pytest.mark.parametrize("profile", ["two_queues"])
def test_a_flush_covers_its_own_range_in_whole_atoms(sim, program):
    trip = RoundTrip(program, flush=False)
    program.flush(trip.staging_memory, 256, 512)
    assert sim.violations() == []
    texels = trip.run()
    assert texels[256:768] == PIXELS[256:768]
    assert texels[768:] != PIXELS[768:]
    for offset, size, phrase in [(32, 224, "Atom"), (0, 100, "Atom"), (NBYTES, 256, "not mapped")]:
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
