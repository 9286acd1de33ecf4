"""Checks what an application hands to `Device.requirements` and `Device.adopt`.

Vulkan has no way to ask an instance for its `apiVersion`, or a device for its features. These
checks go by what follows from them.
"""

from __future__ import annotations

from collections.abc import Collection

from .._errors import DeviceError
from .api import Handle, as_handle, lib, require_loader
from .features import HOST_COPY, PORTABILITY, USED
from .info import DeviceInfo, can_copy
from .physical import PhysicalDevice
from .queue import Queue

_ASK_FOR_1_2 = "set apiVersion in the instance's VkApplicationInfo to VK_API_VERSION_1_2 or later"
# For an older instance a driver may leave these null, and the loader calls them all the same.
_NEWER_THAN_1_0 = (
    "vkWaitSemaphores",
    "vkSignalSemaphore",
    "vkGetSemaphoreCounterValue",
    "vkResetQueryPool",
    "vkGetImageMemoryRequirements2",
    "vkBindImageMemory2",
)


def lent_physical_device(handle: Handle) -> PhysicalDevice:
    """Describe a physical device of the application's instance, unless that shows itself too old.

    An instance of Vulkan 1.1 may not, until there is a device for `check_functions`.
    """
    handle = as_handle("VkPhysicalDevice", handle)
    require_loader()
    physical = PhysicalDevice(handle)
    major, minor, _ = physical.info.api_version
    if (major, minor) < (1, 2):  # MoltenVK reports no more than the instance asked for
        raise DeviceError(
            f"This instance sees {physical.info.name} as Vulkan {major}.{minor}, and asyncvk needs "
            f"1.2: {_ASK_FOR_1_2}. If it is already, install a newer driver."
        )
    if not physical.max_allocation_bytes:  # for 1.0, the loader fills in no chained struct
        raise DeviceError(f"The instance is older than Vulkan 1.2: {_ASK_FOR_1_2}.")
    return physical


def check_functions(device: Handle) -> None:
    require_loader()
    for name in _NEWER_THAN_1_0:
        if not lib.vkGetDeviceProcAddr(device, name.encode()):
            raise DeviceError(
                f"The device was created without Vulkan 1.2, so it has no {name}: {_ASK_FOR_1_2}. "
                f"Extensions such as VK_KHR_timeline_semaphore are not enough. "
                f"`asyncvk info` shows the version that the driver offers."
            )


def credible_features(named: Collection[str], physical: PhysicalDevice) -> frozenset[str]:
    """`named`, without those that cannot have been enabled because the device lacks them."""
    if "timelineSemaphore" not in named:
        raise ValueError("the device needs the feature 'timelineSemaphore' enabled")
    return frozenset(named) - ((USED | PORTABILITY | {HOST_COPY}) - physical.features)


def check_queue(argument: str, queue: Queue, info: DeviceInfo) -> None:
    if not isinstance(queue, Queue):
        raise TypeError(f"{argument} must be an asyncvk.Queue(handle, family), not {queue!r}")
    if not 0 <= queue.family < len(info.queue_families):
        raise ValueError(f"{argument}: {info.name} has no queue family {queue.family}")
    family = info.queue_families[queue.family]
    if not ("graphics" in family.flags if argument == "graphics_queue" else can_copy(family)):
        raise ValueError(f"{argument}: family {queue.family} can only {sorted(family.flags)}")
