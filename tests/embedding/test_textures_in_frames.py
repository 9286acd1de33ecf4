"""Binding a texture in the application's own descriptor set, and freeing it after its frames."""

import threading

import numpy as np
import pytest
import vulkan as vk

import asyncvk
from asyncvk._upload.submit import waiting
from tests.simgpu.program import GRAPHICS

from .engine import TIMEOUT, noise, number, until

COPY_TEXELS = """
#version 450
layout(binding = 0) uniform sampler2D picture;
layout(binding = 1) buffer Out { uint texels[]; };
void main() {
    uvec2 at = gl_GlobalInvocationID.xy;
    texels[at.y * 16 + at.x] = packUnorm4x8(textureLod(picture, (at + 0.5) / 16.0, 0.0));
}
"""
SAMPLER = vk.VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER
BUFFER = vk.VK_DESCRIPTOR_TYPE_STORAGE_BUFFER
COMPUTE = vk.VK_SHADER_STAGE_COMPUTE_BIT


@pytest.fixture
def loader(adopted):
    with asyncvk.background_uploader(adopted) as uploader:
        yield uploader


def load(uploader, count):
    return uploader.load_many([noise()] * count).result(TIMEOUT)


def live(uploader):
    return uploader.statistics().live_textures


def record_sampling(engine, image_info, folder):
    """Commands that sample 16 x 16 texels, and the mapped bytes that they write them to."""
    buffer = engine.make("Buffer", size=1024, usage=vk.VK_BUFFER_USAGE_STORAGE_BUFFER_BIT)
    coherent = next(
        index
        for index, kind in enumerate(engine.memory_types)
        if kind.propertyFlags & vk.VK_MEMORY_PROPERTY_HOST_COHERENT_BIT
    )
    memory = engine.allocate(vk.vkGetBufferMemoryRequirements(engine.device, buffer).size, coherent)
    vk.vkBindBufferMemory(engine.device, buffer, memory, 0)

    kinds = [SAMPLER, BUFFER]
    bindings = [vk.VkDescriptorSetLayoutBinding(i, kinds[i], 1, COMPUTE) for i in range(2)]
    set_layout = engine.make("DescriptorSetLayout", pBindings=bindings)
    sizes = [vk.VkDescriptorPoolSize(kind, 1) for kind in kinds]
    pool = engine.make("DescriptorPool", maxSets=1, pPoolSizes=sizes)
    sets = vk.vkAllocateDescriptorSets(
        engine.device, vk.VkDescriptorSetAllocateInfo(descriptorPool=pool, pSetLayouts=[set_layout])
    )
    whole = vk.VkDescriptorBufferInfo(buffer, 0, 1024)
    writes = [
        vk.VkWriteDescriptorSet(dstSet=sets[0], descriptorType=SAMPLER, pImageInfo=[image_info]),
        vk.VkWriteDescriptorSet(
            dstSet=sets[0], dstBinding=1, descriptorType=BUFFER, pBufferInfo=[whole]
        ),
    ]
    vk.vkUpdateDescriptorSets(engine.device, 2, writes, 0, None)

    layout = engine.make("PipelineLayout", pSetLayouts=[set_layout])
    module = engine.shader("comp", COPY_TEXELS, folder)
    stage = vk.VkPipelineShaderStageCreateInfo(stage=COMPUTE, module=module, pName="main")
    info = vk.VkComputePipelineCreateInfo(stage=stage, layout=layout)
    pipeline = engine.pipeline(vk.vkCreateComputePipelines, info)

    commands, point = engine.record(GRAPHICS), vk.VK_PIPELINE_BIND_POINT_COMPUTE
    vk.vkCmdBindPipeline(commands.handle, point, pipeline)
    vk.vkCmdBindDescriptorSets(commands.handle, point, layout, 0, 1, sets, 0, None)
    vk.vkCmdDispatch(commands.handle, 16, 16, 1)
    return commands, vk.vkMapMemory(engine.device, memory, 0, 1024, 0)


@pytest.mark.parametrize("profile", ["nvidia", "two_queues", "native"])
def test_a_frame_in_flight_samples_a_texture_that_was_closed_after_it(
    engine, loader, sim, tmp_path
):
    texture = loader.load(noise(), srgb=False).result(TIMEOUT)
    commands, sampled = record_sampling(engine, texture.descriptor_info(loader.sampler()), tmp_path)
    frames = engine.timeline()
    with sim.hold("graphics"):
        fence = commands.submit(signal=(frames, 1))
        texture.close(after=(frames, 1))
        assert texture.closed
        assert sim.live_objects()["VkImage"] == 1
    engine.wait(fence)
    assert np.array_equal(np.frombuffer(sampled, np.uint8).reshape(16, 16, 4), noise())
    until(lambda: "VkImage" not in sim.live_objects())


def test_descriptor_info(loader):
    (texture,), sampler = load(loader, 1), loader.sampler()
    info = texture.descriptor_info(number(sampler))
    assert (info.sampler, info.imageView) == (sampler, texture.view)
    assert info.imageLayout == vk.VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL
    with pytest.raises(TypeError, match="VkSampler"):
        texture.descriptor_info(texture.view)
    texture.close()
    with pytest.raises(asyncvk.ClosedError):
        texture.descriptor_info(sampler)


def stays_at(count, uploader, sim):
    """Assert on the live textures after the reaper has looked again, and found nothing due."""
    until(lambda: live(uploader) <= count)
    waits = sim.counts().calls["vkWaitSemaphores"]
    until(lambda: sim.counts().calls["vkWaitSemaphores"] >= waits + 3 or live(uploader) < count)
    assert live(uploader) == count


def test_values_may_come_in_any_order(engine, loader, sim):
    frames = engine.timeline()
    for texture, value in zip(load(loader, 5), [9, 2, 5, 2, 4], strict=True):
        texture.close(after=(frames, value))
    # No value is skipped while it is waited for: validation 1.3.239 cannot follow that.
    for reached, left in [(1, 5), (2, 3), (4, 2), (5, 1)]:
        engine.signal(frames, reached)
        stays_at(left, loader, sim)
    load(loader, 1)[0].close(after=(frames, 3))  # long past, and lower than the one that waits
    stays_at(1, loader, sim)
    engine.signal(frames, 9)
    until(lambda: live(loader) == 0)


def test_one_semaphore_does_not_hold_up_another(engine, loader, sim):
    slow, fast = engine.timeline(), engine.timeline()
    first, second, third = load(loader, 3)
    first.close(after=(slow, 1))
    second.close(after=(fast, 1))
    third.close(after=(number(fast), np.uint64(1)))
    engine.signal(fast, 1)
    stays_at(1, loader, sim)
    engine.signal(slow, 1)
    until(lambda: live(loader) == 0)


def test_closing_again_does_not_free_early(engine, loader, sim):
    frames, (texture,) = engine.timeline(), load(loader, 1)
    texture.close(after=(frames, 1))
    texture.close()
    texture.close(after=(frames, 0))
    stays_at(1, loader, sim)
    engine.signal(frames, 1)


@pytest.mark.simgpu
def test_the_uploader_waits_for_the_signal_when_it_closes(engine, adopted, sim, monkeypatch):
    monkeypatch.setattr(waiting, "GRACE_SECONDS", 3600)
    frames, images_at_the_signal = engine.timeline(), []

    def signal_once_closing(witness):
        until(lambda: witness.closed)
        until(lambda: sim.live_objects().get("VkImage") != 2)
        images_at_the_signal.append(sim.live_objects().get("VkImage"))
        engine.signal(frames, 1)

    with asyncvk.background_uploader(adopted) as uploader:
        texture, witness = load(uploader, 2)
        texture.close(after=(frames, 1))
        thread = threading.Thread(target=signal_once_closing, args=[witness])
        thread.start()
    assert engine.value(frames) == 1
    thread.join()
    assert images_at_the_signal == [1]


def test_a_value_that_never_comes_does_not_hang_closing(engine, adopted, sim, monkeypatch):
    monkeypatch.setattr(waiting, "GRACE_SECONDS", 0.01)
    with asyncvk.background_uploader(adopted) as uploader:
        load(uploader, 1)[0].close(after=(engine.timeline(), 1))
    assert "VkImage" not in sim.live_objects()


def test_a_finished_frame_is_seen_to_finish_even_after_the_grace(engine, adopted, sim, monkeypatch):
    monkeypatch.setattr(waiting, "GRACE_SECONDS", 0)
    waits = waiting.SemaphoreWaiter(adopted._gpu)
    waits.limit()
    frames = engine.timeline()
    engine.signal(frames, 1)
    assert waits.over((frames, 1), 0)
    assert sim.counts().calls["vkWaitSemaphores"] == 1


def test_a_lost_device_frees_without_the_signal(engine, loader, sim):
    load(loader, 1)[0].close(after=(engine.timeline(), 1))
    sim.lose_device()
    until(lambda: live(loader) == 0)
    assert isinstance(loader.load(noise()).exception(TIMEOUT), asyncvk.DeviceLostError)


def test_a_wrong_argument_leaves_the_texture_open(engine, loader):
    frames, (texture,) = engine.timeline(), load(loader, 1)
    for after, error in [
        (7, TypeError),
        ((frames,), TypeError),
        ((frames, 1.5), TypeError),
        ((engine.device, 1), TypeError),
        ((frames, -1), ValueError),
        ((0, 1), ValueError),
    ]:
        with pytest.raises(error):
            texture.close(after=after)
    assert not texture.closed


@pytest.mark.simgpu
def test_samplers_outlive_the_frames_that_closing_waits_for(engine, adopted, sim, monkeypatch):
    monkeypatch.setattr(waiting, "GRACE_SECONDS", 0.2)
    over, samplers = waiting.SemaphoreWaiter.over, []

    def watch(*arguments):
        result = over(*arguments)
        samplers.append(sim.live_objects().get("VkSampler"))
        return result

    monkeypatch.setattr(waiting.SemaphoreWaiter, "over", watch)
    with asyncvk.background_uploader(adopted) as uploader:
        uploader.sampler()
        load(uploader, 1)[0].close(after=(engine.timeline(), 1))
    assert set(samplers) == {1}
