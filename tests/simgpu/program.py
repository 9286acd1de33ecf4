"""A small Vulkan program, independent of asyncvk, with which the layer itself is tested."""

import subprocess
import sys
from contextlib import ExitStack

import vulkan as vk
from vulkan import ffi

from . import LAYER

SIZE = 32
NBYTES = SIZE * SIZE * 4
PIXELS = bytes(1 + i % 251 for i in range(NBYTES))
FORMAT = vk.VK_FORMAT_R8G8B8A8_UNORM
FOREVER = 2**64 - 1
GRAPHICS = 0

UNDEFINED = vk.VK_IMAGE_LAYOUT_UNDEFINED
GENERAL = vk.VK_IMAGE_LAYOUT_GENERAL
DESTINATION = vk.VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL
ALL_COMMANDS = vk.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT
COLOUR = vk.VK_IMAGE_ASPECT_COLOR_BIT
_IGNORED = 2**32 - 1
_SUBSET = "VK_KHR_portability_subset"


class Program(ExitStack):
    """A device with two queues of each family. `transfer` is the plainest family that can copy.

    Validation's messages are gathered in `messages`. Leaving the block destroys everything.
    Below a `version` of (1, 2), it has timeline semaphores only if `extras` has their extension.
    """

    def __init__(self, *, validate=True, portability=True, subset=True, version=(1, 2), extras=()):
        super().__init__()
        self._version = version
        self.messages = []
        self._destroyers = {}
        with ExitStack() as on_failure:
            on_failure.push(self)
            self._make_instance(validate, portability)
            self._make_device(subset, extras)
            on_failure.pop_all()

    def _make_instance(self, validate, portability):
        synchronization = vk.VkValidationFeaturesEXT(
            pEnabledValidationFeatures=[
                vk.VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT
            ]
        )
        application = vk.VkApplicationInfo(apiVersion=vk.VK_MAKE_VERSION(*self._version, 0))
        layers = ["VK_LAYER_KHRONOS_validation", LAYER] if validate else [LAYER]
        extensions = ["VK_EXT_debug_utils", "VK_KHR_portability_enumeration"]
        if sys.platform == "win32":  # Wine hides the layers that Linux's loader applies
            layers, extensions, portability = [], extensions[:1], False
        info = vk.VkInstanceCreateInfo(
            pNext=synchronization if validate else None,
            flags=vk.VK_INSTANCE_CREATE_ENUMERATE_PORTABILITY_BIT_KHR if portability else 0,
            pApplicationInfo=application,
            ppEnabledLayerNames=layers,
            ppEnabledExtensionNames=extensions,
        )
        self.instance = vk.vkCreateInstance(info, None)
        self.callback(vk.vkDestroyInstance, self.instance, None)

        @ffi.callback("PFN_vkDebugUtilsMessengerCallbackEXT")
        def on_message(severity, kind, data, user_data):
            self.messages.append(ffi.string(data.pMessage).decode())
            return False

        self._on_message = on_message
        info = ffi.new("VkDebugUtilsMessengerCreateInfoEXT*")
        info.sType = vk.VK_STRUCTURE_TYPE_DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT
        info.messageSeverity = (
            vk.VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT
            | vk.VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT
        )
        info.messageType = vk.VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT
        info.pfnUserCallback = on_message
        create = vk.vkGetInstanceProcAddr(self.instance, "vkCreateDebugUtilsMessengerEXT")
        destroy = vk.vkGetInstanceProcAddr(self.instance, "vkDestroyDebugUtilsMessengerEXT")
        self.callback(destroy, self.instance, create(self.instance, info, None), None)

    def _make_device(self, subset, extras):
        self.physical = vk.vkEnumeratePhysicalDevices(self.instance)[0]
        self.families = vk.vkGetPhysicalDeviceQueueFamilyProperties(self.physical)
        flags = [family.queueFlags for family in self.families]
        copying = [i for i, each in enumerate(flags) if i and each & 7 and each < 32]
        self.transfer = min(copying, key=lambda i: flags[i] & 3, default=GRAPHICS)
        self.memory = vk.vkGetPhysicalDeviceMemoryProperties(self.physical)
        self.memory_types = [self.memory.memoryTypes[i] for i in range(self.memory.memoryTypeCount)]
        self.local = [t.propertyFlags & 1 for t in self.memory_types].index(1)
        offered = vk.vkEnumerateDeviceExtensionProperties(self.physical, None)
        has_subset = any(extension.extensionName == _SUBSET for extension in offered)
        queues = [
            vk.VkDeviceQueueCreateInfo(
                queueFamilyIndex=i, pQueuePriorities=[1] * min(family.queueCount, 2)
            )
            for i, family in enumerate(self.families)
        ]
        features = vk.VkPhysicalDeviceVulkan12Features(timelineSemaphore=True)
        if self._version < (1, 2):
            timelines = vk.VkPhysicalDeviceTimelineSemaphoreFeatures(timelineSemaphore=True)
            features = timelines if "VK_KHR_timeline_semaphore" in extras else None
        extensions = [*extras, _SUBSET] if subset and has_subset else extras
        info = vk.VkDeviceCreateInfo(
            pNext=features,
            pQueueCreateInfos=queues,
            ppEnabledExtensionNames=extensions or None,
        )
        self.device = vk.vkCreateDevice(self.physical, info, None)
        self.callback(vk.vkDestroyDevice, self.device, None)
        self.callback(self._destroy_all)

    def _destroy_all(self):
        for handle in reversed(list(self._destroyers)):
            self.destroy(handle)

    def destroy(self, handle):
        self._destroyers.pop(handle)(self.device, handle, None)

    def make(self, kind, **fields):
        info = getattr(vk, f"Vk{kind}CreateInfo")(**fields)
        handle = getattr(vk, f"vkCreate{kind}")(self.device, info, None)
        self._destroyers[handle] = getattr(vk, f"vkDestroy{kind}")
        return handle

    def allocate(self, size, memory_type, chain=None):
        info = vk.VkMemoryAllocateInfo(
            pNext=chain, allocationSize=size, memoryTypeIndex=memory_type
        )
        memory = vk.vkAllocateMemory(self.device, info, None)
        self._destroyers[memory] = vk.vkFreeMemory
        return memory

    def unbound_image(self, size=SIZE, levels=2, format=FORMAT):
        return self.make(
            "Image",
            imageType=vk.VK_IMAGE_TYPE_2D,
            format=format,
            extent=vk.VkExtent3D(size, size, 1),
            mipLevels=levels,
            arrayLayers=1,
            samples=1,
            usage=vk.VK_IMAGE_USAGE_TRANSFER_SRC_BIT
            | vk.VK_IMAGE_USAGE_TRANSFER_DST_BIT
            | vk.VK_IMAGE_USAGE_SAMPLED_BIT
            | (vk.VK_IMAGE_USAGE_STORAGE_BIT if format == FORMAT else 0),
        )

    def image(self, format=FORMAT):
        """An image of two levels, and its memory."""
        image = self.unbound_image(format=format)
        memory = self.allocate(vk.vkGetImageMemoryRequirements(self.device, image).size, self.local)
        vk.vkBindImageMemory(self.device, image, memory, 0)
        return image, memory

    def buffer(self):
        """A buffer, its memory and its bytes, cached if the profile has such memory."""
        usage = vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT | vk.VK_BUFFER_USAGE_TRANSFER_DST_BIT
        buffer = self.make("Buffer", size=NBYTES, usage=usage)
        needs = vk.vkGetBufferMemoryRequirements(self.device, buffer)
        flags = [t.propertyFlags if t.propertyFlags < 16 else 0 for t in self.memory_types]
        memory = self.allocate(needs.size, flags.index(max(flags)))
        vk.vkBindBufferMemory(self.device, buffer, memory, 0)
        return buffer, memory, vk.vkMapMemory(self.device, memory, 0, NBYTES, 0)

    def flush(self, memory, offset=0, size=NBYTES):
        part = vk.VkMappedMemoryRange(memory=memory, offset=offset, size=size)
        vk.vkFlushMappedMemoryRanges(self.device, 1, [part])

    def invalidate(self, memory):
        part = vk.VkMappedMemoryRange(memory=memory, size=NBYTES)
        vk.vkInvalidateMappedMemoryRanges(self.device, 1, [part])

    def timeline(self):
        kind = vk.VkSemaphoreTypeCreateInfo(semaphoreType=vk.VK_SEMAPHORE_TYPE_TIMELINE)
        return self.make("Semaphore", pNext=kind)

    def value(self, semaphore):
        out = ffi.new("uint64_t*")
        assert vk.lib.vkGetSemaphoreCounterValue(self.device, semaphore, out) == vk.VK_SUCCESS
        return out[0]

    def wait(self, fence, timeout=FOREVER):
        return vk.lib.vkWaitForFences(self.device, 1, [fence], True, timeout)

    def wait_value(self, semaphore, value, timeout=FOREVER):
        info = vk.VkSemaphoreWaitInfo(pSemaphores=[semaphore], pValues=[value])
        return vk.lib.vkWaitSemaphores(self.device, ffi.addressof(info), timeout)

    def queue(self, family, index=0):
        return vk.vkGetDeviceQueue(self.device, family, index)

    def record(self, family):
        return Commands(self, family)

    def shader(self, stage, source, folder):
        path = folder / f"shader.{stage}"
        path.write_text(source)
        command = ["glslangValidator", "-V", path, "-o", folder / "shader.spv"]
        subprocess.run(command, check=True, capture_output=True)
        code = (folder / "shader.spv").read_bytes()
        return self.make("ShaderModule", codeSize=len(code), pCode=code)

    def pipeline(self, create, info):
        pipeline = create(self.device, None, 1, [info], None)[0]
        self._destroyers[pipeline] = vk.vkDestroyPipeline
        return pipeline


def levels_of(first=0, count=2):
    return vk.VkImageSubresourceRange(COLOUR, first, count, 0, 1)


def level_of(level):
    return vk.VkImageSubresourceLayers(COLOUR, level, 0, 1)


class Commands:
    """One command buffer in a pool of its own. Recording methods return it, so that they chain."""

    def __init__(self, program, family):
        self._program = program
        self._family = family
        self.pool = program.make("CommandPool", queueFamilyIndex=family)
        info = vk.VkCommandBufferAllocateInfo(commandPool=self.pool, commandBufferCount=1)
        self.handle = vk.vkAllocateCommandBuffers(program.device, info)[0]
        vk.vkBeginCommandBuffer(self.handle, vk.VkCommandBufferBeginInfo())

    def barrier(self, image, old, new, families=(_IGNORED,) * 2, levels=(0, 2), stage=ALL_COMMANDS):
        barrier = vk.VkImageMemoryBarrier(
            srcAccessMask=vk.VK_ACCESS_MEMORY_WRITE_BIT,
            dstAccessMask=vk.VK_ACCESS_MEMORY_READ_BIT | vk.VK_ACCESS_MEMORY_WRITE_BIT,
            oldLayout=old,
            newLayout=new,
            srcQueueFamilyIndex=families[0],
            dstQueueFamilyIndex=families[1],
            image=image,
            subresourceRange=levels_of(*levels),
        )
        vk.vkCmdPipelineBarrier(self.handle, ALL_COMMANDS, stage, 0, 0, None, 0, None, 1, [barrier])
        return self

    def write(self, buffer, image, *, y=0, height=SIZE, offset=0, layout=DESTINATION):
        region = vk.VkBufferImageCopy(
            offset, 0, 0, level_of(0), vk.VkOffset3D(0, y, 0), vk.VkExtent3D(SIZE, height, 1)
        )
        vk.vkCmdCopyBufferToImage(self.handle, buffer, image, layout, 1, [region])
        return self

    def read(self, image, buffer):
        region = vk.VkBufferImageCopy(
            imageSubresource=level_of(0), imageExtent=vk.VkExtent3D(SIZE, SIZE, 1)
        )
        vk.vkCmdCopyImageToBuffer(self.handle, image, GENERAL, buffer, 1, [region])
        return self

    def submit(self, *, wait=None, signal=None, stage=ALL_COMMANDS, index=0):
        """Returns a fence. `wait` and `signal` are each a semaphore and a value."""
        vk.vkEndCommandBuffer(self.handle)
        values = vk.VkTimelineSemaphoreSubmitInfo(
            pWaitSemaphoreValues=wait and [wait[1]], pSignalSemaphoreValues=signal and [signal[1]]
        )
        info = vk.VkSubmitInfo(
            pNext=values,
            pWaitSemaphores=wait and [wait[0]],
            pWaitDstStageMask=wait and [stage],
            pCommandBuffers=[self.handle],
            pSignalSemaphores=signal and [signal[0]],
        )
        fence = self._program.make("Fence")
        vk.vkQueueSubmit(self._program.queue(self._family, index), 1, [info], fence)
        return fence

    def run(self, **options):
        assert self._program.wait(self.submit(**options)) == vk.VK_SUCCESS


class RoundTrip:
    """The steps of a right upload, for a test to follow or to stray from."""

    def __init__(self, program, *, flush=True):
        self.program = program
        self.image, self.image_memory = program.image()
        self.staging, self.staging_memory, mapped = program.buffer()
        mapped[:] = PIXELS
        if flush:
            program.flush(self.staging_memory)
        self.released = (program.timeline(), 1)
        self.families = (program.transfer, GRAPHICS)

    def copy(self, **options):
        commands = self.program.record(self.program.transfer)
        commands.barrier(self.image, UNDEFINED, DESTINATION)
        return commands.write(self.staging, self.image, **options)

    def release(self):
        self.releasing = self.copy().barrier(self.image, DESTINATION, GENERAL, self.families)
        return self.releasing.submit(signal=self.released)

    def acquire(self):
        commands = self.program.record(GRAPHICS)
        if self.program.transfer == GRAPHICS:
            return commands
        return commands.barrier(self.image, DESTINATION, GENERAL, self.families)

    def finish(self, *, invalidate=True):
        """Acquires the image and returns its bytes."""
        buffer, memory, mapped = self.program.buffer()
        self.acquire().read(self.image, buffer).run(wait=self.released)
        if invalidate:
            self.program.invalidate(memory)
        return bytes(mapped)

    def run(self, **options):
        assert self.program.wait(self.release()) == vk.VK_SUCCESS
        return self.finish(**options)
