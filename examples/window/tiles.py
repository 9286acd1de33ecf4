"""Draws textures as a grid of swaying cards."""

import math
import time
from pathlib import Path

import vulkan as vk

from .frames import IN_FLIGHT

_SHADERS = Path(__file__).parent
_SAMPLER = vk.VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER
_VERTEX, _FRAGMENT = vk.VK_SHADER_STAGE_VERTEX_BIT, vk.VK_SHADER_STAGE_FRAGMENT_BIT
_GRAPHICS = vk.VK_PIPELINE_BIND_POINT_GRAPHICS
_CONSTANT_BYTES = 32  # `Tile` in tile.vert


class Tiles:
    """A descriptor set must not change while a frame uses it, so each slot has its own."""

    def __init__(self, gpu, swapchain, count):
        self._gpu = gpu
        self._swapchain = swapchain
        self._count = count
        self._started = time.monotonic()

        binding = vk.VkDescriptorSetLayoutBinding(0, _SAMPLER, 1, _FRAGMENT)
        set_layout = gpu.make("DescriptorSetLayout", pBindings=[binding])
        self._layout = gpu.make(
            "PipelineLayout",
            pSetLayouts=[set_layout],
            pPushConstantRanges=[vk.VkPushConstantRange(_VERTEX, 0, _CONSTANT_BYTES)],
        )
        self._pipeline = _create_pipeline(gpu, swapchain.render_pass, self._layout)

        total = count * IN_FLIGHT
        size = vk.VkDescriptorPoolSize(_SAMPLER, total)
        pool = gpu.make("DescriptorPool", maxSets=total, pPoolSizes=[size])
        info = vk.VkDescriptorSetAllocateInfo(descriptorPool=pool, pSetLayouts=[set_layout] * total)
        self._sets = vk.vkAllocateDescriptorSets(gpu.device, info)
        self._written = [None] * total

    def can_draw(self, texture):
        """The shader has a `sampler2D`, and filters it."""
        properties = vk.vkGetPhysicalDeviceFormatProperties(self._gpu.physical, texture.format)
        linear = vk.VK_FORMAT_FEATURE_SAMPLED_IMAGE_FILTER_LINEAR_BIT
        return texture.kind == "2d" and properties.optimalTilingFeatures & linear

    def draw(self, frame, index, texture, sampler, *, red):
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
        phase = (1.5 * (time.monotonic() - self._started) + 0.7 * index) % math.tau
        constants = vk.ffi.new("float[8]", [*self._place(index, texture), phase, red])
        vk.vkCmdBindPipeline(commands, _GRAPHICS, self._pipeline)
        vk.vkCmdBindDescriptorSets(commands, _GRAPHICS, layout, 0, 1, [self._sets[which]], 0, None)
        vk.vkCmdPushConstants(commands, layout, _VERTEX, 0, _CONSTANT_BYTES, constants)
        vk.vkCmdDraw(commands, 4, 1, 0, 0)

    def _place(self, index, texture):
        """A card's centre and half size in pixels, and the clip-space size of a pixel."""
        (width, height), count = self._swapchain.size, self._count
        columns = min(count, round(math.sqrt(count * width / height)) or 1)
        rows = math.ceil(count / columns)
        cell = 0.96 * min(width / columns, height / rows)
        row, column = divmod(index, columns)
        centre = cell * (column - (columns - 1) / 2), cell * (row - (rows - 1) / 2)
        scale = 0.44 * cell / max(texture.width, texture.height)
        tall = -texture.height if "u" in texture.orientation else texture.height  # stored bottom up
        return *centre, scale * texture.width, scale * tall, 2 / width, 2 / height


def _create_pipeline(gpu, render_pass, layout):
    stages = []
    for stage, name in [(_VERTEX, "tile.vert.spv"), (_FRAGMENT, "tile.frag.spv")]:
        code = (_SHADERS / name).read_bytes()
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
