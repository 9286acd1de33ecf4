"""Submitting work and knowing when it is done: command pools, fences and timeline semaphores."""

from __future__ import annotations

from collections.abc import Sequence

from . import loops
from .api import Handle, Struct, call, check, create, ffi, lib, new, vk
from .context import Gpu
from .queue import Queue

Point = tuple[Handle, int]  # a timeline semaphore and a value of it

_AFTER_LOSS_NANOSECONDS = 10**9
# So few commands take microseconds, so they share the submission's hand-over of the GIL.
_RECORDED_UNDER_LOCK = 64


def create_timeline(gpu: Gpu) -> Handle:
    kind = new("VkSemaphoreTypeCreateInfo", semaphoreType=vk.VK_SEMAPHORE_TYPE_TIMELINE)
    return create("vkCreateSemaphore", gpu.handle, new("VkSemaphoreCreateInfo", pNext=kind))


def destroy_timeline(gpu: Gpu, semaphore: Handle) -> None:
    lib.vkDestroySemaphore(gpu.handle, semaphore, ffi.NULL)


def wait_for(gpu: Gpu, point: Point, seconds: float) -> bool:
    """Block until the point is reached. False if the time ran out first."""
    info = new("VkSemaphoreWaitInfo", semaphoreCount=1, pSemaphores=[point[0]], pValues=[point[1]])
    return bool(call("vkWaitSemaphores", gpu.handle, info, int(seconds * 1e9)) == vk.VK_SUCCESS)


class Commands:
    """A command pool, its one command buffer, and the fence that says when both are free again.

    Use it from one thread at a time, in the order `reset`, `buffer` if need be, `submit`, `wait`.
    After an error in `buffer` or `submit` nothing is pending, and it can be reset.
    """

    def __init__(self, gpu: Gpu, queue: Queue) -> None:
        self._device = gpu.handle
        self._queue = queue
        self._pool = ffi.NULL
        self._fence = ffi.NULL
        self._begun = False
        self._buffer = ffi.new("VkCommandBuffer[1]")
        begin = new(
            "VkCommandBufferBeginInfo", flags=vk.VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT
        )
        self._submit = self._submit_info()
        signalled = new(
            "VkSemaphoreWaitInfo",
            semaphoreCount=1,
            pSemaphores=self._submit.pSignalSemaphores,
            pValues=self._values.pSignalSemaphoreValues,
        )
        try:
            pool = new(
                "VkCommandPoolCreateInfo",
                flags=vk.VK_COMMAND_POOL_CREATE_TRANSIENT_BIT,
                queueFamilyIndex=queue.family,
            )
            self._pool = create("vkCreateCommandPool", self._device, pool)
            buffer = new(
                "VkCommandBufferAllocateInfo", commandPool=self._pool, commandBufferCount=1
            )
            call("vkAllocateCommandBuffers", self._device, buffer, self._buffer)
            self._fence = create("vkCreateFence", self._device, new("VkFenceCreateInfo"))
        except BaseException:
            self.destroy()
            raise
        handles = gpu.handle, queue.handle, self._pool, self._buffer[0], self._fence
        self._slot = loops.Slot(*handles, begin, self._submit, signalled)

    def reset(self) -> None:
        """Forget what was recorded and never submitted."""
        self._begun = False

    def buffer(self) -> Handle:
        """The `VkCommandBuffer`, ready to be recorded into."""
        if not self._begun:
            check(*loops.begin(self._slot))
            self._begun = True
        return self._slot.buffer

    def submit(
        self, last: Sequence[bytes] = (), *, wait: Point | None = None, signal: Point | None = None
    ) -> None:
        """Record the `last` commands, which a `Recording` has gathered, and submit."""
        if len(last) > _RECORDED_UNDER_LOCK:
            loops.record(self.buffer(), last)
            last = ()
        info, values = self._submit, self._values
        info.waitSemaphoreCount = values.waitSemaphoreValueCount = wait is not None
        info.signalSemaphoreCount = values.signalSemaphoreValueCount = signal is not None
        if wait:
            info.pWaitSemaphores[0], values.pWaitSemaphoreValues[0] = wait
        if signal:
            info.pSignalSemaphores[0], values.pSignalSemaphoreValues[0] = signal
        with self._queue.lock:
            result, function = loops.submit(self._slot, self._begun, last)
        if (result, function) == (vk.VK_ERROR_DEVICE_LOST, "vkQueueSubmit"):
            # The one failure after which the work counts as pending, until it has been waited for.
            lib.vkWaitForFences(self._device, 1, [self._fence], True, _AFTER_LOSS_NANOSECONDS)
        check(result, function)

    def wait(self) -> None:
        """Block until the fence, and the timeline value if there is one, have been signalled.

        The fence should imply the value. But where Mesa emulates timelines it signals the fence
        first, and crashes if the semaphore is destroyed in between.
        """
        while (outcome := loops.wait(self._slot, bool(self._submit.signalSemaphoreCount)))[0]:
            check(*outcome)  # If that passes, a driver has capped the timeout.

    def destroy(self) -> None:
        lib.vkDestroyFence(self._device, self._fence, ffi.NULL)
        lib.vkDestroyCommandPool(self._device, self._pool, ffi.NULL)

    def _submit_info(self) -> Struct:
        self._values = new(
            "VkTimelineSemaphoreSubmitInfo", pWaitSemaphoreValues=[0], pSignalSemaphoreValues=[0]
        )
        return new(
            "VkSubmitInfo",
            pNext=self._values,
            pWaitSemaphores=[ffi.NULL],
            # An acquire happens in no particular stage, so nothing narrower would order it.
            pWaitDstStageMask=[vk.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT],
            commandBufferCount=1,
            pCommandBuffers=self._buffer,
            pSignalSemaphores=[ffi.NULL],
        )
