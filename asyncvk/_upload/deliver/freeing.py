"""Frees what the uploader has finished with, on the thread that built it, which can wait.

Handing something over takes no lock and makes no call to Vulkan, so it suits an event loop, a frame
loop and a finalizer alike. What has gathered by the time the thread wakes is destroyed as a group.
"""

from __future__ import annotations

import logging
import queue
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from ..._errors import DeviceLostError
from ..._gpu.api import Handle
from ..._gpu.commands import Point
from ..._gpu.context import Gpu
from ..._gpu.images import Image, destroy_handles
from ..submit.waiting import SemaphoreWaiter

_SLICE_SECONDS = 0.01  # for a wait on semaphores, which nothing else can interrupt

Call = Callable[[], object]


class Freeing:
    """An image goes from `free` to its room being given back, and then to being destroyed."""

    def __init__(self, gpu: Gpu, waiter: SemaphoreWaiter) -> None:
        self._gpu = gpu
        self._waiter = waiter
        self._freed: deque[Image] = deque()
        self._given_back: deque[Image] = deque()
        self._owed: deque[None] = deque()  # one for each `count_as_pending`
        self._giving_back = threading.Lock()
        self._destroying = threading.Lock()
        self._inbox: queue.SimpleQueue[tuple[Point | None, Call]] = queue.SimpleQueue()
        self._waiting: dict[Handle, dict[int, list[Call]]] = {}  # the thread's own
        self._woken = self._stopped = False

    def free(self, image: Image) -> None:
        """Nothing on the GPU uses the image any more."""
        self._freed.append(image)
        if not self._woken:
            self._woken = True
            self.call(lambda: None)

    @property
    def pending(self) -> int:
        return len(self._owed)

    def count_as_pending(self) -> None:
        """What was just handed over belongs to an operation, which lasts until it is freed."""
        self._owed.append(None)
        self.call(lambda: None)

    def call(self, function: Call, after: Point | None = None) -> None:
        """Have the thread call a function: soon, or once a timeline reaches a value."""
        self._inbox.put((after, function))

    def give_back_now(self) -> None:
        """Bring the allocator's counts up to date. This never waits for the driver."""
        with self._giving_back:
            if images := _drain(self._freed):
                self._given_back += images
                self._gpu.allocator.give_back([image.allocation for image in images])

    def destroy_now(self) -> None:
        """Return once every image that was freed is destroyed, and its room can be used again."""
        with self._destroying:
            self.give_back_now()
            if images := _drain(self._given_back):
                destroy_handles(self._gpu, images)
                for image in images:
                    if image.on_freed:
                        image.on_freed()

    def stop(self) -> None:
        self.call(lambda: setattr(self, "_stopped", True))

    def run(self, *, finishing: bool = False) -> None:
        """Free until `stop` is called. When `finishing`, also wait for the timelines."""
        self._stopped, next_sweep = False, None
        while not self._stopped or (finishing and self._waiting):
            try:
                idle = not (self._waiting or self._owed)
                with suppress(queue.Empty):
                    self._accept(*self._inbox.get(block=idle, timeout=next_sweep))
                owed = len(self._owed)
                while not self._inbox.empty():
                    self._accept(*self._inbox.get())
                self._call_what_is_due()
                self._woken = False
                self.destroy_now()
                next_sweep = self._gpu.allocator.sweep()
                for _ in range(owed):
                    self._owed.pop()
            except Exception:  # Leaving would tear the uploader down under its jobs.
                logging.getLogger("asyncvk").exception("freeing failed")

    def finish(self) -> None:
        self.stop()
        self.run(finishing=True)
        self._gpu.allocator.sweep(spares_too=True)

    def _accept(self, after: Point | None, function: Call) -> None:
        if after is None:
            function()
        else:
            self._waiting.setdefault(after[0], {}).setdefault(after[1], []).append(function)

    def _call_what_is_due(self) -> None:
        seconds = _SLICE_SECONDS / (len(self._waiting) or 1)
        for semaphore, values in list(self._waiting.items()):
            for turn, value in enumerate(sorted(values)):
                if not self._over((semaphore, value), 0 if turn else seconds):
                    break
                for function in values.pop(value):
                    function()
            if not values:
                del self._waiting[semaphore]

    def _over(self, point: Point, seconds: float) -> bool:
        try:
            return self._waiter.over(point, seconds)
        except DeviceLostError as error:
            self._gpu.report_loss(error)
            return True


def _drain(images: deque[Image]) -> list[Image]:
    return [images.popleft() for _ in range(len(images))]
