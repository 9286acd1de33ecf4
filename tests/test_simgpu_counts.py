"""What the simulated GPU measures: rows, texels, bytes and budgets."""

import pytest
import vulkan as vk

from tests.simgpu.program import GENERAL, GRAPHICS, Program, level_of

MIB = 1 << 20


@pytest.fixture
def program(sim):
    with Program(validate=False) as program:
        yield program


@pytest.mark.parametrize(
    ("format", "width", "row_length", "unaligned"),
    [
        (vk.VK_FORMAT_R8_UNORM, 6, 0, True),
        (vk.VK_FORMAT_R8_UNORM, 6, 8, False),
        (vk.VK_FORMAT_R8_UNORM, 8, 9, True),
        (vk.VK_FORMAT_R8G8_UNORM, 6, 0, False),
        (vk.VK_FORMAT_R16_SFLOAT, 7, 0, True),
        (vk.VK_FORMAT_R8G8B8A8_UNORM, 7, 0, False),
    ],
)
def test_unaligned_rows(sim, program, format, width, row_length, unaligned):
    image, buffer, commands = program.image(format)[0], program.buffer()[0], program.record(0)
    region = vk.VkBufferImageCopy(0, row_length, 0, level_of(0), None, vk.VkExtent3D(width, 2, 1))
    vk.vkCmdCopyBufferToImage(commands.handle, buffer, image, GENERAL, 2, [region, region])
    vk.vkCmdCopyImageToBuffer(commands.handle, image, GENERAL, buffer, 1, [region])
    assert sim.counts().unaligned_copies == 2 * unaligned


def test_blitted_texels(sim, program):
    image, _ = program.image()
    region = vk.VkImageBlit(
        level_of(0), [(0, 0, 0), (32, 32, 1)], level_of(1), [(7, 1, 0), (2, 4, 1)]
    )
    commands = program.record(GRAPHICS)
    vk.vkCmdBlitImage(commands.handle, image, GENERAL, image, GENERAL, 1, [region], 0)
    assert sim.counts().blitted_texels == 5 * 3


def test_bytes_now_and_at_their_peak(sim, program):
    def measured(name):
        counts = sim.counts()
        return getattr(counts, name), getattr(counts, f"peak_{name}")

    program.destroy(program.unbound_image())
    program.allocate(MIB, 2)
    (image, memory), _ = program.image(), program.image()
    size = vk.vkGetImageMemoryRequirements(program.device, image).size
    program.destroy(image)
    assert measured("image_bytes") == (size, 2 * size)
    assert measured("local_bytes") == (2 * size, 2 * size)
    program.destroy(memory)
    assert measured("allocated_bytes") == (MIB + size, MIB + 2 * size)
    sim.reset_peaks()
    assert measured("image_bytes") == measured("local_bytes") == (size, size)
    assert measured("allocated_bytes") == (MIB + size, MIB + size)


def test_the_budget_follows_the_caps(sim, program):
    def ask():
        budget = vk.VkPhysicalDeviceMemoryBudgetPropertiesEXT()
        chain = vk.VkPhysicalDeviceMemoryProperties2(pNext=budget)
        vk.lib.vkGetPhysicalDeviceMemoryProperties2(program.physical, vk.ffi.addressof(chain))
        return [[each // MIB for each in row[0:3]] for row in (budget.heapBudget, budget.heapUsage)]

    offered = vk.vkEnumerateDeviceExtensionProperties(program.physical, None)
    assert [each.extensionName for each in offered].count("VK_EXT_memory_budget") == 1
    program.allocate(MIB, 4)
    assert ask() == [[8002, 24535, 214], [0, 0, 1]]
    sim.cap_heap(2, 10 * MIB)
    sim.cap_heap("device", 64 * MIB)
    sim.cap_heap("host", 5 * MIB)
    assert ask()[0] == [64, 5, 10]
