"""Device features by their names in the specification, and the structs that hold them."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Collection

from .api import Handle, Struct, ffi, lib, new, vk

COMPRESSION = {  # and how the names of its formats begin
    "textureCompressionBC": ("BC",),
    "textureCompressionETC2": ("ETC2", "EAC"),
    "textureCompressionASTC_LDR": ("ASTC",),
}
# What asyncvk itself makes use of, besides the features of extensions.
USED = frozenset(
    {"timelineSemaphore", "imageCubeArray", "samplerAnisotropy", "samplerMirrorClampToEdge"}
    | {"hostQueryReset", *COMPRESSION}
)
# Every conformant device has these. Only on a portability-subset device are they features.
PORTABILITY = frozenset(
    {"imageViewFormatSwizzle", "mutableComparisonSamplers", "samplerMipLodBias"}
)
HOST_COPY = "hostImageCopy"
PROMOTED = {  # Enabling one of these extensions without its features is invalid.
    "VK_EXT_descriptor_indexing": ["descriptorIndexing"],
    "VK_EXT_sampler_filter_minmax": ["samplerFilterMinmax"],
    "VK_EXT_shader_viewport_index_layer": ["shaderOutputLayer", "shaderOutputViewportIndex"],
    "VK_KHR_draw_indirect_count": ["drawIndirectCount"],
    "VK_KHR_shader_draw_parameters": ["shaderDrawParameters"],
}

_STRUCTS = {
    "VkPhysicalDeviceFeatures": (1, 0),
    "VkPhysicalDeviceVulkan11Features": (1, 2),
    "VkPhysicalDeviceVulkan12Features": (1, 2),
    "VkPhysicalDeviceVulkan13Features": (1, 3),
    "VkPhysicalDeviceHostImageCopyFeaturesEXT": (9, 9),  # by its extension, in any version
}


class _PortabilityFeatures(ctypes.Structure):
    """`VkPhysicalDevicePortabilitySubsetFeaturesKHR`, which the `vulkan` package leaves out."""

    _fields_ = (
        ("sType", ctypes.c_int),
        ("pNext", ctypes.c_void_p),
        ("_first_to_third", ctypes.c_uint32 * 3),
        ("imageViewFormatSwizzle", ctypes.c_uint32),
        ("_fifth_and_sixth", ctypes.c_uint32 * 2),
        ("mutableComparisonSamplers", ctypes.c_uint32),
        ("pointPolygons", ctypes.c_uint32),
        ("samplerMipLodBias", ctypes.c_uint32),
        ("_tenth_to_fifteenth", ctypes.c_uint32 * 6),
    )


class FeatureChain:
    """A `VkPhysicalDeviceFeatures2`, as `head`, that enables the named features.

    It has only the structs that those are in, since a device must not be shown one that it lacks.
    """

    def __init__(self, names: Collection[str]) -> None:
        self.head: Struct = new("VkPhysicalDeviceFeatures2")
        self._holders: dict[str, Struct] = {}
        if wanted := PORTABILITY.intersection(names):
            subset = _PortabilityFeatures(
                vk.VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PORTABILITY_SUBSET_FEATURES_KHR
            )
            self.head.pNext = ffi.cast("void*", ctypes.addressof(subset))
            self._holders |= dict.fromkeys(wanted, subset)
        for ctype in _STRUCTS:
            if wanted := _fields(ctype).intersection(names):
                holder = self.head.features
                if ctype != "VkPhysicalDeviceFeatures":
                    holder = self.head.pNext = new(ctype, pNext=self.head.pNext)
                self._holders |= dict.fromkeys(wanted, holder)
        for name, holder in self._holders.items():
            setattr(holder, name, True)

    def supported_by(self, physical: Handle) -> frozenset[str]:
        """Those of the features that the device has. The chain then enables only them."""
        lib.vkGetPhysicalDeviceFeatures2(physical, self.head)
        return frozenset(name for name, holder in self._holders.items() if getattr(holder, name))


def core_features(version: tuple[int, ...]) -> frozenset[str]:
    """The features that a device of this version of Vulkan can be asked for."""
    return frozenset().union(*(_fields(c) for c, since in _STRUCTS.items() if since <= version))


@functools.cache
def _fields(ctype: str) -> frozenset[str]:
    return frozenset(name for name, _ in ffi.typeof(ctype).fields) - {"sType", "pNext"}
