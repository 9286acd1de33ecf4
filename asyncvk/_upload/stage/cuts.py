"""Cuts a texture into copies that fit the staging ring and that a queue can perform.

Plain data in and out. Invariants: the cuts cover each block of each stored level exactly once;
each is one unbroken stretch of the texture's bytes, no longer than the limit even once its rows
are padded; and each region starts and ends on the queue's granularity, or at the edge of its level.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

from ..._formats import Format, Spec, round_up
from ..._gpu.recording import Region

Granularity = tuple[int, int, int]  # in blocks; (0, 0, 0) allows whole levels only


class Cut(NamedTuple):
    """Bytes `start` to `start + size` of the texture. Region offsets count from `start`."""

    start: int
    size: int
    regions: tuple[Region, ...]


class Rows(NamedTuple):
    """`rows` rows of `length` bytes at `start` in a cut, which go `pitch` apart at `offset`."""

    start: int
    offset: int
    rows: int
    length: int
    pitch: int


class Layout(NamedTuple):
    """How the `size` bytes of a cut lie in the ring, where they take up `room`."""

    format: Format
    size: int
    room: int
    regions: tuple[Region, ...]
    rows: tuple[Rows, ...] = ()  # none if the bytes lie as they are


def lay_out(format: Format, cut: Cut, *, pad: bool = True) -> Layout:
    """Pad rows to a multiple of 4 bytes. Without that, AMD's copy engine takes a slow path."""
    if not pad or not any(region.extent[0] * format.block_bytes % 4 for region in cut.regions):
        return Layout(format, cut.size, cut.size, cut.regions)
    regions, rows, room = [], [], 0
    for region in cut.regions:
        width, height, depth = region.extent
        count, padded = height * depth * region.layers, _padded(format, width)
        length, pitch = width * format.block_bytes, padded * format.block_bytes
        regions.append(region._replace(buffer_offset=room, row_length=padded))
        rows.append(Rows(region.buffer_offset, room, count, length, pitch))
        room += count * pitch
    return Layout(format, cut.size, room, tuple(regions), tuple(rows))


def _padded(format: Format, columns: int) -> int:
    return round_up(columns, 4 // math.gcd(format.block_bytes, 4))


@functools.lru_cache(maxsize=4096)
def in_one_piece(spec: Spec, granularity: Granularity, limit: int) -> Layout | None:
    """The layout of all of a texture, if the queue can copy that and it is within the limit."""
    layout = lay_out(spec.format, whole(spec))
    return layout if layout.room <= limit and can_copy(spec, granularity) else None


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
        if lay_out(spec.format, rest).room <= limit:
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
    blocks, pitch = limit // spec.format.block_bytes, _padded(spec.format, columns)
    if blocks >= pitch * rows * planes:
        return columns, rows, planes
    if count := blocks // (pitch * rows * grain_z):
        return columns, rows, count * grain_z
    # Stepping along a finer axis is only one stretch of bytes if the coarser ones step by one.
    if grain_z == 1 and (count := blocks // (pitch * grain_y)):
        return columns, count * grain_y, 1
    step = math.lcm(grain_x, _padded(spec.format, 1))
    if grain_z == grain_y == 1 and (count := blocks // step):
        return count * step, 1, 1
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
