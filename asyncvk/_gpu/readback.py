"""Brings results from the GPU back to the host."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .api import Handle, vk
from .buffers import HostBuffer
from .context import Gpu
from .images import Image
from .recording import COPY_FROM, COPY_TO, HOST_READ, SAMPLED, Recording, Region

Record = Callable[[Handle], None]  # writes commands into a command buffer
Run = Callable[[Record], None]  # has them run on the graphics queue, and returns when they have


def download(
    gpu: Gpu, run: Run, size: int, record: Callable[[Handle, int], None]
) -> NDArray[np.uint8]:
    """Run `record(commands, buffer)`, which copies `size` bytes to the buffer, and return them."""
    buffer = HostBuffer(gpu, size, vk.VK_BUFFER_USAGE_TRANSFER_DST_BIT)

    def record_for_host(commands: Handle) -> None:
        record(commands, buffer.number)
        recording = Recording()
        recording.memory_barrier(COPY_TO, HOST_READ)
        recording.play(commands)

    try:
        run(record_for_host)
        buffer.invalidate()
        return buffer.bytes.copy()
    finally:
        buffer.destroy()


def read_planes(
    gpu: Gpu, run: Run, image: Image, level: int, first: int, count: int
) -> NDArray[np.uint8]:
    """Layers or slices of a level of a `SAMPLED` image, as (planes, rows, blocks, bytes)."""
    spec = image.spec
    width, height, depth = spec.extent(level)
    if spec.kind == "3d" and count < depth and not gpu.copies_parts:
        return read_planes(gpu, run, image, level, 0, depth)[first : first + count].copy()
    region = Region.of_planes(spec, level, (0, 0, first), (width, height, count))

    def record(commands: Handle, buffer: int) -> None:
        recording = Recording()
        recording.transition([image], SAMPLED, COPY_FROM, level=level)
        recording.copy_from_image(image, region, buffer)
        recording.transition([image], COPY_FROM, SAMPLED, level=level)
        recording.play(commands)

    columns, rows, _ = spec.blocks(level)
    size = count * rows * columns * spec.format.block_bytes
    return download(gpu, run, size, record).reshape(count, rows, columns, -1)
