"""A queue with the lock that Vulkan requires around it."""

from __future__ import annotations

import threading
from contextlib import AbstractContextManager

from .api import Handle, as_handle


class Queue:
    """A `VkQueue`, its family, and the lock that asyncvk holds around each submission to it.

    Vulkan leaves it to the application to keep two threads off one queue. Hold `lock` around your
    own `vkQueueSubmit`, `vkQueuePresentKHR` and `vkQueueWaitIdle`, or supply the lock that you
    use already: any context manager will do. The event loop's thread never takes it.
    """

    __slots__ = ("family", "handle", "lock")

    def __init__(
        self, handle: Handle, family: int, *, lock: AbstractContextManager[object] | None = None
    ) -> None:
        if not isinstance(family, int):
            raise TypeError(f"family must be a queue family's index, not {family!r}")
        if lock is not None and not isinstance(lock, AbstractContextManager):
            raise TypeError(f"lock must be a context manager, not {type(lock).__name__}")
        self.handle: Handle = as_handle("VkQueue", handle)
        self.family = family
        self.lock: AbstractContextManager[object] = threading.Lock() if lock is None else lock

    def __repr__(self) -> str:
        return f"<asyncvk.Queue of family {self.family}>"
