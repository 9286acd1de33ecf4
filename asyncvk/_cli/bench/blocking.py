"""The two classic ways to upload a texture: one at a time, with a wait after each step."""

from __future__ import annotations

import os
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import vulkan as vk
from numpy.typing import NDArray
from PIL import Image

import asyncvk
from asyncvk._gpu.api import Handle, ffi
from asyncvk._gpu.readback import Record, download
from asyncvk._gpu.recording import COPY_FROM, COPY_TO, NEW, SAMPLED

from . import raw
from .raw import barrier

Pixels = NDArray[np.uint8]

_FORMAT = vk.VK_FORMAT_R8G8B8A8_SRGB
# More drivers tile this one linearly, and a copy between the two formats keeps the bytes.
_LINEAR_FORMAT = vk.VK_FORMAT_R8G8B8A8_UNORM
_AS_SOURCE = vk.VK_IMAGE_USAGE_TRANSFER_SRC_BIT
_USAGE = vk.VK_IMAGE_USAGE_SAMPLED_BIT | vk.VK_IMAGE_USAGE_TRANSFER_DST_BIT | _AS_SOURCE
_CAN_COPY_FROM = 0x4000  # VK_FORMAT_FEATURE_TRANSFER_SRC_BIT, which `vulkan` does not define
_SPARE_ALLOCATIONS = 256  # for the uploaders and the rendering load, which share the device


def decode_with_pillow(path: str | os.PathLike[str]) -> Pixels:
    with Image.open(path) as image:
        return np.asarray(image if image.mode == "RGBA" else image.convert("RGBA"))


@dataclass(frozen=True, slots=True)
class PlainTexture:
    image: Handle
    view: Handle
    width: int
    height: int
    _cleanup: ExitStack

    def close(self) -> None:
        self._cleanup.close()


class Blocking:
    """Uploads RGBA pixels on the graphics queue, into an allocation for each texture."""

    def __init__(self, device: asyncvk.Device, cleanup: ExitStack) -> None:
        self._device = device
        self._commands = raw.Commands(device, cleanup)

    def upload(self, pixels: Pixels) -> PlainTexture:
        device, (height, width, _) = self._device, pixels.shape
        with ExitStack() as cleanup:
            image, _ = raw.create_image(device, cleanup, width, height, _FORMAT, _USAGE)
            with self._commands.step() as commands:
                barrier(commands, image, NEW, COPY_TO)
            self._fill(image, pixels)
            with self._commands.step() as commands:
                barrier(commands, image, COPY_TO, SAMPLED)
            info = vk.VkImageViewCreateInfo(
                image=image,
                viewType=vk.VK_IMAGE_VIEW_TYPE_2D,
                format=_FORMAT,
                subresourceRange=raw.RANGE,
            )
            view = vk.vkCreateImageView(device.handle, info, None)
            cleanup.callback(vk.vkDestroyImageView, device.handle, view, None)
            return PlainTexture(image, view, width, height, cleanup.pop_all())

    def read(self, texture: PlainTexture) -> Pixels:
        image, width, height = texture.image, texture.width, texture.height

        def record(commands: Handle, buffer: int) -> None:
            target, region = ffi.cast("VkBuffer", buffer), _whole(width, height)
            barrier(commands, image, SAMPLED, COPY_FROM)
            vk.vkCmdCopyImageToBuffer(commands, image, COPY_FROM.layout, target, 1, [region])
            barrier(commands, image, COPY_FROM, SAMPLED)

        def run(record: Record) -> None:
            with self._commands.step() as commands:
                record(commands)

        return download(self._device._gpu, run, width * height * 4, record).reshape(
            height, width, 4
        )

    def obstacle(self, images: list[Pixels]) -> str | None:
        """Why this device cannot hold these images at once in this way, if it cannot."""
        properties = vk.vkGetPhysicalDeviceProperties(self._device.physical_device)
        allocations = properties.limits.maxMemoryAllocationCount
        if len(images) + _SPARE_ALLOCATIONS > allocations:
            return f"it takes an allocation for each texture, and the device allows {allocations}"
        return self._misfit(images, _FORMAT, vk.VK_IMAGE_TILING_OPTIMAL, _USAGE)

    def _misfit(self, images: list[Pixels], vk_format: int, tiling: int, usage: int) -> str | None:
        kind = "linear" if tiling == vk.VK_IMAGE_TILING_LINEAR else "optimal"
        physical = self._device.physical_device
        features = vk.vkGetPhysicalDeviceFormatProperties(physical, vk_format)
        missing = f"the device cannot copy from RGBA images with {kind} tiling"
        if not getattr(features, f"{kind}TilingFeatures") & _CAN_COPY_FROM:
            return missing
        try:
            limits = vk.vkGetPhysicalDeviceImageFormatProperties(
                physical, vk_format, vk.VK_IMAGE_TYPE_2D, tiling, usage, 0
            )
        except vk.VkErrorFormatNotSupported:
            return missing
        for pixels in images:
            height, width, _ = pixels.shape
            fits = width <= limits.maxExtent.width and height <= limits.maxExtent.height
            if not fits or pixels.nbytes > limits.maxResourceSize:
                return f"{width}x{height} is too large for an image with {kind} tiling"
        return None

    def _fill(self, image: Handle, pixels: Pixels) -> None:
        raise NotImplementedError


class StagingBuffer(Blocking):
    """The way that tutorials teach: a new staging buffer, and `vkCmdCopyBufferToImage`."""

    def _fill(self, image: Handle, pixels: Pixels) -> None:
        height, width, _ = pixels.shape
        with ExitStack() as cleanup:
            buffer, mapped = raw.create_buffer(self._device, cleanup, pixels.nbytes)
            np.frombuffer(mapped, np.uint8).reshape(pixels.shape)[:] = pixels
            with self._commands.step() as commands:
                vk.vkCmdCopyBufferToImage(
                    commands, buffer, image, COPY_TO.layout, 1, [_whole(width, height)]
                )


class LinearImage(Blocking):
    """The older way: a new, linearly tiled staging image, and `vkCmdCopyImage`."""

    def obstacle(self, images: list[Pixels]) -> str | None:
        return super().obstacle(images) or self._misfit(
            images, _LINEAR_FORMAT, vk.VK_IMAGE_TILING_LINEAR, _AS_SOURCE
        )

    def _fill(self, image: Handle, pixels: Pixels) -> None:
        device, (height, width, _) = self._device, pixels.shape
        with ExitStack() as cleanup:
            staging, memory = raw.create_image(
                device, cleanup, width, height, _LINEAR_FORMAT, _AS_SOURCE, linear=True
            )
            layout = vk.vkGetImageSubresourceLayout(
                device.handle, staging, vk.VkImageSubresource(aspectMask=raw.COLOUR)
            )
            mapped = vk.vkMapMemory(device.handle, memory, layout.offset, layout.size, 0)
            np.ndarray(pixels.shape, np.uint8, mapped, strides=(layout.rowPitch, 4, 1))[:] = pixels
            with self._commands.step() as commands:
                barrier(commands, staging, raw.FILLED_BY_HOST, COPY_FROM)
            region = vk.VkImageCopy(
                srcSubresource=raw.LAYERS,
                dstSubresource=raw.LAYERS,
                extent=vk.VkExtent3D(width, height, 1),
            )
            with self._commands.step() as commands:
                vk.vkCmdCopyImage(
                    commands, staging, COPY_FROM.layout, image, COPY_TO.layout, 1, [region]
                )


def _whole(width: int, height: int) -> Handle:
    extent = vk.VkExtent3D(width, height, 1)
    return vk.VkBufferImageCopy(imageSubresource=raw.LAYERS, imageExtent=extent)
