"""`VK_EXT_host_image_copy`: the processor writes texels straight into images."""

from __future__ import annotations

import functools
import struct
import time
from collections.abc import Sequence
from typing import Any

from .._errors import AsyncVkError, DeviceError, OutOfMemoryError
from .._formats import Format, Kind, Spec
from . import loops
from .api import check, ffi, lib, new, vk
from .context import Gpu
from .features import HOST_COPY
from .image_kinds import COLOUR, FROM_HOST, query_format
from .images import Image, create_images
from .recording import NEW, SAMPLED, Region

_TRANSITION = struct.Struct("=I12xQ7I4x")  # VkHostImageLayoutTransitionInfoEXT
_COPY = struct.Struct("=I20xQ2IQ")  # VkCopyMemoryToImageInfoEXT
_REGION = struct.Struct("=I12xQ8x10I")  # VkMemoryToImageCopyEXT, tightly packed
_FULL_SECONDS = 1.0  # for which a heap that had no room is not tried again

Copy = tuple[Image, Sequence[Region], Any]  # and the bytes that the regions' offsets count in


class HostCopy:
    """Safe to use from any thread, on different images. It leaves them in `layout`."""

    def __init__(self, gpu: Gpu) -> None:
        self._gpu, self._full_until = gpu, 0.0
        self._suits = functools.cache(functools.partial(_suits, gpu))
        self._transition = _function(gpu, "vkTransitionImageLayout")
        self._copy = _function(gpu, "vkCopyMemoryToImage")
        properties = new("VkPhysicalDeviceHostImageCopyPropertiesEXT")
        chain = new("VkPhysicalDeviceProperties2", pNext=properties)
        lib.vkGetPhysicalDeviceProperties2(gpu.physical.handle, chain)
        properties.pCopyDstLayouts = listed = ffi.new(
            "VkImageLayout[]", properties.copyDstLayoutCount
        )
        lib.vkGetPhysicalDeviceProperties2(gpu.physical.handle, chain)
        # Every device lists GENERAL, but from there only a queue can take an image further.
        self.layout = SAMPLED.layout if SAMPLED.layout in listed else vk.VK_IMAGE_LAYOUT_GENERAL

    def create_images(self, wanted: Sequence[tuple[Spec, int]]) -> list[Image | AsyncVkError]:
        """Images that are `from_host` wherever they can be, and ordinary ones otherwise.

        The usage may bring lower limits, and less memory: 256 MiB without resizable BAR.
        """
        room = time.monotonic() > self._full_until
        better = [
            (spec, usage | FROM_HOST * (room and self._suits(spec.format, spec.kind, usage)))
            for spec, usage in wanted
        ]
        made = create_images(self._gpu, better)
        for index, image in enumerate(made):
            if not isinstance(image, Image) and better[index] != wanted[index]:
                (made[index],) = create_images(self._gpu, [wanted[index]])
                if isinstance(image, OutOfMemoryError):
                    self._full_until = time.monotonic() + _FULL_SECONDS
        return made

    def copy(self, fresh: Sequence[Image], copies: Sequence[Copy]) -> None:
        """Give the `fresh` images their layout, and then copy. Later submissions see the result."""
        device = self._gpu.handle
        if fresh:
            kind = vk.VK_STRUCTURE_TYPE_HOST_IMAGE_LAYOUT_TRANSITION_INFO_EXT
            change = NEW.layout, self.layout, COLOUR
            packed = b"".join(
                _TRANSITION.pack(
                    kind, each.number, *change, 0, each.spec.levels, 0, each.spec.layers
                )
                for each in fresh
            )
            result = self._transition(device, len(fresh), ffi.from_buffer("void*", packed))
            check(result, "vkTransitionImageLayoutEXT")
        kind = vk.VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INFO_EXT
        boxes = [_regions(regions, _address(texels)) for _, regions, texels in copies]
        infos = [
            _COPY.pack(kind, image.number, self.layout, len(regions), _address(packed))
            for (image, regions, _), packed in zip(copies, boxes, strict=True)
        ]
        check(loops.copy_from_host(self._copy, device, infos), "vkCopyMemoryToImageEXT")


def _function(gpu: Gpu, name: str) -> Any:
    """By the extension's name for it, or by that of Vulkan 1.4."""
    if HOST_COPY in gpu.features:
        for spelling in (f"{name}EXT", name):
            if address := lib.vkGetDeviceProcAddr(gpu.handle, spelling.encode()):
                return ffi.cast(f"PFN_{name}EXT", address)
    why = gpu.physical.host_copy_problem or (
        f"the device was not created with it and the feature {HOST_COPY!r}, or `adopt` was not told"
    )
    raise DeviceError(f'queue="host" needs VK_EXT_host_image_copy, but {why}.')


def _suits(gpu: Gpu, format: Format, kind: Kind, usage: int) -> bool:
    """Whether the host can copy to such an image, and the device then samples it no slower."""
    features, speed = new("VkFormatProperties3"), new("VkHostImageCopyDevicePerformanceQueryEXT")
    chain = new("VkFormatProperties2", pNext=features)
    lib.vkGetPhysicalDeviceFormatProperties2(gpu.physical.handle, format.vk, chain)
    return bool(
        features.optimalTilingFeatures & vk.VK_FORMAT_FEATURE_2_HOST_IMAGE_TRANSFER_BIT_EXT
        and query_format(gpu, format, kind, usage | FROM_HOST, speed)
        and speed.optimalDeviceAccess
    )


def _regions(regions: Sequence[Region], base: int) -> bytes:
    kind = vk.VK_STRUCTURE_TYPE_MEMORY_TO_IMAGE_COPY_EXT
    return b"".join(
        _REGION.pack(kind, base + start, COLOUR, level, layer, layers, *offset, *extent)
        for start, level, layer, layers, offset, extent, _ in regions
    )


def _address(data: Any) -> int:
    return loops.number(ffi.from_buffer(data))
