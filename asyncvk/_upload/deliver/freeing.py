"""Frees what the uploader has finished with, on a thread that can wait for the driver.

Handing something over takes no lock and makes no call to Vulkan, so it suits an event loop, a frame
loop and a finalizer alike. What has gathered by the time the thread wakes is destroyed as a group.
"""

from __future__ import annotations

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
        self._owed: set[object] = set()  # a token for each `count_as_pending`
        self._being_paid: list[object] = []
        self._giving_back = threading.Lock()
        self._destroying = threading.Lock()
        self._inbox: queue.SimpleQueue[tuple[Point | None, Call]] = queue.SimpleQueue()
        self._waiting: dict[Handle, dict[int, list[Call]]] = {}  # the thread's own
        self._woken = False
        self._finishing = False
        self._thread = threading.Thread(target=self._run, name="asyncvk freeing", daemon=True)
        self._thread.start()

    def free(self, image: Image) -> None:
        """Nothing on the GPU uses the image any more."""
        self._freed.append(image)
        if not self._woken:
            self._woken = True
            self.call(_nothing)

    @property
    def pending(self) -> int:
        return len(self._owed)

    def count_as_pending(self) -> None:
        """What was just handed over belongs to an operation, which lasts until it is freed."""
        self._owed.add(token := object())
        self.call(lambda: self._being_paid.append(token))

    def call(self, function: Call, after: Point | None = None) -> None:
        """Have the thread call a function: soon, or once a timeline reaches a value."""
        self._inbox.put((after, function))

    def give_back_now(self) -> None:
        """Bring the allocator's books up to date. This never waits for the driver."""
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

    def finish(self) -> None:
        """Block until all that was handed over is freed, and end the thread."""
        self.call(lambda: setattr(self, "_finishing", True))
        self._thread.join()

    def _run(self) -> None:
        next_sweep = None
        while self._waiting or not self._finishing:
            with suppress(queue.Empty):
                self._accept(*self._inbox.get(block=not self._waiting, timeout=next_sweep))
                while True:
                    self._accept(*self._inbox.get_nowait())
            self._call_what_is_due()
            self._woken = False
            self.destroy_now()
            next_sweep = self._gpu.allocator.sweep()
            while self._being_paid:
                self._owed.remove(self._being_paid.pop())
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


def _nothing() -> None:
    pass


def _drain(images: deque[Image]) -> list[Image]:
    return [images.popleft() for _ in range(len(images))]
