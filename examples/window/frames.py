"""Frames in flight, counted on a timeline semaphore."""

import vulkan as vk

from .gpu import FOREVER

IN_FLIGHT = 2


class Frame:
    """A frame that is being recorded. The GPU is done with all else that belongs to its `slot`."""

    def __init__(self, slot, commands, image):
        self.slot = slot
        self.commands = commands
        self.image = image
        self.waits = []
        self.signals = []

    def wait_for(self, semaphore, value=0, stage=vk.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT):
        self.waits.append((semaphore, value, stage))

    def signal(self, semaphore, value=0):
        self.signals.append((semaphore, value))

    def hand_off(self, handoff):
        """Wait and signal as `record_acquires` asks."""
        self.wait_for(handoff.wait_semaphore, handoff.wait_value)
        self.signal(handoff.signal_semaphore, handoff.signal_value)


class Frames:
    def __init__(self, gpu, swapchain):
        self._gpu = gpu
        self._swapchain = swapchain
        timeline = vk.VkSemaphoreTypeCreateInfo(semaphoreType=vk.VK_SEMAPHORE_TYPE_TIMELINE)
        self._finished = gpu.make("Semaphore", pNext=timeline)
        self._submitted = 0
        self._acquired = [gpu.make("Semaphore") for _ in range(IN_FLIGHT)]
        pool = gpu.make(
            "CommandPool",
            flags=vk.VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT,
            queueFamilyIndex=gpu.graphics.family,
        )
        info = vk.VkCommandBufferAllocateInfo(commandPool=pool, commandBufferCount=IN_FLIGHT)
        self._commands = vk.vkAllocateCommandBuffers(gpu.device, info)

    @property
    def latest(self):
        """The semaphore and value that mark the end of every frame submitted so far."""
        return self._finished, self._submitted

    def begin(self):
        """A `Frame`, which must be submitted, or None if the swapchain has no image for one."""
        slot = self._submitted % IN_FLIGHT
        slot_is_free = vk.VkSemaphoreWaitInfo(
            pSemaphores=[self._finished], pValues=[max(self._submitted + 1 - IN_FLIGHT, 0)]
        )
        vk.vkWaitSemaphores(self._gpu.device, slot_is_free, FOREVER)
        image = self._swapchain.acquire(self._acquired[slot])
        if image is None:
            return None
        frame = Frame(slot, self._commands[slot], image)
        frame.wait_for(self._acquired[slot], stage=vk.VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT)
        once = vk.VkCommandBufferBeginInfo(flags=vk.VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT)
        vk.vkBeginCommandBuffer(frame.commands, once)
        return frame

    def submit(self, frame):
        vk.vkEndCommandBuffer(frame.commands)
        frame.signal(frame.image.drawn)
        frame.signal(self._finished, self._submitted + 1)
        waits, wait_values, stages = zip(*frame.waits, strict=True)
        signals, signal_values = zip(*frame.signals, strict=True)
        values = vk.VkTimelineSemaphoreSubmitInfo(
            pWaitSemaphoreValues=wait_values, pSignalSemaphoreValues=signal_values
        )
        info = vk.VkSubmitInfo(
            pNext=values,
            pWaitSemaphores=waits,
            pWaitDstStageMask=stages,
            pCommandBuffers=[frame.commands],
            pSignalSemaphores=signals,
        )
        with self._gpu.graphics.lock:
            vk.vkQueueSubmit(self._gpu.graphics.handle, 1, [info], None)
        self._submitted += 1
        self._swapchain.present(frame.image)
