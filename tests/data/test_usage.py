"""Textures that the application writes to."""

import numpy as np
import pytest
import vulkan as vk

import asyncvk
from asyncvk._formats import FORMATS
from tests.decode.containers.build import ktx2
from tests.embedding.engine import TIMEOUT, Engine
from tests.simgpu import DISCRETE
from tests.simgpu.program import GRAPHICS
from tests.support import encode, noise

STORAGE, ATTACHMENT = vk.VK_IMAGE_USAGE_STORAGE_BIT, vk.VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT
READ_ONLY, GENERAL = vk.VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL, vk.VK_IMAGE_LAYOUT_GENERAL
GREY = noise(4, 4)[..., 0]

INVERT = """
#version 450
layout(binding = 0, FORMAT) uniform image2D picture;
void main() {
    ivec2 at = ivec2(gl_GlobalInvocationID.xy);
    imageStore(picture, at, 1.0 - imageLoad(picture, at));
}
"""


def invert(engine, texture, format, folder):
    """Run a compute shader on the texture, with the barriers that docs/data.md names."""
    kind, stage = vk.VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, vk.VK_SHADER_STAGE_COMPUTE_BIT
    binding = vk.VkDescriptorSetLayoutBinding(0, kind, 1, stage)
    set_layout = engine.make("DescriptorSetLayout", pBindings=[binding])
    pool = engine.make("DescriptorPool", maxSets=1, pPoolSizes=[vk.VkDescriptorPoolSize(kind, 1)])
    sets = vk.vkAllocateDescriptorSets(
        engine.device, vk.VkDescriptorSetAllocateInfo(descriptorPool=pool, pSetLayouts=[set_layout])
    )
    image = vk.VkDescriptorImageInfo(imageView=texture.view, imageLayout=GENERAL)
    write = vk.VkWriteDescriptorSet(dstSet=sets[0], descriptorType=kind, pImageInfo=[image])
    vk.vkUpdateDescriptorSets(engine.device, 1, [write], 0, None)
    layout = engine.make("PipelineLayout", pSetLayouts=[set_layout])
    module = engine.shader("comp", INVERT.replace("FORMAT", format), folder)
    shader = vk.VkPipelineShaderStageCreateInfo(stage=stage, module=module, pName="main")
    info = vk.VkComputePipelineCreateInfo(stage=shader, layout=layout)
    pipeline = engine.pipeline(vk.vkCreateComputePipelines, info)

    commands, point = engine.record(GRAPHICS), vk.VK_PIPELINE_BIND_POINT_COMPUTE
    commands.barrier(texture.image, READ_ONLY, GENERAL, levels=(0, 1))
    vk.vkCmdBindPipeline(commands.handle, point, pipeline)
    vk.vkCmdBindDescriptorSets(commands.handle, point, layout, 0, 1, sets, 0, None)
    vk.vkCmdDispatch(commands.handle, texture.width, texture.height, 1)
    commands.barrier(texture.image, GENERAL, READ_ONLY, levels=(0, 1))
    engine.finish(commands)


@pytest.mark.parametrize("profile", DISCRETE)
def test_a_compute_shader_writes_to_loaded_textures(sim, tmp_path):
    with (
        Engine() as engine,
        engine.adopt() as device,
        asyncvk.background_uploader(device) as uploader,
    ):
        heights = uploader.load_data(GREY.astype("f4"), usage=STORAGE).result(TIMEOUT)
        invert(engine, heights, "r32f", tmp_path)
        np.testing.assert_array_equal(uploader.read(heights).result(TIMEOUT)[..., 0], 1.0 - GREY)
        picture = uploader.load(encode(GREY), srgb=False, usage=STORAGE).result(TIMEOUT)
        invert(engine, picture, "rgba8", tmp_path)
        np.testing.assert_array_equal(uploader.read(picture).result(TIMEOUT)[..., 2], ~GREY)
    assert engine.messages == []


@pytest.mark.parametrize("usage", [STORAGE, ATTACHMENT])
async def test_a_view_that_is_written_to_has_no_swizzle(uploader, usage):
    file = ktx2("R8_UNORM", 4, 4, [GREY], swizzle="rrr1")
    options = {"srgb": False, "usage": usage}
    for texture in [
        *await uploader.load_many([GREY, encode(GREY), encode(GREY, "TIFF"), file], **options),
        await uploader.load(GREY, compress=True, **options),
        await uploader.load_array([file, file], **options),
        await uploader.load_cube([GREY] * 6, **options),
        (await uploader.load_atlas({"grey": GREY}, padding=0, **options)).texture,
    ]:
        assert texture.format_name == "R8G8B8A8_UNORM"
        np.testing.assert_array_equal((await uploader.read(texture))[:4, :4, 1], GREY)


async def test_a_format_that_lacks_the_usage_names_one_that_would_do(sim):
    for name in "R8G8B8A8_SRGB", "R16_SINT", "R8_UINT", "R8G8B8A8_UINT":
        sim.hide_format_features(FORMATS[name].vk, vk.VK_FORMAT_FEATURE_STORAGE_IMAGE_BIT)
    with sim.device() as device:
        async with asyncvk.open_uploader(device) as uploader:
            with pytest.raises(asyncvk.DeviceError, match=r"R8G8B8A8_UNORM would do.*srgb=False"):
                await uploader.load(GREY, usage=STORAGE)
            for dtype, other in ("i2", "R16G16B16A16_SINT"), ("u1", "R32G32B32A32_UINT"):
                with pytest.raises(asyncvk.DeviceError, match=f"storage usage. {other} would do"):
                    await uploader.load_data(GREY.astype(dtype), integer=True, usage=STORAGE)


async def test_flags_that_make_no_sense_are_refused_at_the_call(uploader):
    for usage in -1, vk.VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT, 0x40, 1 << 40:
        with pytest.raises(ValueError, match="usage="):
            await uploader.load(GREY, usage=usage)
        with pytest.raises(ValueError, match="usage="):
            uploader.start(GREY, usage=usage)
        with pytest.raises(ValueError, match="usage="):
            asyncvk.Request(GREY, usage=usage)
