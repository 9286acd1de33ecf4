"""A pipeline that draws triangle strips with one texture each, and its descriptor sets."""

import vulkan as vk

from .frames import IN_FLIGHT

_SAMPLER = vk.VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER
_VERTEX, _FRAGMENT = vk.VK_SHADER_STAGE_VERTEX_BIT, vk.VK_SHADER_STAGE_FRAGMENT_BIT
_GRAPHICS = vk.VK_PIPELINE_BIND_POINT_GRAPHICS
_CONSTANT_BYTES = 64


class Painter:
    """For `count` textures. `shaders` is a path without its ".vert.spv" and ".frag.spv".

    A descriptor set must not change while a frame uses it, so each frame in flight has its own.
    """

    def __init__(self, gpu, swapchain, shaders, count):
        self._gpu = gpu
        self._count = count

        binding = vk.VkDescriptorSetLayoutBinding(0, _SAMPLER, 1, _FRAGMENT)
        set_layout = gpu.make("DescriptorSetLayout", pBindings=[binding])
        self._layout = gpu.make(
            "PipelineLayout",
            pSetLayouts=[set_layout],
            pPushConstantRanges=[vk.VkPushConstantRange(_VERTEX, 0, _CONSTANT_BYTES)],
        )
        self._pipeline = _create_pipeline(gpu, swapchain.render_pass, self._layout, shaders)

        total = count * IN_FLIGHT
        size = vk.VkDescriptorPoolSize(_SAMPLER, total)
        pool = gpu.make("DescriptorPool", maxSets=total, pPoolSizes=[size])
        info = vk.VkDescriptorSetAllocateInfo(descriptorPool=pool, pSetLayouts=[set_layout] * total)
        self._sets = vk.vkAllocateDescriptorSets(gpu.device, info)
        self._written = [None] * total

    def draw(self, frame, index, texture, sampler, constants, vertices, instances=1):
        """`constants` are floats for the vertex shader."""
        which = frame.slot * self._count + index
        if self._written[which] != (texture, sampler):
            self._written[which] = (texture, sampler)
            write = vk.VkWriteDescriptorSet(
                dstSet=self._sets[which],
                descriptorType=_SAMPLER,
                pImageInfo=[texture.descriptor_info(sampler)],
            )
            vk.vkUpdateDescriptorSets(self._gpu.device, 1, [write], 0, None)

        commands, layout = frame.commands, self._layout
        floats = vk.ffi.new("float[]", constants)
        vk.vkCmdBindPipeline(commands, _GRAPHICS, self._pipeline)
        vk.vkCmdBindDescriptorSets(commands, _GRAPHICS, layout, 0, 1, [self._sets[which]], 0, None)
        vk.vkCmdPushConstants(commands, layout, _VERTEX, 0, vk.ffi.sizeof(floats), floats)
        vk.vkCmdDraw(commands, vertices, instances, 0, 0)


def _create_pipeline(gpu, render_pass, layout, shaders):
    stages = []
    for stage, suffix in [(_VERTEX, "vert"), (_FRAGMENT, "frag")]:
        code = shaders.with_suffix(f".{suffix}.spv").read_bytes()
        module = gpu.make("ShaderModule", codeSize=len(code), pCode=code)
        stages.append(vk.VkPipelineShaderStageCreateInfo(stage=stage, module=module, pName="main"))
    over = vk.VkPipelineColorBlendAttachmentState(
        blendEnable=True,
        srcColorBlendFactor=vk.VK_BLEND_FACTOR_SRC_ALPHA,
        dstColorBlendFactor=vk.VK_BLEND_FACTOR_ONE_MINUS_SRC_ALPHA,
        dstAlphaBlendFactor=vk.VK_BLEND_FACTOR_ONE,
        colorWriteMask=0b1111,
    )
    info = vk.VkGraphicsPipelineCreateInfo(
        pStages=stages,
        pVertexInputState=vk.VkPipelineVertexInputStateCreateInfo(),
        pInputAssemblyState=vk.VkPipelineInputAssemblyStateCreateInfo(
            topology=vk.VK_PRIMITIVE_TOPOLOGY_TRIANGLE_STRIP
        ),
        pViewportState=vk.VkPipelineViewportStateCreateInfo(viewportCount=1, scissorCount=1),
        pRasterizationState=vk.VkPipelineRasterizationStateCreateInfo(lineWidth=1),
        pMultisampleState=vk.VkPipelineMultisampleStateCreateInfo(rasterizationSamples=1),
        pColorBlendState=vk.VkPipelineColorBlendStateCreateInfo(pAttachments=[over]),
        pDynamicState=vk.VkPipelineDynamicStateCreateInfo(
            pDynamicStates=[vk.VK_DYNAMIC_STATE_VIEWPORT, vk.VK_DYNAMIC_STATE_SCISSOR]
        ),
        layout=layout,
        renderPass=render_pass,
    )
    return gpu.own("Pipeline", vk.vkCreateGraphicsPipelines(gpu.device, None, 1, [info], None)[0])
