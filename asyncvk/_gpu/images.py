"""Optimally tiled, device-local, exclusive images, each with one view of the whole."""

from __future__ import annotations

import functools

from .._errors import DeviceError, LimitError
from .._formats import Spec
from .api import Handle, Struct, check, ffi, lib, new, vk
from .context import Gpu
from .memory import Allocation

TEXTURE_USAGE = (
    vk.VK_IMAGE_USAGE_TRANSFER_DST_BIT
    | vk.VK_IMAGE_USAGE_TRANSFER_SRC_BIT
    | vk.VK_IMAGE_USAGE_SAMPLED_BIT
)
COLOUR = vk.VK_IMAGE_ASPECT_COLOR_BIT

_CUBE = vk.VK_IMAGE_CREATE_CUBE_COMPATIBLE_BIT
_KINDS = {  # image type, image flags, view type
    "1d": (vk.VK_IMAGE_TYPE_1D, 0, vk.VK_IMAGE_VIEW_TYPE_1D),
    "1d_array": (vk.VK_IMAGE_TYPE_1D, 0, vk.VK_IMAGE_VIEW_TYPE_1D_ARRAY),
    "2d": (vk.VK_IMAGE_TYPE_2D, 0, vk.VK_IMAGE_VIEW_TYPE_2D),
    "2d_array": (vk.VK_IMAGE_TYPE_2D, 0, vk.VK_IMAGE_VIEW_TYPE_2D_ARRAY),
    "3d": (vk.VK_IMAGE_TYPE_3D, 0, vk.VK_IMAGE_VIEW_TYPE_3D),
    "cube": (vk.VK_IMAGE_TYPE_2D, _CUBE, vk.VK_IMAGE_VIEW_TYPE_CUBE),
    "cube_array": (vk.VK_IMAGE_TYPE_2D, _CUBE, vk.VK_IMAGE_VIEW_TYPE_CUBE_ARRAY),
}
_SWIZZLES = {
    "r": vk.VK_COMPONENT_SWIZZLE_R,
    "g": vk.VK_COMPONENT_SWIZZLE_G,
    "b": vk.VK_COMPONENT_SWIZZLE_B,
    "a": vk.VK_COMPONENT_SWIZZLE_A,
    "0": vk.VK_COMPONENT_SWIZZLE_ZERO,
    "1": vk.VK_COMPONENT_SWIZZLE_ONE,
}


class Image:
    """A `VkImage` bound to memory, in the undefined layout, and its `VkImageView`."""

    __slots__ = ("_allocation", "_gpu", "handle", "memory_bytes", "spec", "view")

    def __init__(self, gpu: Gpu, spec: Spec, usage: int = TEXTURE_USAGE) -> None:
        self._gpu = gpu
        self._allocation: Allocation | None = None
        self.spec = spec
        self.view: Handle = ffi.NULL
        max_bytes = _check_supported(gpu, spec, usage)
        out = ffi.new("VkImage*")
        check(
            lib.vkCreateImage(gpu.handle, _image_info(spec, usage), ffi.NULL, out), "vkCreateImage"
        )
        self.handle: Handle = out[0]
        try:
            self.memory_bytes = self._bind(max_bytes)
            self.view = self._create_view()
        except BaseException:
            self.destroy()
            raise

    def destroy(self) -> None:
        device = self._gpu.handle
        lib.vkDestroyImageView(device, self.view, ffi.NULL)
        lib.vkDestroyImage(device, self.handle, ffi.NULL)
        if self._allocation:
            self._gpu.allocator.free(self._allocation)

    def _bind(self, max_bytes: int) -> int:
        gpu = self._gpu
        dedicated = ffi.new(
            "VkMemoryDedicatedRequirements*", (vk.VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS,)
        )
        out = ffi.new(
            "VkMemoryRequirements2*", (vk.VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2, dedicated)
        )
        info = ffi.new(
            "VkImageMemoryRequirementsInfo2*",
            (vk.VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2, ffi.NULL, self.handle),
        )
        lib.vkGetImageMemoryRequirements2(gpu.handle, info, out)
        needs = out.memoryRequirements
        if needs.size > max_bytes:
            raise _too_large(gpu, self.spec, f"{max_bytes:,} bytes")
        block, offset, size = self._allocation = gpu.allocator.for_image(
            self.handle, needs, dedicated
        )
        result = lib.vkBindImageMemory(gpu.handle, self.handle, block.handle, offset)
        check(result, "vkBindImageMemory")
        return size

    def _create_view(self) -> Handle:
        head = (vk.VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO, ffi.NULL, 0, self.handle)
        info = ffi.new("VkImageViewCreateInfo*", head + _view_fields(self.spec))
        out = ffi.new("VkImageView*")
        check(lib.vkCreateImageView(self._gpu.handle, info, ffi.NULL, out), "vkCreateImageView")
        return out[0]


# Small images come in runs of one shape, and describing one takes longer than creating it.
@functools.lru_cache(maxsize=1024)
def _image_info(spec: Spec, usage: int) -> Struct:
    image_type, flags, _ = _KINDS[spec.kind]
    return ffi.new(
        "VkImageCreateInfo*",
        {  # Optimal tiling, exclusive sharing and the undefined layout are all zero.
            "sType": vk.VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
            "flags": flags,
            "imageType": image_type,
            "format": spec.format.vk,
            "extent": (spec.width, spec.height, spec.depth),
            "mipLevels": spec.levels,
            "arrayLayers": spec.layers,
            "samples": vk.VK_SAMPLE_COUNT_1_BIT,
            "usage": usage,
        },
    )


@functools.lru_cache(maxsize=1024)
def _view_fields(spec: Spec) -> tuple[object, ...]:
    """The type, format, components and range of a view of the whole image."""
    components = tuple(
        vk.VK_COMPONENT_SWIZZLE_IDENTITY if source == own else _SWIZZLES[source]
        for source, own in zip(spec.swizzle, "rgba", strict=True)
    )
    return (
        _KINDS[spec.kind][2],
        spec.format.vk,
        components,
        (COLOUR, 0, spec.levels, 0, spec.layers),
    )


def _check_supported(gpu: Gpu, spec: Spec, usage: int) -> int:
    """Apply the limits that depend on format and kind; return the most bytes that it may take."""
    key = (spec.format, spec.kind, usage)
    limits = gpu.image_limits.get(key)
    if limits is None:
        limits = gpu.image_limits[key] = _query_limits(gpu, spec, usage)
    width, height, depth, levels, layers, max_bytes = limits
    if spec.width > width or spec.height > height or spec.depth > depth:
        raise _too_large(gpu, spec, f"{width}x{height}x{depth} texels")
    if spec.levels > levels or spec.layers > layers:
        raise _too_large(gpu, spec, f"{levels} levels and {layers} layers")
    return max_bytes


def _query_limits(gpu: Gpu, spec: Spec, usage: int) -> tuple[int, ...]:
    image_type, flags, _ = _KINDS[spec.kind]
    physical, out = gpu.physical, new("VkImageFormatProperties")
    result = lib.vkGetPhysicalDeviceImageFormatProperties(
        physical.handle, spec.format.vk, image_type, vk.VK_IMAGE_TILING_OPTIMAL, usage, flags, out
    )
    if result == vk.VK_ERROR_FORMAT_NOT_SUPPORTED:
        raise DeviceError(f"{physical.info.name} has no {spec.kind} images of {spec.format.name}")
    check(result, "vkGetPhysicalDeviceImageFormatProperties")
    extent = out.maxExtent
    max_bytes = min(out.maxResourceSize, physical.max_allocation_bytes)
    return (
        extent.width,
        extent.height,
        extent.depth,
        out.maxMipLevels,
        out.maxArrayLayers,
        max_bytes,
    )


def _too_large(gpu: Gpu, spec: Spec, limit: str) -> LimitError:
    return LimitError(
        f"{spec.width}x{spec.height}x{spec.depth} with {spec.levels} levels and {spec.layers} "
        f"layers is too large: {gpu.physical.info.name} allows {limit} in a {spec.kind} image of "
        f"{spec.format.name}"
    )
