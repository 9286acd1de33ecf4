"""Submitting work and knowing when it is done: command pools, fences and timeline semaphores."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack

from . import loops
from .api import Handle, call, check, ffi, lib, new, vk
from .context import Gpu
from .queue import Queue

Point = tuple[Handle, int]  # a timeline semaphore and a value of it

_AFTER_LOSS_NANOSECONDS = 10**9
# So few commands take microseconds, so they share the submission's hand-over of the GIL.
_RECORDED_UNDER_LOCK = 64


def create_timeline(gpu: Gpu, cleanup: ExitStack) -> Handle:
    kind = new("VkSemaphoreTypeCreateInfo", semaphoreType=vk.VK_SEMAPHORE_TYPE_TIMELINE)
    return gpu.make(cleanup, "Semaphore", pNext=kind)


def wait_for(gpu: Gpu, point: Point, seconds: float) -> bool:
    """Block until the point is reached. False if the time ran out first."""
    info = new("VkSemaphoreWaitInfo", semaphoreCount=1, pSemaphores=[point[0]], pValues=[point[1]])
    return bool(call("vkWaitSemaphores", gpu.handle, info, int(seconds * 1e9)) == vk.VK_SUCCESS)


class Commands:
    """A command pool, its one command buffer, and the fence that says when both are free again.

    Use it from one thread at a time, in the order `reset`, `buffer` if need be, `submit`, `wait`.
    After an error in `buffer` or `submit` nothing is pending, and it can be reset. It is `timed`
    if that is asked for and the queue's family has timestamps.
    """

    def __init__(self, gpu: Gpu, queue: Queue, cleanup: ExitStack, *, timed: bool) -> None:
        self._device = device = gpu.handle
        self._queue = queue
        self._begun = False
        transient = vk.VK_COMMAND_POOL_CREATE_TRANSIENT_BIT
        pool = gpu.make(cleanup, "CommandPool", flags=transient, queueFamilyIndex=queue.family)
        buffers = ffi.new("VkCommandBuffer[1]")
        one = new("VkCommandBufferAllocateInfo", commandPool=pool, commandBufferCount=1)
        call("vkAllocateCommandBuffers", device, one, buffers)
        fence = gpu.make(cleanup, "Fence")
        once = new("VkCommandBufferBeginInfo", flags=vk.VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT)
        self._values = new(
            "VkTimelineSemaphoreSubmitInfo", pWaitSemaphoreValues=[0], pSignalSemaphoreValues=[0]
        )
        submit = new(
            "VkSubmitInfo",
            pNext=self._values,
            pWaitSemaphores=[ffi.NULL],
            # An acquire happens in no particular stage, so nothing narrower would order it.
            pWaitDstStageMask=[vk.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT],
            commandBufferCount=1,
            pCommandBuffers=buffers,
            signalSemaphoreCount=1,
            pSignalSemaphores=[ffi.NULL],
        )
        self._values.signalSemaphoreValueCount = 1
        signalled = new(
            "VkSemaphoreWaitInfo",
            semaphoreCount=1,
            pSemaphores=submit.pSignalSemaphores,
            pValues=self._values.pSignalSemaphoreValues,
        )
        self._slot = loops.Slot(
            device, queue.handle, pool, buffers[0], fence, once, submit, signalled
        )

        # Queries are reset from the host, because a transfer-only queue cannot do that.
        self._bits = gpu.physical.info.queue_families[queue.family].timestamp_bits
        self._tick_seconds = float(gpu.physical.limits.timestampPeriod) * 1e-9
        self.timed = timed and self._bits > 0 and "hostQueryReset" in gpu.features
        if self.timed:
            kind = vk.VK_QUERY_TYPE_TIMESTAMP
            self._times = gpu.make(cleanup, "QueryPool", queryType=kind, queryCount=2)

    def reset(self) -> None:
        """Forget what was recorded and never submitted."""
        self._begun = False

    def buffer(self) -> Handle:
        """The `VkCommandBuffer`, ready to be recorded into."""
        if not self._begun:
            check(*loops.begin(self._slot))
            self._begun = True
            if self.timed:
                lib.vkResetQueryPool(self._device, self._times, 0, 2)
                self._timestamp(0, vk.VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT)
        return self._slot.buffer

    def submit(self, last: Sequence[bytes], wait: Point | None, signal: Point) -> None:
        """Record the `last` commands, which a `Recording` has gathered, and submit."""
        if self.timed or len(last) > _RECORDED_UNDER_LOCK:
            loops.record(self.buffer(), last)
            last = ()
        if self.timed:
            self._timestamp(1, vk.VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT)
        info, values = self._slot.submit_info, self._values
        info.waitSemaphoreCount = values.waitSemaphoreValueCount = wait is not None
        if wait:
            info.pWaitSemaphores[0], values.pWaitSemaphoreValues[0] = wait
        info.pSignalSemaphores[0], values.pSignalSemaphoreValues[0] = signal
        with self._queue.lock:
            result, function = loops.submit(self._slot, self._begun, last)
        if (result, function) == (vk.VK_ERROR_DEVICE_LOST, "vkQueueSubmit"):
            # The one failure after which the work counts as pending, until it has been waited for.
            lib.vkWaitForFences(self._device, 1, [self._slot.fence], True, _AFTER_LOSS_NANOSECONDS)
        check(result, function)

    def wait(self) -> None:
        """Block until the fence and the timeline value have been signalled.

        The fence should imply the value. But where Mesa emulates timelines it signals the fence
        first, and crashes if the semaphore is destroyed in between.
        """
        while (outcome := loops.wait(self._slot))[0]:
            check(*outcome)  # If that passes, a driver has capped the timeout.

    def seconds(self) -> float:
        """How long the GPU took, once `timed` commands have finished."""
        ticks = ffi.new("uint64_t[2]")
        flags = vk.VK_QUERY_RESULT_64_BIT | vk.VK_QUERY_RESULT_WAIT_BIT
        call("vkGetQueryPoolResults", self._device, self._times, 0, 2, 16, ticks, 8, flags)
        return int(ticks[1] - ticks[0]) % (1 << self._bits) * self._tick_seconds

    def _timestamp(self, index: int, stage: int) -> None:
        lib.vkCmdWriteTimestamp(self._slot.buffer, stage, self._times, index)
