"""How a texture is described to Vulkan, and whether the device can make it."""

from __future__ import annotations

import functools
import struct

import numpy as np

from .._errors import DeviceError, LimitError
from .._formats import FORMATS, Format, Kind, Spec
from .api import Struct, check, ffi, lib, new, vk
from .context import Gpu

TEXTURE_USAGE = (
    vk.VK_IMAGE_USAGE_TRANSFER_DST_BIT
    | vk.VK_IMAGE_USAGE_TRANSFER_SRC_BIT
    | vk.VK_IMAGE_USAGE_SAMPLED_BIT
)
FROM_HOST = vk.VK_IMAGE_USAGE_HOST_TRANSFER_BIT_EXT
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
# The usages that can be asked for besides, and the format feature that each one needs.
_USAGES = {
    vk.VK_IMAGE_USAGE_STORAGE_BIT: ("storage", vk.VK_FORMAT_FEATURE_STORAGE_IMAGE_BIT),
    vk.VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT: (
        "colour attachment",
        vk.VK_FORMAT_FEATURE_COLOR_ATTACHMENT_BIT,
    ),
    vk.VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT: (
        "input attachment",
        vk.VK_FORMAT_FEATURE_COLOR_ATTACHMENT_BIT,
    ),
}

_IMAGE_INFO = struct.Struct("=I12x11I28x")  # VkImageCreateInfo, up to `usage`; the rest is zero
_VIEW_INFO = struct.Struct("=I28x11I4x")  # VkImageViewCreateInfo, without its image

Limits = tuple[int, ...]  # the most width, height, depth, levels, layers and bytes


# Small images come in runs of one shape, and describing one takes longer than creating it.
@functools.lru_cache(maxsize=4096)
def infos(spec: Spec, usage: int) -> tuple[bytes, bytes]:
    """A `VkImageCreateInfo`, and the `VkImageViewCreateInfo` for a view of the whole."""
    image_type, flags, view_type = _KINDS[spec.kind]
    format, levels, layers = spec.format.vk, spec.levels, spec.layers
    image = _IMAGE_INFO.pack(
        *(vk.VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO, flags, image_type, format),
        *(spec.width, spec.height, spec.depth, levels, layers),
        *(vk.VK_SAMPLE_COUNT_1_BIT, vk.VK_IMAGE_TILING_OPTIMAL, usage),
    )
    view = _VIEW_INFO.pack(
        *(vk.VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO, view_type, format),
        *_components(spec.swizzle),
        *(COLOUR, 0, levels, 0, layers),
    )
    return image, view


@functools.cache
def _components(swizzle: str) -> tuple[int, ...]:
    return tuple(
        vk.VK_COMPONENT_SWIZZLE_IDENTITY if source == own else _SWIZZLES[source]
        for source, own in zip(swizzle, "rgba", strict=True)
    )


def check_supported(gpu: Gpu, spec: Spec, usage: int) -> int:
    """Apply the limits that depend on format and kind; return the most bytes that it may take."""
    key = (spec.format, spec.kind, usage)
    limits = gpu.image_limits.get(key) or query_format(gpu, *key)
    if limits is None:
        raise DeviceError(_unsupported(gpu, *key))
    width, height, depth, levels, layers, max_bytes = gpu.image_limits[key] = limits
    if spec.width > width or spec.height > height or spec.depth > depth:
        raise too_large(gpu, spec, f"{width}x{height}x{depth} texels")
    if spec.levels > levels or spec.layers > layers:
        raise too_large(gpu, spec, f"{levels} levels and {layers} layers")
    return max_bytes


def too_large(gpu: Gpu, spec: Spec, limit: str) -> LimitError:
    return LimitError(
        f"{spec.width}x{spec.height}x{spec.depth} with {spec.levels} levels and {spec.layers} "
        f"layers is too large: {gpu.physical.info.name} allows {limit} in a {spec.kind} image of "
        f"{spec.format.name}"
    )


def query_format(
    gpu: Gpu, format: Format, kind: Kind, usage: int, chain: Struct = None
) -> Limits | None:
    """None if there are no such images at all. The device fills in `chain` too."""
    physical, out = gpu.physical, new("VkImageFormatProperties2", pNext=chain or ffi.NULL)
    features = physical.format_properties(format).optimalTilingFeatures
    if any(usage & bit and not features & needed for bit, (_, needed) in _USAGES.items()):
        return None
    type, flags, _ = _KINDS[kind]
    of = new(
        "VkPhysicalDeviceImageFormatInfo2", format=format.vk, type=type, usage=usage, flags=flags
    )
    result = lib.vkGetPhysicalDeviceImageFormatProperties2(physical.handle, of, out)
    if result == vk.VK_ERROR_FORMAT_NOT_SUPPORTED:
        return None
    check(result, "vkGetPhysicalDeviceImageFormatProperties2")
    most = out.imageFormatProperties
    extent = most.maxExtent.width, most.maxExtent.height, most.maxExtent.depth
    max_bytes = min(most.maxResourceSize, physical.max_allocation_bytes)
    return *extent, most.maxMipLevels, most.maxArrayLayers, max_bytes


def _unsupported(gpu: Gpu, format: Format, kind: Kind, usage: int) -> str:
    message = f"{gpu.physical.info.name} has no {kind} images of {format.name}"
    if words := " and ".join(word for bit, (word, _) in _USAGES.items() if usage & bit):
        message += f" with {words} usage"
        for other, how in _stand_ins(format):
            if query_format(gpu, other, kind, usage):
                return f"{message}. {other.name} would do: {how}"
    return message


def _stand_ins(format: Format) -> list[tuple[Format, str]]:
    """Formats that could hold the same picture or numbers, nearest first, and how to get each."""
    rgba8 = FORMATS["R8G8B8A8_UNORM"]
    if format.compressed:
        return [(rgba8, "load a plain image with srgb=False, and without compress")]
    if format.srgb:
        twin = FORMATS[format.name.replace("SRGB", "UNORM")]
        return [(twin, "load it with srgb=False"), (rgba8, "load it as RGBA with srgb=False")]
    suffix, bits = format.name.split("_")[1], 8 * int(format.dtype[1])
    wide = FORMATS.get(f"R{bits}G{bits}B{bits}A{bits}_{suffix}")
    last, dtype = {"UINT": (suffix, "uint32"), "SINT": (suffix, "int32")}.get(
        suffix, ("SFLOAT", "float32")
    )
    widest = FORMATS[f"R32G32B32A32_{last}"], f"give load_data four channels of {dtype}"
    how = f"give load_data four channels of {np.dtype(format.dtype)}"
    return [(wide, how), widest] if wide else [widest]
