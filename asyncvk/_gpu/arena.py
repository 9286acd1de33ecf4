"""Device memory for images that come and go for ever, with a ceiling on what is allocated.

Left alone, a few survivors would come to pin every block. So images of like size share small
blocks, and a large one has a block to itself. If the ceiling is reached all the same, the arena
closes its emptiest blocks, and its owner moves their images out.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from .._errors import OutOfMemoryError
from .memory import Allocation, Allocator, Block

_MIB = 1 << 20
_FIXED_BLOCK = 64 << 10

# What images are for. A copy may go further than a load, since copies are how room is made.
Purpose = Literal["load", "copy", "fixed"]
_Shelf = Literal["fixed", "small", "medium", "large", "dedicated", "closing"]

_in_use: ContextVar[_Use | None] = ContextVar("arena", default=None)


class Crowded(OutOfMemoryError):
    """There is room enough, but in pieces. `Arena.make_way` helps."""


class Exhausted(OutOfMemoryError):
    """The device has no more. `Arena.capacity` has been lowered."""


def arena_in_use() -> _Use | None:
    """Where this thread's new images go, if not to the device's own allocator."""
    return _in_use.get()


class Arena:
    """For images of at most `budget` bytes together, which its owner sees to. Any thread will do.

    It allocates at most a quarter more than that, or 20 MiB more if the budget is below 80 MiB.
    """

    def __init__(self, allocator: Allocator, budget: int) -> None:
        self.capacity = budget  # a guess at what the device can hold, which only errors lower
        self._allocator = allocator
        self._budget = budget
        self._margin = max(budget // 4, 20 * _MIB)
        self._block_bytes = min(max(budget // 32, _MIB), 64 * _MIB)
        self._blocks: dict[Block, _Shelf] = {}  # oldest first
        self._closed = False
        self._lock = threading.Lock()  # never held across a call to the driver
        self._growing = threading.Lock()

    @contextmanager
    def in_use(self, purpose: Purpose) -> Iterator[None]:
        """Have `create_images` take its memory from here, on this thread."""
        token = _in_use.set(_Use(self, purpose))
        try:
            yield
        finally:
            _in_use.reset(token)

    @property
    def closing(self) -> set[Block]:
        with self._lock:
            return {block for block, shelf in self._blocks.items() if shelf == "closing"}

    @property
    def making_way(self) -> bool:
        return any(block.space.used for block in self.closing)

    @property
    def waste(self) -> int:
        """The holes in the blocks that are in use."""
        with self._lock:
            return sum(_holes(block) for block in self._blocks if block.space.used)

    def make_way(self, nbytes: int) -> None:
        """Close the emptiest blocks, to free `nbytes` and a block more, if others have the room."""
        with self._lock:
            nbytes += self._block_bytes
            for kind in ("medium", "small"):
                blocks = [block for block, shelf in self._blocks.items() if shelf == kind]
                spare = sum(map(_holes, blocks)) * 3 // 4  # Not every hole can be filled.
                for block in sorted(blocks, key=lambda block: block.space.used):
                    spare -= block.space.size
                    if nbytes <= 0 or spare < 0:
                        break
                    self._blocks[block] = "closing"
                    nbytes -= block.space.size

    def give_up(self, nbytes: int) -> None:
        """There is no way to place so many bytes more: reopen the blocks, and expect less."""
        with self._lock:
            for block, shelf in self._blocks.items():
                if shelf == "closing":
                    self._blocks[block] = "medium"
            # The limit lies between what is there and what was asked for.
            bound = sum(block.space.used for block in self._blocks)
            self.capacity = min(self.capacity, bound + nbytes // 2)

    def trim(self, *, spares_too: bool = False) -> None:
        """Free the empty blocks, but for some spares. This may wait for the driver."""
        with self._lock:
            room, unwanted = 0 if spares_too else self._budget // 8, []
            for block in [block for block in self._blocks if not block.space.used]:
                if block.space.size <= room and self._blocks[block] not in ("dedicated", "closing"):
                    room -= block.space.size
                else:
                    del self._blocks[block]
                    self._allocator.take_back(block)
                    unwanted.append(block)
        if unwanted:
            self._allocator.sweep()

    def close(self) -> None:
        """Each block goes with its last image. Follow this with the allocator's `sweep`."""
        with self._lock:
            self._closed = True
            while self._blocks:
                self._allocator.take_back(self._blocks.popitem()[0])

    def place(
        self, purpose: Purpose, size: int, alignment: int, allowed: int, dedicated_to: int | None
    ) -> Allocation:
        shelf, length = self._shelf_for(purpose, size, dedicated_to)
        if found := self._find({shelf}, size, alignment, allowed):
            return found
        with self._growing:
            try:
                return self._find({shelf}, size, alignment, allowed) or self._grow(
                    purpose, shelf, length, size, allowed, dedicated_to
                )
            except OutOfMemoryError as error:
                anywhere: set[_Shelf] = set() if dedicated_to else {"small", "medium"}
                if found := self._find(anywhere, size, alignment, allowed):
                    return found
                if isinstance(error, Crowded) or purpose == "fixed":
                    raise
                self.give_up(size)
                raise Exhausted(*error.args) from error

    def _shelf_for(self, purpose: Purpose, size: int, image: int | None) -> tuple[_Shelf, int]:
        """Which blocks suit an image, and the length of a new one."""
        block = self._block_bytes
        if image is not None:
            return "dedicated", size
        if purpose == "fixed":
            return "fixed", max(size, _FIXED_BLOCK)
        if size > block // 4:
            return "large", size
        return ("medium", block) if size > block // 64 else ("small", block // 4)

    def _find(
        self, shelves: set[_Shelf], size: int, alignment: int, allowed: int
    ) -> Allocation | None:
        with self._lock:
            blocks = (
                block
                for block, shelf in self._blocks.items()
                if shelf in shelves
                and shelf != "dedicated"
                and (shelf != "large" or block.space.size <= size + size // 16)
            )
            return self._allocator.find(size, alignment, allowed, blocks)

    def _grow(
        self,
        purpose: Purpose,
        shelf: _Shelf,
        length: int,
        size: int,
        allowed: int,
        image: int | None,
    ) -> Allocation:
        # The ceiling stays a little short, for the relay buffers of loads.
        ceiling = self._budget + self._margin * (11 if purpose == "load" else 15) // 16
        if self._allocated() + length > ceiling:
            self.trim(spares_too=True)
            if self._allocated() + length > ceiling:
                raise Crowded(f"no room for {size:,} bytes in one piece")
        self._allocator.sweep()
        lengths = [*(n for n in (length, length // 4, length // 16) if n > size), size]
        try:
            block = self._allocator.lend(lengths[:1], allowed, image)
        except OutOfMemoryError:
            self.trim(spares_too=True)
            block = self._allocator.lend(lengths, allowed, image)
        block.space.take(size, 1)
        with self._lock:
            if self._closed:
                self._allocator.take_back(block)
            else:
                self._blocks[block] = shelf
        return block, 0, size

    def _allocated(self) -> int:
        with self._lock:
            return sum(block.space.size for block in self._blocks)


def _holes(block: Block) -> int:
    return block.space.size - block.space.used


class _Use:
    """Stands in for the allocator."""

    def __init__(self, arena: Arena, purpose: Purpose) -> None:
        self._arena = arena
        self._purpose = purpose

    def for_image(
        self, image: int, size: int, alignment: int, allowed: int, prefers: int, requires: int
    ) -> Allocation:
        # A mere preference is passed over: a dedicated allocation cannot serve the next image.
        if requires:
            return self._arena.place(self._purpose, size, alignment, allowed, image)
        return self._arena.place(self._purpose, size + -size % alignment, alignment, allowed, None)
