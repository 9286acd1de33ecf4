"""One render pass off screen, from a texture to pixels on the host."""

from __future__ import annotations

import struct
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._formats import Spec
from .._gpu.api import Handle, call, ffi, lib, new, vk
from .._gpu.buffers import HostBuffer
from .._gpu.context import Gpu
from .._gpu.images import Image, create_image, destroy_images
from .._gpu.readback import Run, download
from .._gpu.recording import SAMPLED, Recording, Region
from .._native.colour import encode
from .pipelines import STAGES, TEXTURE, Pipeline
from .shapes import Shape, mesh, transform

Colour = tuple[float, ...]  # linear red, green and blue, and straight alpha

_TARGET_USAGE = vk.VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | vk.VK_IMAGE_USAGE_TRANSFER_SRC_BIT


class Scene(NamedTuple):
    """Everything about a pass, other than its pipeline and texture."""

    size: tuple[int, int]
    sampler: Handle
    level: int | None  # None lets the sampler choose
    layer: int
    origin: tuple[int, int] = (0, 0)
    shape: Shape = "quad"
    uv_scale: tuple[float, ...] = (1, 1)
    tint: Colour = (1, 1, 1, 1)
    background: Colour = (0, 0, 0, 0)
    premultiplied: bool = False
    as_stored: bool = False

    def push_constants(self) -> bytes:
        """The block in shaders/common.glsl."""
        by_direction = self.shape in ("cube", "sphere")
        return struct.pack(
            "=16f4f4f2f2i2iI",
            *transform(self.shape, self.size[0] / self.size[1]).flat,
            *self.tint,
            *self.background,
            *self.uv_scale,
            *self.origin,
            self.layer,
            -1 if self.level is None else self.level,
            self.premultiplied | self.as_stored << 1 | by_direction << 2,
        )


def render(gpu: Gpu, run: Run, pipeline: Pipeline, image: Image, scene: Scene) -> NDArray[np.uint8]:
    """The bytes of the target, as (height, width, bytes in a pixel).

    The commands set all the state that they need, as they may go in the application's buffer.
    """
    width, height = scene.size
    with ExitStack() as cleanup:
        target = create_image(gpu, Spec(pipeline.target, width, height), _TARGET_USAGE)
        cleanup.callback(destroy_images, gpu, [target])
        framebuffer = gpu.make(
            cleanup,
            "Framebuffer",
            renderPass=pipeline.render_pass,
            attachmentCount=1,
            pAttachments=[target.view],
            width=width,
            height=height,
            layers=1,
        )
        vertices = _vertex_buffer(gpu, cleanup, mesh(scene.shape))
        descriptors = _descriptor_set(gpu, cleanup, pipeline, image, scene.sampler)
        constants = scene.push_constants()
        clear = encode(np.array(scene.background, np.float32), "f4", encoded=True, alpha=3)
        area = new("VkRect2D", extent=scene.size)
        viewport = new("VkViewport", width=width, height=height, maxDepth=1)
        begin = new(
            "VkRenderPassBeginInfo",
            renderPass=pipeline.render_pass,
            framebuffer=framebuffer,
            renderArea=area,
            clearValueCount=1,
            pClearValues=[{"color": {"float32": clear.tolist()}}],
        )

        def record(commands: Handle, buffer: int) -> None:
            graphics, layout = vk.VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.layout
            lib.vkCmdBeginRenderPass(commands, begin, vk.VK_SUBPASS_CONTENTS_INLINE)
            lib.vkCmdBindPipeline(commands, graphics, pipeline.handle)
            lib.vkCmdSetViewport(commands, 0, 1, viewport)
            lib.vkCmdSetScissor(commands, 0, 1, area)
            lib.vkCmdBindDescriptorSets(commands, graphics, layout, 0, 1, descriptors, 0, ffi.NULL)
            lib.vkCmdBindVertexBuffers(commands, 0, 1, [vertices], [0])
            lib.vkCmdPushConstants(commands, layout, STAGES, 0, len(constants), constants)
            lib.vkCmdDraw(commands, len(mesh(scene.shape)), 1, 0, 0)
            lib.vkCmdEndRenderPass(commands)
            whole = Region(0, 0, 0, 1, (0, 0, 0), (width, height, 1))
            recording = Recording()
            recording.copy_from_image(target, whole, buffer)
            recording.play(commands)

        return download(gpu, run, target.spec.nbytes, record).reshape(height, width, -1)


def _vertex_buffer(gpu: Gpu, cleanup: ExitStack, vertices: NDArray[np.float32]) -> Handle:
    buffer = HostBuffer(gpu, vertices.nbytes, vk.VK_BUFFER_USAGE_VERTEX_BUFFER_BIT)
    cleanup.callback(buffer.destroy)
    buffer.bytes[:] = vertices.reshape(-1).view(np.uint8)
    buffer.flush((0, vertices.nbytes))
    return buffer.handle


def _descriptor_set(
    gpu: Gpu, cleanup: ExitStack, pipeline: Pipeline, image: Image, sampler: Handle
) -> Handle:
    """A pointer to a set that holds the texture's own view."""
    sizes = [(TEXTURE, 1)]
    pool = gpu.make(cleanup, "DescriptorPool", maxSets=1, poolSizeCount=1, pPoolSizes=sizes)
    info = new(
        "VkDescriptorSetAllocateInfo",
        descriptorPool=pool,
        descriptorSetCount=1,
        pSetLayouts=[pipeline.set_layout],
    )
    out = ffi.new("VkDescriptorSet*")
    call("vkAllocateDescriptorSets", gpu.handle, info, out)
    write = new(
        "VkWriteDescriptorSet",
        dstSet=out[0],
        descriptorCount=1,
        descriptorType=TEXTURE,
        pImageInfo=[(sampler, image.view, SAMPLED.layout)],
    )
    lib.vkUpdateDescriptorSets(gpu.handle, 1, write, 0, ffi.NULL)
    return out
