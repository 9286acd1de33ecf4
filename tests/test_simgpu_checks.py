"""Each check of the simulated GPU fires on a wrong program, and stays quiet on the right one."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import vulkan as vk

from tests.simgpu import DRIVERS, every_profile
from tests.simgpu.program import (
    DESTINATION,
    FORMAT,
    GENERAL,
    GRAPHICS,
    PIXELS,
    SIZE,
    UNDEFINED,
    Program,
    RoundTrip,
    level_of,
    levels_of,
)


@pytest.fixture
def program(sim):
    """Without validation, so that what is found is the layer's own finding."""
    with Program(validate=False) as program:
        yield program
        vk.vkDeviceWaitIdle(program.device)


@pytest.fixture
def trip(program):
    return RoundTrip(program)


def assert_found(sim, *phrases):
    violations = sim.violations()
    assert violations
    assert all(phrase in violation for violation in violations for phrase in phrases), violations


@every_profile
@pytest.mark.parametrize("driver", DRIVERS)
def test_the_right_program_passes(sim):
    with Program() as program:
        assert RoundTrip(program).run() == PIXELS
    assert program.messages == []
    counts = sim.counts()
    assert counts.releases == counts.acquires == (program.transfer != GRAPHICS)
    assert (counts.copy_commands, counts.allocations, counts.live_allocations) == (2, 3, 0)


def copy(program, commands, image, folder):
    commands.read(image, program.buffer()[0])


def copy_between_levels(program, commands, image, folder):
    region = vk.VkImageCopy(level_of(0), None, level_of(1), None, vk.VkExtent3D(1, 1, 1))
    vk.vkCmdCopyImage(commands.handle, image, GENERAL, image, GENERAL, 1, [region])


def copy_to_another(program, commands, image, folder):
    copy_whole(commands, image, fresh_image(program, commands))


def copy_from_another(program, commands, image, folder):
    copy_whole(commands, fresh_image(program, commands), image)


def fresh_image(program, commands):
    image, _ = program.image()
    commands.barrier(image, UNDEFINED, GENERAL)
    return image


def copy_whole(commands, source, target):
    region = vk.VkImageCopy(level_of(0), None, level_of(0), None, vk.VkExtent3D(SIZE, SIZE, 1))
    vk.vkCmdCopyImage(commands.handle, source, GENERAL, target, GENERAL, 1, [region])


def blit(program, commands, image, folder):
    corners = [(0, 0, 0), (1, 1, 1)]
    region = vk.VkImageBlit(level_of(0), corners, level_of(1), corners)
    vk.vkCmdBlitImage(commands.handle, image, GENERAL, image, GENERAL, 1, [region], 0)


def clear(program, commands, image, folder):
    black = vk.ffi.new("VkClearColorValue*")
    vk.vkCmdClearColorImage(commands.handle, image, GENERAL, black, 1, [levels_of()])


def barrier(program, commands, image, folder):
    commands.barrier(image, GENERAL, GENERAL)


def bind(program, commands, image, point, kind=vk.VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER):
    binding = vk.VkDescriptorSetLayoutBinding(0, kind, 1, vk.VK_SHADER_STAGE_ALL)
    set_layout = program.make("DescriptorSetLayout", pBindings=[binding])
    pool = program.make("DescriptorPool", maxSets=1, pPoolSizes=[vk.VkDescriptorPoolSize(kind, 1)])
    info = vk.VkDescriptorSetAllocateInfo(descriptorPool=pool, pSetLayouts=[set_layout])
    sets = vk.vkAllocateDescriptorSets(program.device, info)
    view = program.make(
        "ImageView",
        image=image,
        viewType=vk.VK_IMAGE_VIEW_TYPE_2D,
        format=FORMAT,
        subresourceRange=levels_of(),
    )
    texture = vk.VkDescriptorImageInfo(program.make("Sampler"), view, GENERAL)
    write = vk.VkWriteDescriptorSet(
        dstSet=sets[0], descriptorCount=1, descriptorType=kind, pImageInfo=[texture]
    )
    vk.vkUpdateDescriptorSets(program.device, 1, [write], 0, None)
    layout = program.make("PipelineLayout", pSetLayouts=[set_layout])
    vk.vkCmdBindDescriptorSets(commands.handle, point, layout, 0, 1, sets, 0, None)
    return layout


SHADER = "#version 450\nlayout(binding = 0) uniform sampler2D t; void main() { %s; }"


STORE = """#version 450
layout(binding = 0, rgba8) uniform image2D t; void main() { imageStore(t, ivec2(0), vec4(1)); }"""


def store(program, commands, image, folder):
    dispatch(program, commands, image, folder, STORE, kind=vk.VK_DESCRIPTOR_TYPE_STORAGE_IMAGE)


def dispatch(program, commands, image, folder, source=SHADER % "texture(t, vec2(0))", **binding):
    point = vk.VK_PIPELINE_BIND_POINT_COMPUTE
    module = program.shader("comp", source, folder)
    stage = vk.VkPipelineShaderStageCreateInfo(
        stage=vk.VK_SHADER_STAGE_COMPUTE_BIT, module=module, pName="main"
    )
    layout = bind(program, commands, image, point, **binding)
    info = vk.VkComputePipelineCreateInfo(stage=stage, layout=layout)
    vk.vkCmdBindPipeline(
        commands.handle, point, program.pipeline(vk.vkCreateComputePipelines, info)
    )
    vk.vkCmdDispatch(commands.handle, 1, 1, 1)


def draw(program, commands, image, folder):
    point = vk.VK_PIPELINE_BIND_POINT_GRAPHICS
    module = program.shader("vert", SHADER % "gl_Position = texture(t, vec2(0))", folder)
    stage = vk.VkPipelineShaderStageCreateInfo(
        stage=vk.VK_SHADER_STAGE_VERTEX_BIT, module=module, pName="main"
    )
    render_pass = program.make("RenderPass", pSubpasses=[vk.VkSubpassDescription()])
    info = vk.VkGraphicsPipelineCreateInfo(
        pStages=[stage],
        pVertexInputState=vk.VkPipelineVertexInputStateCreateInfo(),
        pInputAssemblyState=vk.VkPipelineInputAssemblyStateCreateInfo(
            topology=vk.VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST
        ),
        pRasterizationState=vk.VkPipelineRasterizationStateCreateInfo(
            rasterizerDiscardEnable=True, lineWidth=1
        ),
        layout=bind(program, commands, image, point),
        renderPass=render_pass,
    )
    pipeline = program.pipeline(vk.vkCreateGraphicsPipelines, info)
    begin = vk.VkRenderPassBeginInfo(
        renderPass=render_pass,
        framebuffer=program.make(
            "Framebuffer", renderPass=render_pass, width=1, height=1, layers=1
        ),
        renderArea=vk.VkRect2D(extent=vk.VkExtent2D(1, 1)),
    )
    vk.vkCmdBeginRenderPass(commands.handle, begin, vk.VK_SUBPASS_CONTENTS_INLINE)
    vk.vkCmdBindPipeline(commands.handle, point, pipeline)
    vk.vkCmdDraw(commands.handle, 3, 1, 0, 0)
    vk.vkCmdEndRenderPass(commands.handle)


COPIES = [copy, copy_between_levels, copy_to_another, copy_from_another]
every_use = pytest.mark.parametrize("use", [*COPIES, blit, clear, barrier, dispatch, store, draw])


@every_use
def test_only_the_owner_may_use_an_image(sim, program, trip, use, tmp_path):
    def use_on_graphics(commands, **options):
        use(program, commands, trip.image, tmp_path)
        commands.run(**options)

    trip.copy().barrier(trip.image, DESTINATION, GENERAL).run()
    use_on_graphics(program.record(GRAPHICS))
    assert_found(sim, "family 0 does not own it: another family does")

    trip.release()
    use_on_graphics(program.record(GRAPHICS), wait=trip.released)
    assert_found(sim, "released and not yet acquired")

    use_on_graphics(trip.acquire(), wait=trip.released)
    assert sim.violations() == []


def test_ownership_goes_by_level(sim, program, trip):
    level_1 = (trip.image, DESTINATION, GENERAL, trip.families, (1, 1))
    trip.copy().barrier(*level_1).run(signal=trip.released)
    commands = program.record(GRAPHICS).barrier(*level_1)
    commands.barrier(trip.image, GENERAL, GENERAL, levels=(1, 1)).run(wait=trip.released)
    assert sim.violations() == []
    program.record(GRAPHICS).barrier(trip.image, DESTINATION, GENERAL, levels=(0, 1)).run()
    assert_found(sim, "levels 0+1", "does not own it")


def test_any_family_may_discard_the_contents(sim, program, trip):
    trip.copy().run()
    commands = program.record(GRAPHICS).barrier(trip.image, UNDEFINED, DESTINATION)
    commands.write(trip.staging, trip.image).run()
    assert sim.violations() == []


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"families": (3, GRAPHICS)}, "disagree on the families"),
        ({"levels": (0, 1)}, "disagree on the range"),
        ({"old": GENERAL}, "disagree on the layouts"),
        ({"new": DESTINATION}, "disagree on the layouts"),
    ],
)
def test_release_and_acquire_must_agree(sim, program, trip, change, phrase):
    trip.release()
    right = {"old": DESTINATION, "new": GENERAL, "families": trip.families}
    program.record(GRAPHICS).barrier(trip.image, **right | change).run(wait=trip.released)
    assert_found(sim, phrase)


def test_an_acquire_needs_a_release(sim, trip):
    trip.copy().run(signal=trip.released)
    trip.acquire().run(wait=trip.released)
    assert_found(sim, "no release before")


@pytest.mark.parametrize("stale_wait", [False, True])
def test_an_acquire_must_wait_for_its_release(sim, program, trip, stale_wait):
    program.wait(trip.release())
    trip.acquire().run(wait=(trip.released[0], 0) if stale_wait else None)
    assert_found(sim, "no semaphore wait orders")


def test_the_wait_must_cover_all_commands(sim, trip):
    trip.release()
    trip.acquire().run(wait=trip.released, stage=vk.VK_PIPELINE_STAGE_TRANSFER_BIT)
    assert_found(sim, "ALL_COMMANDS")


def test_a_later_signal_and_an_earlier_wait_order_the_acquire_too(sim, program, trip):
    later = (trip.released[0], 2)
    trip.release()
    program.record(program.transfer).submit(signal=later)
    program.record(GRAPHICS).submit(wait=later)
    trip.acquire().run()
    assert sim.violations() == []


def test_a_released_image_may_be_destroyed(sim, program, trip):
    program.wait(trip.release())
    program.destroy(trip.image)
    assert sim.violations() == []


def test_two_threads_on_one_queue(sim, program):
    with ThreadPoolExecutor() as threads, sim.hold("transfer"):
        program.record(program.transfer).submit()
        waiting = threads.submit(vk.vkQueueWaitIdle, program.queue(program.transfer))
        program.record(GRAPHICS).run()
        assert sim.violations() == []
        # Whichever thread comes second, it finds the other inside.
        also_waiting = threads.submit(vk.vkQueueWaitIdle, program.queue(program.transfer))
        while not (violations := sim.violations()):
            assert not waiting.done()
            assert not also_waiting.done()
    assert violations == ["two threads on one queue: vkQueueWaitIdle began during another call"]


@pytest.mark.parametrize(
    ("profile", "rows", "allowed"),
    [
        ("amd", {"y": 16, "height": 16}, True),
        ("amd", {"y": 8, "height": 16}, False),
        ("amd", {"y": 0, "height": 8}, False),
        ("whole_levels", {"y": 0, "height": 16}, False),
        ("nvidia", {"y": 3, "height": 5}, True),
    ],
)
def test_transfer_granularity(sim, trip, rows, allowed):
    trip.copy(**rows)
    assert ["granularity" in violation for violation in sim.violations()] == [True] * (not allowed)


@pytest.mark.parametrize("use", [blit, clear])
def test_a_transfer_family_only_copies(sim, program, trip, use):
    use(program, trip.copy(), trip.image, None)
    assert_found(sim, "is beyond family 1")


def test_a_transfer_family_has_no_shader_stages_or_odd_offsets(sim, trip):
    commands = trip.copy(height=1, offset=2)
    assert_found(sim, "bufferOffset")
    commands.barrier(trip.image, GENERAL, GENERAL, stage=vk.VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT)
    assert_found(sim, "a graphics stage")


@pytest.mark.parametrize(
    ("victim", "function"),
    [
        ("image", "vkDestroyImage"),
        ("staging", "vkDestroyBuffer"),
        ("image_memory", "vkFreeMemory"),
        ("staging_memory", "vkFreeMemory"),
    ],
)
def test_destroying_what_held_work_uses(sim, program, trip, victim, function):
    with sim.hold("transfer"):
        trip.release()
        program.destroy(getattr(trip, victim))
    assert_found(sim, function, "pending work on family 1")


@every_use
def test_every_use_keeps_an_image_and_its_memory_alive(sim, program, use, tmp_path):
    image, memory = program.image()
    program.record(GRAPHICS).barrier(image, UNDEFINED, GENERAL).run()
    commands = program.record(GRAPHICS)
    use(program, commands, image, tmp_path)
    with sim.hold("graphics"):
        commands.submit()
        for victim, function in (image, "vkDestroyImage"), (memory, "vkFreeMemory"):
            program.destroy(victim)
            assert_found(sim, function, "pending work on family 0")


def test_work_is_pending_until_it_is_seen_to_finish(sim, program, trip):
    trip.release()
    vk.vkResetCommandPool(program.device, trip.releasing.pool, 0)
    assert_found(sim, "vkResetCommandPool", "pending work")
    program.record(GRAPHICS).run(wait=trip.released)  # vouches for what it waited for
    vk.vkResetCommandPool(program.device, trip.releasing.pool, 0)
    assert sim.violations() == []
