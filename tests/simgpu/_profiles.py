"""What the simulated GPU shows: a device's report, or the part of one that is kept here.

The numbers come from the Vulkan Hardware Database, vulkan.gpuinfo.org, by Sascha Willems and its
contributors (CC BY 4.0). Each device below names its report there.
"""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path

INTEGRATED, DISCRETE_GPU = 1, 2
BUDGET = "VK_EXT_memory_budget"
HOST_COPY = "VK_EXT_host_image_copy"
PORTABILITY = "VK_KHR_portability_subset"

ANY, AMD_GRAIN, WHOLE = (1, 1, 1), (16, 16, 8), (0, 0, 0)

LIMITS = (  # as in layer/profile.c
    *("maxImageDimension1D", "maxImageDimension2D", "maxImageDimension3D"),
    *("maxImageDimensionCube", "maxImageArrayLayers", "maxSamplerAllocationCount"),
    *("maxSamplerAnisotropy", "maxSamplerLodBias", "maxFramebufferWidth", "maxFramebufferHeight"),
    *("maxMemoryAllocationCount", "bufferImageGranularity", "nonCoherentAtomSize"),
    *("optimalBufferCopyOffsetAlignment", "optimalBufferCopyRowPitchAlignment"),
)


@dataclass(frozen=True, kw_only=True)
class Profile:
    """Flags are Vulkan's. What is left empty is the driver's own."""

    name: str
    type: int = 0
    families: tuple = ()  # flags, queues, timestamp bits and granularity
    memory_types: tuple = ()  # flags and heap
    heaps: tuple = ()  # flags and MiB
    limits: dict = field(default_factory=dict)
    extensions: frozenset = frozenset()  # without `formats`, only which of the three above it has
    host_layouts: tuple = ()  # pCopyDstLayouts, up to those of Vulkan 1.0
    identical_memory: bool = False  # identicalMemoryTypeRequirements

    # Only a whole report has these.
    version: int = 0
    max_allocation: int = 0
    formats: dict = field(default_factory=dict)  # optimalTilingFeatures by VkFormat
    lacking: frozenset = frozenset()  # features

    # No report tells these.
    image_alignment: int = 0
    dedicated_preferred_from: int = 0

    @classmethod
    def from_report(cls, path):
        """The device of a report in the database's JSON."""
        report = json.loads(Path(path).read_bytes())
        properties, memory = report["properties"], report["memory"]
        extended = report.get("extended", {})
        more = {each["name"]: each["value"] for each in extended.get("deviceproperties2", [])}
        features = dict(report["features"])
        for version in ("core11", "core12", "core13", "core14"):
            more |= report.get(version, {}).get("properties", {})
            features |= report.get(version, {}).get("features", {})
        for each in extended.get("devicefeatures2", []):
            features.setdefault(each["name"], each["supported"])
        extensions = frozenset(each["extensionName"] for each in report["extensions"])
        layouts = ()
        if HOST_COPY in extensions:  # Older reports leave the list out. GENERAL is always in it.
            layouts = tuple(n for n in more.get("pCopyDstLayouts") or [1] if 0 < n <= 8)
        return cls(
            name=properties["deviceName"],
            type=properties["deviceType"],
            families=tuple(map(_family, report["queues"])),
            memory_types=tuple((t["propertyFlags"], t["heapIndex"]) for t in memory["memoryTypes"]),
            heaps=tuple((h["flags"], _number(h["size"]) >> 20) for h in memory["memoryHeaps"]),
            limits={name: _number(properties["limits"][name]) for name in LIMITS},
            extensions=extensions,
            host_layouts=layouts,
            identical_memory=more.get("identicalMemoryTypeRequirements") in (1, "true"),
            version=properties["apiVersion"],
            max_allocation=_number(more.get("maxMemoryAllocationSize", 0)),
            formats={n: _number(each["optimalTilingFeatures"]) for n, each in report["formats"]},
            lacking=frozenset(name for name, has in features.items() if not has),
        )

    def __str__(self):
        """As layer/profile.c reads it."""
        lines = [
            ("name", self.name),
            ("device", self.type, self.version, self.max_allocation),
            ("images", self.image_alignment, self.dedicated_preferred_from, +self.identical_memory),
            *(("family", *rest, *granularity) for *rest, granularity in self.families),
            *(("type", *each) for each in self.memory_types),
            *(("heap", *each) for each in self.heaps),
            *self.limits.items(),
            *(("extension", name) for name in sorted(self.extensions)),
            *(("layout", layout) for layout in self.host_layouts),
            *(("format", n, bits & 0x7FFF_FFFF) for n, bits in self.formats.items()),
            *(("lacks", *place) for place in _places(self.lacking)),
        ]
        return "\n".join(" ".join(map(str, line)) for line in lines)


def _number(value):
    return int(value, 0) if isinstance(value, str) else int(value)


def _family(queue):
    grain = tuple(queue["minImageTransferGranularity"][n] for n in ("width", "height", "depth"))
    return queue["queueFlags"], queue["queueCount"], queue["timestampValidBits"], grain


def _places(features):
    """The `sType` of the struct that holds each feature, and its offset there."""
    if not features:
        return
    import vulkan as vk

    for struct, start, holder in [
        (vk.VkPhysicalDeviceFeatures2(), 16, "Features"),
        (vk.VkPhysicalDeviceVulkan11Features(), 0, "Vulkan11Features"),
        (vk.VkPhysicalDeviceVulkan12Features(), 0, "Vulkan12Features"),
        (vk.VkPhysicalDeviceVulkan13Features(), 0, "Vulkan13Features"),
        (vk.VkPhysicalDeviceHostImageCopyFeaturesEXT(), 0, "HostImageCopyFeaturesEXT"),
    ]:
        for name, member in vk.ffi.typeof(f"VkPhysicalDevice{holder}").fields:
            if name in features:
                yield struct.sType, start + member.offset


def _limits(allocations, granularity, atom, offset, pitch):
    return dict(zip(LIMITS[-5:], (allocations, granularity, atom, offset, pitch), strict=True))


# fmt: off
_RTX_2080 = Profile(  # report 38857, Windows
    name="NVIDIA GeForce RTX 2080",
    type=DISCRETE_GPU,
    families=((15, 16, 64, ANY), (12, 2, 64, ANY), (14, 8, 64, ANY), (44, 1, 32, ANY)),
    memory_types=((0, 1), (1, 0), (6, 1), (14, 1), (7, 2)),
    heaps=((1, 8002), (0, 24535), (1, 214)),
    limits=_limits(4096, 1024, 64, 1, 1),
    extensions=frozenset({BUDGET, HOST_COPY}),
    host_layouts=(1, 2, 5, 6, 7, 8),
    image_alignment=1024,
    dedicated_preferred_from=16 << 20,
)
_RX_6800_XT = Profile(  # report 38848, Windows
    name="AMD Radeon RX 6800 XT",
    type=DISCRETE_GPU,
    families=((15, 2, 64, ANY), (14, 4, 64, ANY), (12, 2, 64, AMD_GRAIN),
              (0, 2, 0, WHOLE), (32, 1, 0, WHOLE), (32, 1, 0, WHOLE)),
    memory_types=((1, 0), (6, 1), (7, 2), (14, 1), (193, 0), (198, 1), (199, 2), (206, 1)) * 2,
    heaps=((3, 16112), (0, 32710), (3, 256)),
    limits=_limits(2**32 - 1, 1, 128, 1, 1),
    extensions=frozenset({BUDGET}),
    image_alignment=4096,
)
_RX_6950_XT = Profile(  # report 38839, Linux
    name="AMD Radeon RX 6950 XT (RADV NAVI21)",
    type=DISCRETE_GPU,
    families=((7, 1, 64, ANY), (6, 4, 64, ANY), (32, 1, 0, ANY), (64, 1, 0, ANY), (8, 1, 64, ANY)),
    memory_types=((1, 1), (1, 1), (6, 0), (7, 1), (7, 1), (14, 0), (14, 0),
                  (193, 1), (198, 0), (199, 1), (206, 0)),
    heaps=((0, 64095), (1, 16368)),
    limits=_limits(2**32 - 1, 1, 64, 1, 1),
    extensions=frozenset({BUDGET}),
    image_alignment=256,
)
_DOZEN = Profile(  # report 38197, WSL
    name="Microsoft Direct3D12 (NVIDIA GeForce RTX 3090)",
    type=DISCRETE_GPU,
    families=((7, 4, 64, WHOLE), (6, 8, 64, WHOLE)),
    memory_types=((0, 0), (6, 0), (14, 0), (1, 1)),
    heaps=((0, 16239), (1, 24326)),
    limits=_limits(4096, 65536, 256, 512, 256),
    image_alignment=512,
)
_M1 = Profile(  # report 38614, MoltenVK
    name="Apple M1",
    type=INTEGRATED,
    families=((7, 1, 64, ANY),) * 4,
    memory_types=((1, 0), (15, 0), (17, 0)),
    heaps=((1, 8192),),
    limits=_limits(2**30, 16, 16, 16, 1),
    extensions=frozenset({BUDGET, HOST_COPY, PORTABILITY}),
    host_layouts=(1, 2, 3, 4, 5, 6, 7, 8),
)
_VEGA_8 = Profile(  # report 38299, Windows
    name="AMD Radeon(TM) Vega 8 Graphics",
    type=INTEGRATED,
    families=((15, 1, 64, ANY), (14, 2, 64, ANY), (12, 1, 64, AMD_GRAIN)),
    memory_types=((1, 1), (6, 0), (7, 1), (14, 0), (193, 1), (198, 0), (199, 1), (206, 0)),
    heaps=((0, 7840), (3, 128)),
    limits=_limits(4096, 1, 128, 1, 1),
    extensions=frozenset({BUDGET}),
)
_MALI_G710 = Profile(  # report 38824, Android
    name="Mali-G710",
    type=INTEGRATED,
    families=((23, 2, 64, ANY),),
    memory_types=((7, 0), (11, 0), (17, 0), (33, 1)),
    heaps=((1, 11437), (1, 100)),
    limits=_limits(16384, 1, 64, 64, 64),
    extensions=frozenset({HOST_COPY}),
    host_layouts=(1,),
    identical_memory=True,
)
# fmt: on

NAMED = {
    "nvidia": _RTX_2080,
    "amd": _RX_6800_XT,
    # The worst that the specification allows, which none of the reports has.
    "whole_levels": replace(
        _DOZEN,
        name="Whole-level transfers",
        families=((7, 1, 64, ANY), (4, 1, 0, WHOLE)),
        memory_types=((0, 0), (6, 0), (1, 1)),
        extensions=frozenset({BUDGET}),
    ),
    "compute_only": _RX_6950_XT,
    "moltenvk": _M1,
    "integrated": _VEGA_8,
    "two_queues": _MALI_G710,
    "native": Profile(name="native"),
    "dozen": _DOZEN,
}
