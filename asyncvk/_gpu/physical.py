"""Asks a physical device what it is and what it can do."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

from .._formats import FORMATS, Capabilities, Format
from .api import Handle, Struct, ffi, lib, new, query, string, vk
from .features import COMPRESSION, HOST_COPY, PORTABILITY, USED, FeatureChain
from .info import (
    DeviceInfo,
    MemoryType,
    QueueFamily,
    Requirements,
    choose_graphics,
    choose_transfer,
    texture_heaps,
    texture_memory_types,
)

PORTABILITY_SUBSET = "VK_KHR_portability_subset"
VALIDATION = "VK_LAYER_KHRONOS_validation"
_MEMORY_BUDGET = "VK_EXT_memory_budget"
# The extension, and what it needs before Vulkan 1.3.
_HOST_COPY = ("VK_EXT_host_image_copy", "VK_KHR_copy_commands2", "VK_KHR_format_feature_flags2")
_VALIDATES_HOST_COPY = 1 << 22 | 3 << 12 | 268

_TRANSFER_SRC_AND_DST = 0x4000 | 0x8000  # format features that the `vulkan` package leaves out
_DEVICE_TYPES = {1: "integrated", 2: "discrete", 3: "virtual", 4: "cpu"}
_QUEUE_FLAGS = {
    0x001: "graphics",
    0x002: "compute",
    0x004: "transfer",
    0x008: "sparse_binding",
    0x010: "protected",
    0x020: "video_decode",
    0x040: "video_encode",
    0x100: "optical_flow",
}
_MEMORY_FLAGS = {
    0x01: "device_local",
    0x02: "host_visible",
    0x04: "host_coherent",
    0x08: "host_cached",
    0x10: "lazily_allocated",
    0x20: "protected",
    ~0x3F: "vendor_specific",
}


class PhysicalDevice:
    """A `VkPhysicalDevice` with its description (`info`) and `VkPhysicalDeviceLimits`."""

    def __init__(self, handle: Handle) -> None:
        self.handle = handle
        self._texture_types: dict[int, list[MemoryType]] = {}
        self._properties = new("VkPhysicalDeviceProperties")
        lib.vkGetPhysicalDeviceProperties(handle, self._properties)
        self.limits = self._properties.limits
        extensions = query("vkEnumerateDeviceExtensionProperties", handle, ffi.NULL)
        self.extensions = frozenset(string(extension.extensionName) for extension in extensions)
        self.portability = PORTABILITY_SUBSET in self.extensions
        self.host_copy_problem = self._host_copy_problem()

        packed = self._properties.apiVersion
        version = (packed >> 22 & 0x7F, packed >> 12 & 0x3FF, packed & 0xFFF)
        vulkan11 = new("VkPhysicalDeviceVulkan11Properties")
        vulkan12 = new("VkPhysicalDeviceVulkan12Properties", pNext=vulkan11)
        self.features: frozenset[str] = frozenset()  # those that asyncvk can use
        if version >= (1, 2):
            chain = new("VkPhysicalDeviceProperties2", pNext=vulkan12)
            lib.vkGetPhysicalDeviceProperties2(handle, chain)
            wanted = USED | PORTABILITY if self.portability else USED
            wanted |= set() if self.host_copy_problem else {HOST_COPY}
            self.features = FeatureChain(wanted).supported_by(handle)
        self.max_allocation_bytes: int = vulkan11.maxMemoryAllocationSize

        families = self._queue_families()
        graphics = choose_graphics(families)
        requirements = problem = None
        if version < (1, 2):
            problem = f"has Vulkan {version[0]}.{version[1]}, and asyncvk needs 1.2"
        elif "timelineSemaphore" not in self.features:
            problem = "has no timeline semaphores"
        elif graphics is None:
            problem = "has no graphics queue"
        else:
            needed = (PORTABILITY_SUBSET,) if self.portability else ()
            transfer = choose_transfer(families, graphics)
            features = self.features - {HOST_COPY}
            host = [e for e in _HOST_COPY if e in self.extensions and HOST_COPY in self.features]
            requirements = Requirements(graphics.index, *transfer, features, needed, tuple(host))
        self.info = DeviceInfo(
            name=string(self._properties.deviceName),
            type=_DEVICE_TYPES.get(self._properties.deviceType, "other"),
            api_version=version,
            driver=f"{string(vulkan12.driverName)} {string(vulkan12.driverInfo)}".strip(),
            queue_families=families,
            memory_types=self._memory_types(),
            requirements=requirements,
            problem=problem,
        )

    def capabilities(self, enabled: Collection[str]) -> Capabilities:
        """What textures can be like on a device that was created with the `enabled` features."""
        declined = tuple(
            prefix
            for feature, prefixes in COMPRESSION.items()
            if feature in self.features and feature not in enabled
            for prefix in prefixes
        )
        offered = {f: self.format_properties(f).optimalTilingFeatures for f in FORMATS.values()}

        def having(formats: Iterable[Format], bits: int) -> frozenset[Format]:
            return frozenset(format for format in formats if offered[format] & bits == bits)

        sampled = having(
            (format for format in offered if not format.name.startswith(declined)),
            vk.VK_FORMAT_FEATURE_SAMPLED_IMAGE_BIT | _TRANSFER_SRC_AND_DST,
        )
        filterable = having(sampled, vk.VK_FORMAT_FEATURE_SAMPLED_IMAGE_FILTER_LINEAR_BIT)
        return Capabilities(
            device_name=self.info.name,
            sampled=sampled,
            filterable=filterable,
            blittable=having(
                filterable, vk.VK_FORMAT_FEATURE_BLIT_SRC_BIT | vk.VK_FORMAT_FEATURE_BLIT_DST_BIT
            ),
            max_1d=self.limits.maxImageDimension1D,
            max_2d=self.limits.maxImageDimension2D,
            max_3d=self.limits.maxImageDimension3D,
            max_cube=self.limits.maxImageDimensionCube,
            max_layers=self.limits.maxImageArrayLayers,
            cube_arrays="imageCubeArray" in enabled,
            swizzles="imageViewFormatSwizzle" in enabled,
            volume_blits=not self.portability,
        )

    def texture_memory_types(self, allowed: int) -> list[MemoryType]:
        """The types for an image with these `memoryTypeBits`, best first. The list is shared."""
        if allowed not in self._texture_types:
            self._texture_types[allowed] = texture_memory_types(self.info, allowed)
        return self._texture_types[allowed]

    def memory_budget(self) -> int:
        """The bytes that this process can now expect of the heaps for textures, in use or not."""
        return self._budget_and_usage()[0]

    def memory_left(self) -> int | None:
        """The part of that which is not in use, if the driver says. It may be negative."""
        budget, usage = self._budget_and_usage()
        return budget - usage if _MEMORY_BUDGET in self.extensions else None

    def format_properties(self, format: Format) -> Struct:
        properties = new("VkFormatProperties")
        lib.vkGetPhysicalDeviceFormatProperties(self.handle, format.vk, properties)
        return properties

    def _host_copy_problem(self) -> str | None:
        if _HOST_COPY[0] not in self.extensions:
            return f"{string(self._properties.deviceName)} does not have it"
        # Validation replaces handles, and a call that it does not know would crash the driver.
        for layer in query("vkEnumerateDeviceLayerProperties", self.handle):
            if string(layer.layerName) == VALIDATION and layer.specVersion < _VALIDATES_HOST_COPY:
                return "the validation layer that is on is too old for it: use 1.3.268 or later"
        return None

    def _budget_and_usage(self) -> tuple[int, int]:
        heaps, now = texture_heaps(self.info), new("VkPhysicalDeviceMemoryBudgetPropertiesEXT")
        if _MEMORY_BUDGET in self.extensions:  # It needs to be offered, not to be enabled.
            chain = new("VkPhysicalDeviceMemoryProperties2", pNext=now)
            lib.vkGetPhysicalDeviceMemoryProperties2(self.handle, chain)
        budget = sum(min(now.heapBudget[heap] or size, size) for heap, size in heaps.items())
        return budget, sum(now.heapUsage[heap] for heap in heaps)

    def _queue_families(self) -> tuple[QueueFamily, ...]:
        families = query("vkGetPhysicalDeviceQueueFamilyProperties", self.handle)
        return tuple(
            QueueFamily(
                index,
                _words(family.queueFlags, _QUEUE_FLAGS),
                family.queueCount,
                ((grain := family.minImageTransferGranularity).width, grain.height, grain.depth),
                family.timestampValidBits,
            )
            for index, family in enumerate(families)
        )

    def _memory_types(self) -> tuple[MemoryType, ...]:
        memory = new("VkPhysicalDeviceMemoryProperties")
        lib.vkGetPhysicalDeviceMemoryProperties(self.handle, memory)
        return tuple(
            MemoryType(
                index,
                _words(kind.propertyFlags, _MEMORY_FLAGS),
                kind.heapIndex,
                memory.memoryHeaps[kind.heapIndex].size,
            )
            for index, kind in enumerate(memory.memoryTypes[0 : memory.memoryTypeCount])
        )


def _words(bits: int, names: Mapping[int, str]) -> frozenset[str]:
    return frozenset(name for bit, name in names.items() if bits & bit)
