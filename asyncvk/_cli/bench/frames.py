"""A steady rendering load: frames of filtered blits on the graphics queue, from its own thread."""

from __future__ import annotations

import statistics
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import vulkan as vk

import asyncvk
from asyncvk._gpu.recording import COPY_FROM, COPY_TO, NEW

from . import raw
from .raw import barrier

_SIDE = 1024
_FORMAT = vk.VK_FORMAT_R8G8B8A8_UNORM  # every device can blit it with a linear filter
_MOST_ROWS = 8192 * _SIDE  # bounds the command buffer
_CALIBRATION_STEPS = 10
_CLOSE_ENOUGH = 0.1


class Frame(NamedTuple):
    """Times by `time.perf_counter`. One frame's `next_due` is the following one's `due`."""

    due: float
    finished: float
    next_due: float


class RenderingLoad:
    """Draws a frame of about `seconds` every `2 * seconds`, like an application with vsync on.

    The amount of work is counted in rows, so that it can fit a software driver, where part of one
    blit fills a frame, as well as a GPU that needs hundreds.
    """

    def __init__(self, device: asyncvk.Device, cleanup: ExitStack, seconds: float) -> None:
        self._seconds = seconds
        self._commands = raw.Commands(device, cleanup)
        usage = vk.VK_IMAGE_USAGE_TRANSFER_SRC_BIT | vk.VK_IMAGE_USAGE_TRANSFER_DST_BIT
        self._source, _ = raw.create_image(device, cleanup, _SIDE, _SIDE, _FORMAT, usage)
        self._target, _ = raw.create_image(device, cleanup, _SIDE, _SIDE, _FORMAT, usage)
        colour = vk.VkClearColorValue(float32=[0.2, 0.4, 0.6, 1.0])
        with self._commands.step() as commands:
            barrier(commands, self._source, NEW, COPY_TO)
            vk.vkCmdClearColorImage(commands, self._source, COPY_TO.layout, colour, 1, [raw.RANGE])
            barrier(commands, self._source, COPY_TO, COPY_FROM)
            barrier(commands, self._target, NEW, COPY_TO)
        self._calibrate()

    @contextmanager
    def running(self) -> Iterator[list[Frame]]:
        """Render during the block. Afterwards the list has frames that cover all of its time."""
        frames: list[Frame] = []
        stop = threading.Event()
        with ThreadPoolExecutor(1, "asyncvk bench frames") as thread:
            rendering = thread.submit(self._render, time.perf_counter(), frames, stop)
            try:
                yield frames
            finally:
                stop.set()
            rendering.result()

    def _render(self, due: float, frames: list[Frame], stop: threading.Event) -> None:
        while True:
            self._commands.run()
            finished = time.perf_counter()
            next_due = max(finished, due + 2 * self._seconds)  # missed frames are not made up
            frames.append(Frame(due, finished, next_due))
            due = next_due
            # Not `stop.wait`, which on Windows is only good to 16 ms.
            time.sleep(max(0, due - time.perf_counter()))
            if stop.is_set():
                frames[-1] = frames[-1]._replace(next_due=time.perf_counter())
                return

    def _calibrate(self) -> None:
        rows = 16
        for _ in range(_CALIBRATION_STEPS):
            self._record(rows)
            took = statistics.median(self._paced_frame() for _ in range(5))
            if abs(took / self._seconds - 1) < _CLOSE_ENOUGH:
                return
            rows = scale_rows(rows, took, self._seconds)
        self._record(rows)

    def _paced_frame(self) -> float:
        time.sleep(self._seconds)  # a GPU's clock depends on how busy it is kept
        start = time.perf_counter()
        self._commands.run()
        return time.perf_counter() - start

    def _record(self, rows: int) -> None:
        with self._commands.recording() as commands:
            for done in range(0, rows, _SIDE):
                height = min(_SIDE, rows - done)
                # The widths differ, so that no driver can turn this into a plain copy.
                blit = vk.VkImageBlit(
                    srcSubresource=raw.LAYERS,
                    srcOffsets=[(0, 0, 0), (_SIDE * 3 // 4, height, 1)],
                    dstSubresource=raw.LAYERS,
                    dstOffsets=[(0, 0, 0), (_SIDE, height, 1)],
                )
                barrier(commands, self._target, COPY_TO, COPY_TO)
                images = (self._source, COPY_FROM.layout, self._target, COPY_TO.layout)
                vk.vkCmdBlitImage(commands, *images, 1, [blit], vk.VK_FILTER_LINEAR)


def scale_rows(rows: int, took: float, wanted: float) -> int:
    """The next guess at how many rows take `wanted` seconds."""
    return max(1, min(_MOST_ROWS, round(rows * wanted / took)))
