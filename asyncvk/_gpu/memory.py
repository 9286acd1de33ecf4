"""Device memory. Images share large blocks, because only 4,096 allocations are promised.

Blocks hold optimally tiled images and nothing else, so `bufferImageGranularity` never applies.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterable

from .._errors import OutOfMemoryError
from .api import Handle, Struct, create, ffi, lib, new
from .freelist import FreeList
from .info import MemoryType
from .loops import number
from .physical import PhysicalDevice

# A new block is as large as all that is allocated already, within these bounds.
_FIRST_BLOCK = 8 << 20
_LARGEST_BLOCK = 64 << 20

# An image that needs new memory this soon after some was let go shows that textures come and go,
# as the frames of a video do. Empty blocks are then kept, until they have been empty for this long.
_CHURN_SECONDS = 2.0


class Block:
    """One `VkDeviceMemory`."""

    __slots__ = ("emptied", "for_images", "handle", "number", "space", "type")

    def __init__(self, handle: Handle, type: MemoryType, size: int) -> None:
        self.handle = handle
        self.number = number(handle)
        self.type = type
        self.space = FreeList(size)
        self.for_images = True
        self.emptied = 0.0


Allocation = tuple[Block, int, int]  # with an offset and a size


class Allocator:
    """Safe to use from any thread. Once everything is back and swept, it holds no memory.

    Allocating and freeing can each take the driver milliseconds. So `give_back` only keeps the
    books, under a lock that is never held across a call to the driver, and `sweep` frees.
    """

    def __init__(self, physical: PhysicalDevice, device: Handle) -> None:
        self._physical = physical
        self._device = device
        self._shared: list[Block] = []
        self._unwanted: list[Block] = []  # for `sweep`
        self._lock = threading.Lock()
        self._growing = threading.Lock()  # or two workers would each add a block
        self._sweeping = threading.Lock()
        self._held = 0  # allocations, with the unwanted ones
        self._let_go = -math.inf  # when a block of images last became unwanted
        self._churning = False
        self.allocations = 0
        self.reserved_bytes = 0

    @property
    def unused_bytes(self) -> int:
        """The room in the blocks that images share."""
        with self._lock:
            return sum(block.space.size - block.space.used for block in self._shared)

    def for_image(
        self, image: int, size: int, alignment: int, allowed: int, prefers: int, requires: int
    ) -> Allocation:
        """Memory for an image's requirements, the last two being for an allocation of its own."""
        # Padding that was left free would be a hole that nothing fits, and that every search meets.
        padded = size + -size % alignment
        if requires or ((prefers or size > _LARGEST_BLOCK // 2) and self._can_dedicate(size)):
            try:
                types = self._physical.texture_memory_types(allowed)
                only_for = new("VkMemoryDedicatedAllocateInfo", image=ffi.cast("VkImage", image))
                return self._alone(size, types, only_for)
            except OutOfMemoryError:
                if requires or not (found := self._find(padded, alignment, allowed)):
                    raise
                return found
        if found := self._find(padded, alignment, allowed):
            return found
        with self._growing:
            return self._find(padded, alignment, allowed) or self._grow(padded, alignment, allowed)

    def for_buffer(self, size: int, types: Iterable[MemoryType]) -> Allocation:
        """A block of its own, from the first of `types` that has room."""
        allocation = self._alone(size, types, None)
        allocation[0].for_images = False
        return allocation

    def give_back(self, allocations: Iterable[Allocation]) -> None:
        """Make the room available at once. Follow this with `sweep`, on a thread that can wait."""
        with self._lock:
            for block, offset, size in allocations:
                block.space.give_back(offset, size)
                if not block.space.used:
                    block.emptied = time.monotonic()
                    if block not in self._shared:
                        self._give_up(block)
            self._give_up_empty_blocks()

    def sweep(self, *, spares_too: bool = False) -> float | None:
        """Free the blocks that are not wanted. Returns in how many seconds to call it again."""
        with self._sweeping:
            with self._lock:
                self._give_up_empty_blocks(spares_too)
                unwanted, self._unwanted = self._unwanted, []
                churning = self._churning
            for block in unwanted:
                lib.vkFreeMemory(self._device, block.handle, ffi.NULL)
                with self._lock:
                    self._held -= 1
        return _CHURN_SECONDS / 2 if churning else None

    def _find(self, size: int, alignment: int, allowed: int) -> Allocation | None:
        """Room in the first shared block that has it."""
        with self._lock:
            for block in self._shared:
                if allowed >> block.type.index & 1:
                    offset = block.space.take(size, alignment)
                    if offset is not None:
                        return block, offset, size
        return None

    def _give_up_empty_blocks(self, spares_too: bool = False) -> None:
        empty = [block for block in self._shared if not block.space.used]
        # While other blocks are in use one empty block stays, so that a texture which comes and
        # goes at the edge of a full block does not cost an allocation each time.
        if len(empty) < len(self._shared) and not spares_too:
            del empty[:1]
        if self._churning and not spares_too:
            long_ago = time.monotonic() - _CHURN_SECONDS
            empty = [block for block in empty if block.emptied < long_ago]
            latest = max([self._let_go, *(block.emptied for block in self._shared)])
            self._churning = latest >= long_ago
        for block in empty:
            self._shared.remove(block)
            self._give_up(block)

    def _give_up(self, block: Block) -> None:
        self._unwanted.append(block)
        self.allocations -= 1
        self.reserved_bytes -= block.space.size
        if block.for_images:
            self._let_go = max(self._let_go, block.emptied)

    def _notice_churn(self) -> bool:
        with self._lock:
            self._churning |= time.monotonic() < self._let_go + _CHURN_SECONDS
            return self._churning

    def _can_dedicate(self, size: int) -> bool:
        if self._notice_churn():
            return False  # A dedicated allocation cannot be passed on to the next image.
        # A preference is not worth the allocations that the application needs for itself.
        spare: bool = self._held < self._physical.limits.maxMemoryAllocationCount // 4
        return spare or size > _LARGEST_BLOCK // 2

    def _alone(self, size: int, types: Iterable[MemoryType], chain: Struct) -> Allocation:
        block = self._allocate([size], types, chain)
        block.space.take(size, 1)
        return block, 0, size

    def _grow(self, size: int, alignment: int, allowed: int) -> Allocation:
        self._notice_churn()
        with self._lock:
            in_blocks = sum(block.space.size for block in self._shared)
        length = min(max(in_blocks, _FIRST_BLOCK), _LARGEST_BLOCK)
        lengths = [length >> halvings for halvings in range(7) if length >> halvings > size]
        block = self._allocate([*lengths, size], self._physical.texture_memory_types(allowed))
        block.space.take(size, alignment)
        with self._lock:
            self._shared.append(block)
        return block, 0, size

    def _allocate(
        self, lengths: list[int], types: Iterable[MemoryType], chain: Struct = None
    ) -> Block:
        """Try each length in each type. At the first refusal, free all that is empty, and retry."""
        most = self._physical.max_allocation_bytes
        attempts = [(n, type) for type in types for n in lengths if n <= min(type.heap_bytes, most)]
        cause: Exception | None = None
        for length, type in attempts[:1] + attempts:
            try:
                return self._allocate_exactly(length, type, chain)
            except OutOfMemoryError as error:
                cause = error
                self.sweep(spares_too=True)
        raise OutOfMemoryError(
            f"no room for {lengths[-1]:,} bytes on {self._physical.info.name}, where "
            f"asyncvk holds {self.reserved_bytes:,} bytes in {self.allocations} "
            f"allocations ({cause or 'no heap is that large'})"
        )

    def _allocate_exactly(self, length: int, type: MemoryType, chain: Struct) -> Block:
        info = new(
            "VkMemoryAllocateInfo",
            pNext=chain or ffi.NULL,
            allocationSize=length,
            memoryTypeIndex=type.index,
        )
        with self._lock:
            if self._held >= self._physical.limits.maxMemoryAllocationCount:
                raise OutOfMemoryError("the device allows no more allocations")
            self._held += 1
        try:
            block = Block(create("vkAllocateMemory", self._device, info), type, length)
        except BaseException:
            with self._lock:
                self._held -= 1
            raise
        with self._lock:
            self.allocations += 1
            self.reserved_bytes += length
        return block
