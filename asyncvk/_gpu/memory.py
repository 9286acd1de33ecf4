"""Device memory. Images share large blocks, because only 4,096 allocations are promised.

Blocks hold optimally tiled images and nothing else, so `bufferImageGranularity` never applies.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable
from typing import NamedTuple

from .._errors import OutOfMemoryError
from .._formats import round_up
from .api import Handle, Struct, create, ffi, lib, new
from .freelist import FreeList
from .info import MemoryType, device_memory_types
from .physical import PhysicalDevice

# A new block is as large as all that is allocated already, within these bounds.
_FIRST_BLOCK = 8 << 20
_LARGEST_BLOCK = 64 << 20


class Block:
    """One `VkDeviceMemory`."""

    __slots__ = ("handle", "space", "type")

    def __init__(self, handle: Handle, type: MemoryType, size: int) -> None:
        self.handle = handle
        self.type = type
        self.space = FreeList(size)


class Allocation(NamedTuple):
    block: Block
    offset: int
    size: int


class Allocator:
    """Safe to use from any thread. Once everything is freed, it holds no memory.

    No lock is held across a call to the driver: allocating can take milliseconds, and the event
    loop's thread comes here to free textures.
    """

    def __init__(self, physical: PhysicalDevice, device: Handle) -> None:
        self._physical = physical
        self._device = device
        self._shared: list[Block] = []
        self._lock = threading.Lock()
        self._growing = threading.Lock()  # or two workers would each add a block
        self.allocations = 0
        self.reserved_bytes = 0

    def for_image(self, image: Handle, needs: Struct, dedicated: Struct) -> Allocation:
        """Memory that meets a `VkMemoryRequirements` and a `VkMemoryDedicatedRequirements`."""
        size, alignment, allowed = needs.size, needs.alignment, needs.memoryTypeBits
        # Padding that was left free would be a hole that nothing fits, and that every search meets.
        shared = (round_up(size, alignment), alignment, allowed)
        if (
            dedicated.requiresDedicatedAllocation
            or size > _LARGEST_BLOCK // 2
            or (dedicated.prefersDedicatedAllocation and self._has_allocations_to_spare())
        ):
            try:
                only_for = new("VkMemoryDedicatedAllocateInfo", image=image)
                return self.alone(size, self._device_types(allowed), only_for)
            except OutOfMemoryError:
                found = None if dedicated.requiresDedicatedAllocation else self._find(*shared)
                if found is None:
                    raise
                return found
        if found := self._find(*shared):
            return found
        with self._growing:
            return self._find(*shared) or self._grow(*shared)

    def alone(self, size: int, types: Iterable[MemoryType], chain: Struct = None) -> Allocation:
        """A block of its own, from the first of `types` that has room."""
        block = self._allocate([size], types, chain)
        block.space.take(size, 1)
        return Allocation(block, 0, size)

    def free(self, allocation: Allocation) -> None:
        block, offset, size = allocation
        with self._lock:
            block.space.give_back(offset, size)
            if block.space.used:
                return
            # While other blocks are in use one empty block stays, so that a texture which comes
            # and goes at the edge of a full block does not cost an allocation each time.
            empty = self._take_empty(keep=1) if block in self._shared else [block]
        self._release(empty)

    def _find(self, size: int, alignment: int, allowed: int) -> Allocation | None:
        with self._lock:
            for block in self._shared:
                if allowed >> block.type.index & 1:
                    offset = block.space.take(size, alignment)
                    if offset is not None:
                        return Allocation(block, offset, size)
        return None

    def _grow(self, size: int, alignment: int, allowed: int) -> Allocation:
        with self._lock:
            in_blocks = sum(block.space.size for block in self._shared)
        length = min(max(in_blocks, _FIRST_BLOCK), _LARGEST_BLOCK)
        lengths = [length >> halvings for halvings in range(7) if length >> halvings > size]
        block = self._allocate([*lengths, size], self._device_types(allowed))
        block.space.take(size, alignment)
        with self._lock:
            self._shared.append(block)
        return Allocation(block, 0, size)

    def _allocate(
        self, lengths: list[int], types: Iterable[MemoryType], chain: Struct = None
    ) -> Block:
        """Try each length in each type; failing that, let go of the spare block and try again."""
        types = list(types)
        cause: Exception | None = None
        while True:
            for type in types:
                for length in lengths:
                    if length <= min(type.heap_bytes, self._physical.max_allocation_bytes):
                        try:
                            return self._allocate_exactly(length, type, chain)
                        except OutOfMemoryError as error:
                            cause = error
            with self._lock:
                spare = self._take_empty(keep=0)
            if not spare:
                raise OutOfMemoryError(
                    f"no room for {lengths[-1]:,} bytes on {self._physical.info.name}, where "
                    f"asyncvk holds {self.reserved_bytes:,} bytes in {self.allocations} "
                    f"allocations ({cause or 'no heap is that large'})"
                )
            self._release(spare)

    def _allocate_exactly(self, length: int, type: MemoryType, chain: Struct) -> Block:
        info = new(
            "VkMemoryAllocateInfo",
            pNext=chain or ffi.NULL,
            allocationSize=length,
            memoryTypeIndex=type.index,
        )
        with self._lock:
            if self.allocations >= self._physical.limits.maxMemoryAllocationCount:
                raise OutOfMemoryError("the device allows no more allocations")
            self.allocations += 1
            self.reserved_bytes += length
        try:
            return Block(create("vkAllocateMemory", self._device, info), type, length)
        except BaseException:
            self._uncount(length)
            raise

    def _take_empty(self, keep: int) -> list[Block]:
        empty = [block for block in self._shared if not block.space.used]
        if len(empty) < len(self._shared):
            del empty[:keep]
        for block in empty:
            self._shared.remove(block)
        return empty

    def _release(self, blocks: list[Block]) -> None:
        for block in blocks:
            lib.vkFreeMemory(self._device, block.handle, ffi.NULL)
            self._uncount(block.space.size)

    def _uncount(self, length: int) -> None:
        with self._lock:
            self.allocations -= 1
            self.reserved_bytes -= length

    def _device_types(self, allowed: int) -> list[MemoryType]:
        return device_memory_types(self._physical.info.memory_types, allowed)

    def _has_allocations_to_spare(self) -> bool:
        # A preference is not worth the allocations that the application needs for itself.
        return bool(self.allocations < self._physical.limits.maxMemoryAllocationCount // 4)
