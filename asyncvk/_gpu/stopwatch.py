"""Times a command buffer on the GPU, with a pair of timestamps."""

from __future__ import annotations

from .api import Handle, call, create, ffi, lib, new, vk
from .context import Gpu


class Stopwatch:
    """Reset from the host, because a transfer-only queue cannot reset a query pool."""

    @staticmethod
    def works_on(gpu: Gpu, family: int) -> bool:
        bits = gpu.physical.info.queue_families[family].timestamp_bits
        return bits > 0 and "hostQueryReset" in gpu.features

    def __init__(self, gpu: Gpu, family: int) -> None:
        self._device = gpu.handle
        self._wraps_at = 1 << gpu.physical.info.queue_families[family].timestamp_bits
        self._seconds_per_tick = float(gpu.physical.limits.timestampPeriod) * 1e-9
        info = new("VkQueryPoolCreateInfo", queryType=vk.VK_QUERY_TYPE_TIMESTAMP, queryCount=2)
        self._pool = create("vkCreateQueryPool", self._device, info)

    def start(self, commands: Handle) -> None:
        lib.vkResetQueryPool(self._device, self._pool, 0, 2)
        lib.vkCmdWriteTimestamp(commands, vk.VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, self._pool, 0)

    def stop(self, commands: Handle) -> None:
        lib.vkCmdWriteTimestamp(commands, vk.VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, self._pool, 1)

    def seconds(self) -> float:
        """The time from `start` to `stop`, once the command buffer has finished."""
        ticks = ffi.new("uint64_t[2]")
        flags = vk.VK_QUERY_RESULT_64_BIT | vk.VK_QUERY_RESULT_WAIT_BIT
        call("vkGetQueryPoolResults", self._device, self._pool, 0, 2, 16, ticks, 8, flags)
        return int(ticks[1] - ticks[0]) % self._wraps_at * self._seconds_per_tick

    def destroy(self) -> None:
        lib.vkDestroyQueryPool(self._device, self._pool, ffi.NULL)
