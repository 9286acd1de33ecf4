"""Buffers, each in an allocation of its own: they are few and large."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._formats import round_up
from .api import Handle, call, create, ffi, lib, new, vk
from .context import Gpu
from .info import MemoryType, device_memory_types, host_memory_types
from .memory import Allocation

Ranking = Callable[[Sequence[MemoryType], int], list[MemoryType]]


class Buffer:
    """A buffer in device-local memory. Several `families` may use it with no hand-off."""

    def __init__(
        self,
        gpu: Gpu,
        size: int,
        usage: int,
        ranking: Ranking = device_memory_types,
        families: Sequence[int] = (),
    ) -> None:
        self._gpu = gpu
        self._allocation: Allocation | None = None
        info = new(
            "VkBufferCreateInfo",
            size=size,
            usage=usage,
            sharingMode=vk.VK_SHARING_MODE_CONCURRENT
            if len(families) > 1
            else vk.VK_SHARING_MODE_EXCLUSIVE,
            queueFamilyIndexCount=len(families),
            pQueueFamilyIndices=list(families),
        )
        self.handle: Handle = create("vkCreateBuffer", gpu.handle, info)
        try:
            needs = new("VkMemoryRequirements")
            lib.vkGetBufferMemoryRequirements(gpu.handle, self.handle, needs)
            types = ranking(gpu.physical.info.memory_types, needs.memoryTypeBits)
            self._allocation = gpu.allocator.alone(needs.size, types)
            self._block = self._allocation.block
            call("vkBindBufferMemory", gpu.handle, self.handle, self._block.handle, 0)
        except BaseException:
            self.destroy()
            raise

    def destroy(self) -> None:
        lib.vkDestroyBuffer(self._gpu.handle, self.handle, ffi.NULL)
        if self._allocation:
            self._gpu.allocator.free(self._allocation)


class HostBuffer(Buffer):
    """A buffer that stays mapped, as the array `bytes`. No view of that may outlive the buffer."""

    def __init__(self, gpu: Gpu, size: int, usage: int, families: Sequence[int] = ()) -> None:
        self._atom: int = gpu.physical.limits.nonCoherentAtomSize
        self._size = round_up(size, self._atom)  # so that no flush rounds up past the end
        super().__init__(gpu, self._size, usage, host_memory_types, families)
        try:
            out = ffi.new("void**")
            call("vkMapMemory", gpu.handle, self._block.handle, 0, self._size, 0, out)
        except BaseException:
            self.destroy()
            raise
        self.bytes = np.frombuffer(ffi.buffer(out[0], size), np.uint8)
        self.cached = "host_cached" in self._block.type.flags
        self._coherent = "host_coherent" in self._block.type.flags

    def flush(self, offset: int, size: int) -> None:
        """Make the host's writes to a range visible to the device."""
        if not self._coherent:
            self._sync("vkFlushMappedMemoryRanges", offset, size)

    def invalidate(self) -> None:
        """Make the device's finished writes visible to the host."""
        if not self._coherent:
            self._sync("vkInvalidateMappedMemoryRanges", 0, self._size)

    def _sync(self, function: str, offset: int, size: int) -> None:
        start, end = offset - offset % self._atom, round_up(offset + size, self._atom)
        span = new("VkMappedMemoryRange", memory=self._block.handle, offset=start, size=end - start)
        call(function, self._gpu.handle, 1, span)
