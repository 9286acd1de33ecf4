"""Plain descriptions of a physical device, and the choices that follow from them.

Nothing here calls Vulkan, so the choices can be tested against any device that can be described.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .._errors import DeviceError

_PREFERENCE = ("discrete", "integrated", "virtual", "other", "cpu")
_SPECIALISED = frozenset({"video_decode", "video_encode", "optical_flow"})
_UNUSABLE_MEMORY = frozenset({"lazily_allocated", "protected", "vendor_specific"})


@dataclass(frozen=True, slots=True)
class QueueFamily:
    """One queue family. `flags` holds words such as "graphics", "compute" and "transfer"."""

    index: int
    flags: frozenset[str]
    count: int
    granularity: tuple[int, int, int]
    timestamp_bits: int


@dataclass(frozen=True, slots=True)
class MemoryType:
    """One memory type. `flags` holds words such as "device_local" and "host_visible"."""

    index: int
    flags: frozenset[str]
    heap: int
    heap_bytes: int


@dataclass(frozen=True, slots=True)
class Requirements:
    """What to ask for in `vkCreateDevice`, so that `Device.adopt` gets the most from a device.

    The graphics queue is queue 0 of `graphics_family`. The queue for copies is queue
    `transfer_index` of `transfer_family`, which is None where the device has only one queue.
    Of `features`, only "timelineSemaphore" is essential.

    `queue="host"` needs the `host_copy_extensions` as well, and their feature "hostImageCopy".
    There are none where the device cannot copy from the host.
    """

    graphics_family: int
    transfer_family: int | None
    transfer_index: int
    features: frozenset[str]
    extensions: tuple[str, ...]
    host_copy_extensions: tuple[str, ...] = ()

    @property
    def queue_counts(self) -> Mapping[int, int]:
        """The `queueCount` to ask for, by family."""
        counts = {self.graphics_family: 1}
        if self.transfer_family is not None:
            counts[self.transfer_family] = self.transfer_index + 1
        return counts


@dataclass(frozen=True, slots=True)
class DeviceInfo:
    """A physical device. If asyncvk cannot use it, `problem` says why."""

    name: str
    type: str  # "discrete", "integrated", "virtual", "cpu" or "other"
    api_version: tuple[int, int, int]
    driver: str
    queue_families: tuple[QueueFamily, ...]
    memory_types: tuple[MemoryType, ...]
    requirements: Requirements | None
    problem: str | None


def choose_device(devices: Sequence[DeviceInfo], name: str | None) -> int:
    """The index of the best usable device whose name contains `name`."""
    matches = [i for i, device in enumerate(devices) if (name or "").lower() in device.name.lower()]
    if not matches:
        present = ", ".join(repr(device.name) for device in devices)
        raise DeviceError(f"No Vulkan device has {name!r} in its name. There is: {present}")
    usable = [i for i in matches if devices[i].problem is None]
    if not usable:
        problems = "; ".join(f"{devices[i].name} {devices[i].problem}" for i in matches)
        raise DeviceError(f"No usable Vulkan device: {problems}. Install a newer driver.")
    return min(usable, key=lambda i: _PREFERENCE.index(devices[i].type))


def choose_graphics(families: Sequence[QueueFamily]) -> QueueFamily | None:
    """The first graphics family, preferring one that can also compute."""
    graphics = [family for family in families if "graphics" in family.flags and family.count]
    return min(graphics, key=lambda family: "compute" not in family.flags, default=None)


def choose_transfer(
    families: Sequence[QueueFamily], graphics: QueueFamily
) -> tuple[int | None, int]:
    """The family and queue index for copies; (None, 0) if they must share the graphics queue.

    In order: a transfer-only family, which is the copy engine; a compute family; another graphics
    family; a second queue of the graphics family.
    """
    others = [
        family
        for family in families
        if family.index != graphics.index
        and family.count
        and can_copy(family)
        and not family.flags & _SPECIALISED
    ]
    if others:
        return min(others, key=lambda f: ("graphics" in f.flags, "compute" in f.flags)).index, 0
    return (graphics.index, 1) if graphics.count > 1 else (None, 0)


def can_copy(family: QueueFamily) -> bool:
    # Graphics and compute families can always copy, and need not say so.
    return bool(family.flags & {"graphics", "compute", "transfer"})


def device_memory_types(types: Sequence[MemoryType], allowed: int) -> list[MemoryType]:
    """Types for what only the GPU touches, best first.

    Mappable ones come last, because without resizable BAR they are a scarce 256 MiB.
    """
    usable = _usable(types, allowed)
    local = [memory for memory in usable if "device_local" in memory.flags]
    return sorted(local or usable, key=lambda memory: "host_visible" in memory.flags)


def texture_memory_types(info: DeviceInfo, allowed: int) -> list[MemoryType]:
    """Types for images, best first.

    An integrated GPU may call as little as 256 MiB device-local, though the rest is the same RAM,
    so there the rest follows: uncached first, which the GPU reads without snooping. A discrete GPU
    would sample such a texture across the bus in every frame, and an error is better than that.
    """
    best = device_memory_types(info.memory_types, allowed)
    if info.type != "integrated":
        return best
    rest = [memory for memory in _usable(info.memory_types, allowed) if memory not in best]
    return best + sorted(rest, key=lambda memory: "host_cached" in memory.flags)


def texture_heaps(info: DeviceInfo) -> dict[int, int]:
    """The sizes, by index, of the heaps that textures can count on.

    A discrete GPU's small mappable heap is left out: it can be a window on the large one.
    """
    types = texture_memory_types(info, allowed=~0)
    if info.type == "discrete":
        largest = max(memory.heap_bytes for memory in types)
        types = [t for t in types if "host_visible" not in t.flags or t.heap_bytes == largest]
    return {memory.heap: memory.heap_bytes for memory in types}


def host_memory_types(types: Sequence[MemoryType], allowed: int) -> list[MemoryType]:
    """Types for staging and read-back, best first.

    Being cached matters most: decoders read their own output, and uncached reads are very slow.
    """
    return sorted(
        (memory for memory in _usable(types, allowed) if "host_visible" in memory.flags),
        key=lambda memory: (
            "host_cached" not in memory.flags,
            "device_local" in memory.flags,
            "host_coherent" not in memory.flags,
        ),
    )


def _usable(types: Sequence[MemoryType], allowed: int) -> list[MemoryType]:
    return [t for t in types if allowed >> t.index & 1 and not t.flags & _UNUSABLE_MEMORY]
