"""Buffers, each in an allocation of its own: they are few and large."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._formats import round_up
from .api import Handle, call, create, ffi, lib, new, vk
from .context import Gpu
from .info import MemoryType, host_memory_types
from .loops import number
from .memory import Allocation

Ranking = Callable[[Sequence[MemoryType], int], list[MemoryType]]


class Buffer:
    """A buffer in device-local memory. Several `families` may use it with no hand-off."""

    def __init__(
        self,
        gpu: Gpu,
        size: int,
        usage: int,
        ranking: Ranking | None = None,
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
        self.number = number(self.handle)
        try:
            needs = new("VkMemoryRequirements")
            lib.vkGetBufferMemoryRequirements(gpu.handle, self.handle, needs)
            physical, allowed = gpu.physical, needs.memoryTypeBits
            if ranking:
                types = ranking(physical.info.memory_types, allowed)
            else:
                types = physical.texture_memory_types(allowed)
            self._allocation = gpu.allocator.for_buffer(needs.size, types)
            self._block = self._allocation[0]
            call("vkBindBufferMemory", gpu.handle, self.handle, self._block.handle, 0)
        except BaseException:
            self.destroy()
            raise

    def destroy(self) -> None:
        """Waits for the driver. Harmless the second time."""
        lib.vkDestroyBuffer(self._gpu.handle, self.handle, ffi.NULL)
        if self._allocation:
            self._gpu.allocator.give_back([self._allocation])
            self._gpu.allocator.sweep()
        self.handle, self._allocation = ffi.NULL, None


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

    def flush(self, *spans: tuple[int, int]) -> None:
        """Make the host's writes to spans, each an offset and a size, visible to the device."""
        if spans and not self._coherent:
            self._sync("vkFlushMappedMemoryRanges", spans)

    def invalidate(self) -> None:
        """Make the device's finished writes visible to the host."""
        if not self._coherent:
            self._sync("vkInvalidateMappedMemoryRanges", [(0, self._size)])

    def _sync(self, function: str, spans: Sequence[tuple[int, int]]) -> None:
        head = vk.VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, ffi.NULL, self._block.handle
        ranges = []
        for offset, size in spans:
            start = offset - offset % self._atom
            ranges.append((*head, start, round_up(offset + size, self._atom) - start))
        call(function, self._gpu.handle, len(ranges), ranges)
