"""Cuts a texture into copies that fit the staging ring and that a queue can perform.

Plain data in and out. Invariants: the cuts cover each block of each stored level exactly once;
each is one unbroken stretch of the texture's bytes, no longer than the limit; and each region
starts and ends on the queue's granularity, or at the edge of its level.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

from ..._formats import Spec
from ..._gpu.recording import Region

Granularity = tuple[int, int, int]  # in blocks; (0, 0, 0) allows whole levels only


class Cut(NamedTuple):
    """Bytes `start` to `start + size` of the texture. Region offsets count from `start`."""

    start: int
    size: int
    regions: tuple[Region, ...]


@functools.lru_cache(maxsize=1024)
def whole(spec: Spec) -> Cut:
    """All of a texture at once, which suits any granularity."""
    return _levels_from(spec, 0)


def can_copy(spec: Spec, granularity: Granularity) -> bool:
    """Whether the queue should copy to this image at all.

    For whole-levels-only queues, Khronos validation takes the layers of an array for its depth, and
    rejects every copy that the specification allows. Applications must be able to validate.
    """
    return spec.layers == 1 or granularity != (0, 0, 0)


def cut_up(spec: Spec, granularity: Granularity, limit: int) -> list[Cut] | None:
    """The cuts in order, or None if the queue cannot copy the texture in parts that small."""
    if not can_copy(spec, granularity):
        return None
    cuts: list[Cut] = []
    for level in range(spec.stored_levels):
        rest = _levels_from(spec, level)
        if rest.size <= limit:
            return [*cuts, rest]
        step = _largest_step(spec, level, granularity, limit)
        if step is None:
            return None
        cuts += _cut_level(spec, level, step)
    return cuts


def _levels_from(spec: Spec, first: int) -> Cut:
    start = spec.level_offset(first)
    regions = tuple(
        Region(
            spec.level_offset(level) - start, level, 0, spec.layers, (0, 0, 0), spec.extent(level)
        )
        for level in range(first, spec.stored_levels)
    )
    return Cut(start, spec.stored_bytes - start, regions)


def _largest_step(
    spec: Spec, level: int, granularity: Granularity, limit: int
) -> tuple[int, int, int] | None:
    """The box of blocks to cut by: several planes, else several rows, else part of a row."""
    columns, rows, planes = spec.blocks(level)
    depth = spec.extent(level)[2]
    grain_x, grain_y, grain_z = (
        min(grain or size, size)
        for grain, size in zip(granularity, (columns, rows, depth), strict=True)
    )
    blocks = limit // spec.format.block_bytes
    if blocks >= columns * rows * planes:
        return columns, rows, planes
    if count := blocks // (columns * rows * grain_z):
        return columns, rows, count * grain_z
    # Stepping along a finer axis is only one stretch of bytes if the coarser ones step by one.
    if grain_z == 1 and (count := blocks // (columns * grain_y)):
        return columns, count * grain_y, 1
    if grain_z == grain_y == 1 and (count := blocks // grain_x):
        return count * grain_x, 1, 1
    return None


def _cut_level(spec: Spec, level: int, step: tuple[int, int, int]) -> Iterator[Cut]:
    format = spec.format
    columns, rows, planes = spec.blocks(level)
    width, height, _ = spec.extent(level)
    start = spec.level_offset(level)
    for z, deep in _steps(planes, step[2]):
        for row, tall in _steps(rows, step[1]):
            for column, wide in _steps(columns, step[0]):
                x, y = column * format.block_width, row * format.block_height
                extent = (
                    min(wide * format.block_width, width - x),
                    min(tall * format.block_height, height - y),
                    deep,
                )
                size = wide * tall * deep * format.block_bytes
                yield Cut(start, size, (Region.of_planes(spec, level, (x, y, z), extent),))
                start += size


def _steps(total: int, step: int) -> Iterator[tuple[int, int]]:
    return ((first, min(step, total - first)) for first in range(0, total, step))
