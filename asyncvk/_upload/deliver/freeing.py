"""Frees textures once the application's frames are done with them."""

from __future__ import annotations

import threading
from collections.abc import Callable

from ..._errors import DeviceLostError
from ..._gpu.api import Handle
from ..._gpu.commands import Point
from ..._gpu.context import Gpu
from ..submit.waiting import Patience

_SLICE_SECONDS = 0.05


class Reaper:
    """Its thread runs only while something is waiting."""

    def __init__(self, gpu: Gpu, patience: Patience) -> None:
        self._gpu = gpu
        self._patience = patience
        self._lock = threading.Lock()
        self._waiting: dict[Handle, dict[int, list[Callable[[], None]]]] = {}
        self._thread: threading.Thread | None = None

    def call_after(self, point: Point, free: Callable[[], None]) -> None:
        semaphore, value = point
        with self._lock:
            if self._thread is None:
                thread = threading.Thread(target=self._run, name="asyncvk reaper", daemon=True)
                thread.start()
                self._thread = thread
            self._waiting.setdefault(semaphore, {}).setdefault(value, []).append(free)

    def drain(self) -> None:
        if thread := self._thread:
            thread.join()

    def _run(self) -> None:
        while points := self._earliest():
            for point in points:
                if self._over(point, _SLICE_SECONDS / len(points)):
                    for free in self._take(point):
                        free()

    def _over(self, point: Point, seconds: float) -> bool:
        try:
            return self._patience.over(point, seconds)
        except DeviceLostError as error:
            self._gpu.report_loss(error)
            return True

    def _earliest(self) -> list[Point]:
        with self._lock:
            if not self._waiting:
                self._thread = None
            return [(semaphore, min(values)) for semaphore, values in self._waiting.items()]

    def _take(self, point: Point) -> list[Callable[[], None]]:
        semaphore, value = point
        with self._lock:
            due = self._waiting[semaphore].pop(value)
            if not self._waiting[semaphore]:
                del self._waiting[semaphore]
            return due
