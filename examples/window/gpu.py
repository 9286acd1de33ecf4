"""The application's own instance, device and queues.

A struct of the `vulkan` package that is copied into a list loses the arrays it points to once the
original is dropped. That is why structs have names here, and in the other files.
"""

from contextlib import suppress

import vulkan as vk

import asyncvk

FOREVER = 2**64 - 1
_SWAPCHAIN = "VK_KHR_swapchain"
_PORTABILITY_ENUMERATION = "VK_KHR_portability_enumeration"


class Gpu:
    def __init__(self, window, cleanup):
        self._cleanup = cleanup
        self.instance = _create_instance(window.instance_extensions)
        cleanup.callback(vk.vkDestroyInstance, self.instance, None)
        self.surface = window.create_surface(self.instance)
        cleanup.callback(self.function("vkDestroySurfaceKHR"), self.instance, self.surface, None)

        self.physical, needs = self._choose_device()
        self.device, self.features = _create_device(self.physical, needs)
        cleanup.callback(vk.vkDestroyDevice, self.device, None)

        self.graphics = self._queue(needs.graphics_family, 0)
        self.transfer = None
        if needs.transfer_family is not None:
            self.transfer = self._queue(needs.transfer_family, needs.transfer_index)

    @property
    def handles(self):
        """The arguments of `asyncvk.Device.adopt`."""
        return {
            "instance": self.instance,
            "physical_device": self.physical,
            "device": self.device,
            "graphics_queue": self.graphics,
            "transfer_queue": self.transfer,
            "features": self.features,
        }

    def function(self, name):
        """A function of an instance extension."""
        return vk.vkGetInstanceProcAddr(self.instance, name)

    def make(self, kind, cleanup=None, **fields):
        """Create a Vk`kind`, which lasts as long as `cleanup`, or else as the device."""
        info = getattr(vk, f"Vk{kind}CreateInfo")(**fields)
        handle = getattr(vk, f"vkCreate{kind}")(self.device, info, None)
        return self.own(kind, handle, cleanup)

    def own(self, kind, handle, cleanup=None):
        destroy = getattr(vk, f"vkDestroy{kind}")
        (cleanup or self._cleanup).callback(destroy, self.device, handle, None)
        return handle

    def wait_for_graphics(self):
        # Not vkDeviceWaitIdle, which would need the transfer queue's lock and wait for its copies.
        with self.graphics.lock:
            vk.vkQueueWaitIdle(self.graphics.handle)

    def _queue(self, family, index):
        return asyncvk.Queue(vk.vkGetDeviceQueue(self.device, family, index), family)

    def _choose_device(self):
        can_present = self.function("vkGetPhysicalDeviceSurfaceSupportKHR")
        usable = []
        for physical in vk.vkEnumeratePhysicalDevices(self.instance):
            extensions = vk.vkEnumerateDeviceExtensionProperties(physical, None)
            with suppress(asyncvk.DeviceError):  # too old for asyncvk
                needs = asyncvk.Device.requirements(physical)
                has_swapchain = any(each.extensionName == _SWAPCHAIN for each in extensions)
                if has_swapchain and can_present(physical, needs.graphics_family, self.surface):
                    usable.append((physical, needs))
        if not usable:
            raise SystemExit("No Vulkan 1.2 device can draw to this window")
        return max(usable, key=lambda pair: _rank(pair[0]))


def _rank(physical):
    ranks = {vk.VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU: 1, vk.VK_PHYSICAL_DEVICE_TYPE_CPU: -1}
    return ranks.get(vk.vkGetPhysicalDeviceProperties(physical).deviceType, 0)


def _create_instance(extensions):
    flags = 0
    offered = vk.vkEnumerateInstanceExtensionProperties(None)
    if any(each.extensionName == _PORTABILITY_ENUMERATION for each in offered):
        extensions = [*extensions, _PORTABILITY_ENUMERATION]  # or the loader hides MoltenVK
        flags = vk.VK_INSTANCE_CREATE_ENUMERATE_PORTABILITY_BIT_KHR
    application = vk.VkApplicationInfo(apiVersion=vk.VK_MAKE_VERSION(1, 2, 0))
    info = vk.VkInstanceCreateInfo(
        flags=flags, pApplicationInfo=application, ppEnabledExtensionNames=extensions
    )
    return vk.vkCreateInstance(info, None)


def _create_device(physical, needs):
    """The device, and the names of the features that it was created with."""
    # The `vulkan` package has no struct for MoltenVK's portability features. asyncvk does without.
    core, vulkan12 = vk.VkPhysicalDeviceFeatures(), vk.VkPhysicalDeviceVulkan12Features()
    enabled = []
    for struct in (core, vulkan12):
        for name in needs.features.intersection(dir(struct)):
            setattr(struct, name, True)
            enabled.append(name)
    queues = [
        vk.VkDeviceQueueCreateInfo(queueFamilyIndex=family, pQueuePriorities=[0.5] * count)
        for family, count in needs.queue_counts.items()
    ]
    info = vk.VkDeviceCreateInfo(
        pNext=vulkan12,
        pQueueCreateInfos=queues,
        ppEnabledExtensionNames=[_SWAPCHAIN, *needs.extensions],
        pEnabledFeatures=core,
    )
    return vk.vkCreateDevice(physical, info, None), enabled
