"""Waiting on semaphores that the application signals, and so might never be signalled."""

from __future__ import annotations

import math
import time

from ..._gpu.commands import Point, wait_for
from ..._gpu.context import Gpu
from .lane import persist

# Longer than operating systems let a GPU spend on a frame before they reset it. What is still not
# signalled this long after closing began was never submitted, and so uses nothing.
GRACE_SECONDS = 5.0
_SLICE_SECONDS = 0.1  # a wait in Vulkan cannot be interrupted


class SemaphoreWaiter:
    """Waits without end while the uploader is open, and to a deadline once it is closing."""

    def __init__(self, gpu: Gpu) -> None:
        self._gpu = gpu
        self._ends = math.inf

    def limit(self) -> None:
        self._ends = time.monotonic() + GRACE_SECONDS

    def wait(self, point: Point) -> None:
        while not self.over(point, _SLICE_SECONDS):
            pass

    def over(self, point: Point, seconds: float) -> bool:
        """Wait for at most `seconds`. True if the point is reached, or never will be."""
        # Ask even when there is no hope: Vulkan only lets go of what the host has waited for.
        expired = bool(self._gpu.lost) or time.monotonic() > self._ends
        return persist(lambda: wait_for(self._gpu, point, 0 if expired else seconds)) or expired
