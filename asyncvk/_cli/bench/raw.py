"""The plain Vulkan that the baselines and the rendering load are made of.

It goes through the `vulkan` package's wrappers, as a program without asyncvk would. Whatever is
created here is destroyed by the `ExitStack` that is passed in.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import vulkan as vk
from trio.lowlevel import enable_ki_protection

import asyncvk
from asyncvk._gpu.api import FOREVER, Handle
from asyncvk._gpu.recording import NEW, Use

# The specification promises such memory for every buffer and every linear image, so nothing that
# is written here needs a flush.
MAPPABLE = frozenset({"host_visible", "host_coherent"})
LOCAL = frozenset({"device_local"})
_SPECIAL = frozenset({"lazily_allocated", "protected", "vendor_specific"})

COLOUR = vk.VK_IMAGE_ASPECT_COLOR_BIT
LAYERS = vk.VkImageSubresourceLayers(aspectMask=COLOUR, layerCount=1)
RANGE = vk.VkImageSubresourceRange(aspectMask=COLOUR, levelCount=1, layerCount=1)


FILLED_BY_HOST = Use(
    vk.VK_PIPELINE_STAGE_HOST_BIT, vk.VK_ACCESS_HOST_WRITE_BIT, vk.VK_IMAGE_LAYOUT_PREINITIALIZED
)


def barrier(commands: Handle, image: Handle, before: Use, after: Use) -> None:
    change = vk.VkImageMemoryBarrier(
        srcAccessMask=before.access,
        dstAccessMask=after.access,
        oldLayout=before.layout,
        newLayout=after.layout,
        srcQueueFamilyIndex=vk.VK_QUEUE_FAMILY_IGNORED,
        dstQueueFamilyIndex=vk.VK_QUEUE_FAMILY_IGNORED,
        image=image,
        subresourceRange=RANGE,
    )
    vk.vkCmdPipelineBarrier(commands, before.stage, after.stage, 0, 0, None, 0, None, 1, [change])


def create_buffer(device: asyncvk.Device, cleanup: ExitStack, size: int) -> tuple[Handle, Any]:
    """A buffer to copy from, in an allocation of its own, and its mapped bytes."""
    usage = vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT
    buffer = vk.vkCreateBuffer(device.handle, vk.VkBufferCreateInfo(size=size, usage=usage), None)
    cleanup.callback(vk.vkDestroyBuffer, device.handle, buffer, None)
    needs = vk.vkGetBufferMemoryRequirements(device.handle, buffer)
    memory = _allocate(device, cleanup, needs, MAPPABLE)
    vk.vkBindBufferMemory(device.handle, buffer, memory, 0)
    return buffer, vk.vkMapMemory(device.handle, memory, 0, size, 0)


def create_image(
    device: asyncvk.Device,
    cleanup: ExitStack,
    width: int,
    height: int,
    vk_format: int,
    usage: int,
    *,
    linear: bool = False,
) -> tuple[Handle, Handle]:
    """An image and the allocation that it has to itself, which is mappable if it is linear."""
    info = vk.VkImageCreateInfo(
        imageType=vk.VK_IMAGE_TYPE_2D,
        format=vk_format,
        extent=vk.VkExtent3D(width, height, 1),
        mipLevels=1,
        arrayLayers=1,
        samples=vk.VK_SAMPLE_COUNT_1_BIT,
        tiling=vk.VK_IMAGE_TILING_LINEAR if linear else vk.VK_IMAGE_TILING_OPTIMAL,
        usage=usage,
        initialLayout=(FILLED_BY_HOST if linear else NEW).layout,
    )
    image = vk.vkCreateImage(device.handle, info, None)
    cleanup.callback(vk.vkDestroyImage, device.handle, image, None)
    needs = vk.vkGetImageMemoryRequirements(device.handle, image)
    memory = _allocate(device, cleanup, needs, MAPPABLE if linear else LOCAL)
    vk.vkBindImageMemory(device.handle, image, memory, 0)
    return image, memory


def _allocate(
    device: asyncvk.Device, cleanup: ExitStack, needs: Any, flags: frozenset[str]
) -> Handle:
    # Drivers list their types so that the first match is the right one.
    for kind in device.info.memory_types:
        allowed = needs.memoryTypeBits >> kind.index & 1
        if allowed and flags <= kind.flags and not kind.flags & _SPECIAL:
            info = vk.VkMemoryAllocateInfo(allocationSize=needs.size, memoryTypeIndex=kind.index)
            memory = vk.vkAllocateMemory(device.handle, info, None)
            cleanup.callback(vk.vkFreeMemory, device.handle, memory, None)
            return memory
    raise asyncvk.DeviceError(f"{device.name} offers no {' and '.join(sorted(flags))} memory")


class Commands:
    """One command buffer for the graphics queue, for one thread at a time."""

    def __init__(self, device: asyncvk.Device, cleanup: ExitStack) -> None:
        self._device = handle = device.handle
        self._queue = device.graphics_queue
        info = vk.VkCommandPoolCreateInfo(queueFamilyIndex=self._queue.family)
        self._pool = vk.vkCreateCommandPool(handle, info, None)
        cleanup.callback(vk.vkDestroyCommandPool, handle, self._pool, None)
        self._fence = vk.vkCreateFence(handle, vk.VkFenceCreateInfo(), None)
        cleanup.callback(vk.vkDestroyFence, handle, self._fence, None)
        info = vk.VkCommandBufferAllocateInfo(commandPool=self._pool, commandBufferCount=1)
        self._buffer = vk.vkAllocateCommandBuffers(handle, info)[0]
        self._submission = vk.VkSubmitInfo(pCommandBuffers=[self._buffer])

    @contextmanager
    def recording(self) -> Iterator[Handle]:
        """Replace the commands, which can then be run any number of times."""
        vk.vkResetCommandPool(self._device, self._pool, 0)
        vk.vkBeginCommandBuffer(self._buffer, vk.VkCommandBufferBeginInfo())
        yield self._buffer
        vk.vkEndCommandBuffer(self._buffer)

    @enable_ki_protection  # or Ctrl-C could free what the GPU is still using
    def run(self) -> None:
        """Submit and wait. `vkQueueWaitIdle` would need the queue's lock for the whole wait."""
        with self._queue.lock:
            vk.vkQueueSubmit(self._queue.handle, 1, [self._submission], self._fence)
        vk.vkWaitForFences(self._device, 1, [self._fence], vk.VK_TRUE, FOREVER)
        vk.vkResetFences(self._device, 1, [self._fence])

    @contextmanager
    def step(self) -> Iterator[Handle]:
        """Record, submit and wait."""
        with self.recording() as buffer:
            yield buffer
        self.run()
