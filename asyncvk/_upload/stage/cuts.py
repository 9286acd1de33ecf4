"""Cuts a texture into copies that fit the staging ring and that a queue can perform.

Plain data in and out. Invariants: the cuts cover each block of each stored level exactly once;
each is no larger than the limit even once its rows are padded; and each region starts and ends on
the queue's granularity, or at the edge of its level.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from ..._formats import Format, Spec, round_up
from ..._gpu.recording import Region


class CopyRules(NamedTuple):
    """What a queue asks of a copy. The host asks for nothing, as in the defaults."""

    granularity: tuple[int, int, int] = (1, 1, 1)  # in blocks; (0, 0, 0) allows whole levels only
    row_alignment: int = 1  # in bytes
    best_row_alignment: int = 1  # kept to where rows are copied anyway, if it adds little


class Rows(NamedTuple):
    """Rows of `length` bytes: `stride` apart from `start` in the texture, `pitch` from `offset`."""

    number: int
    length: int
    start: int
    stride: int
    offset: int
    pitch: int


class Cut(NamedTuple):
    """`size` bytes of a texture, which take up `room` in the ring. Offsets count from there."""

    format: Format
    size: int
    room: int
    regions: tuple[Region, ...]
    start: int = 0  # in the texture, unless there are `rows`
    rows: tuple[Rows, ...] = ()  # none if the cut is one stretch of bytes, and lies as it is


def whole(spec: Spec, first_level: int = 0) -> Cut:
    """Whole levels as they lie, which suits any granularity."""
    start = spec.level_offset(first_level)
    regions = tuple(
        Region(spec.level_offset(n) - start, n, 0, spec.layers, (0, 0, 0), spec.extent(n))
        for n in range(first_level, spec.stored_levels)
    )
    size = spec.stored_bytes - start
    return Cut(spec.format, size, size, regions, start)


@functools.lru_cache(maxsize=4096)
def in_one_piece(spec: Spec, rules: CopyRules, limit: int) -> Cut | None:
    """All of a texture, if the queue can copy that and it is within the limit.

    Codecs write straight into the ring unless rows are padded, so that is done only where needed.
    """
    cut = whole(spec)
    if any(r.extent[0] * spec.format.block_bytes % rules.row_alignment for r in cut.regions):
        cut = _lay_out(spec, cut.regions, rules)._replace(size=cut.size)
    return cut if cut.room <= limit and can_copy(spec, rules) else None


def can_copy(spec: Spec, rules: CopyRules) -> bool:
    """Whether the queue should copy to this image at all.

    For whole-levels-only queues, Khronos validation takes the layers of an array for its depth, and
    rejects every copy that the specification allows. Applications must be able to validate.
    """
    return spec.layers == 1 or any(rules.granularity)


def cut_up(spec: Spec, rules: CopyRules, limit: int) -> list[Cut] | None:
    """The cuts in order, or None if the queue cannot copy the texture in parts that small."""
    if not can_copy(spec, rules):
        return None
    cuts: list[Cut] = []
    for level in range(spec.stored_levels):
        rest = _lay_out(spec, whole(spec, level).regions, rules)
        if rest.room <= limit:
            return [*cuts, rest]
        if (brick := _largest_brick(spec, level, rules, limit)) is None:
            return None
        whole_rows = brick[0] == spec.blocks(level)[0]
        own = rules if whole_rows else rules._replace(best_row_alignment=1)
        cuts += (_lay_out(spec, (region,), own) for region in _bricks(spec, level, brick))
    return cuts


def _largest_brick(spec: Spec, level: int, rules: CopyRules, limit: int) -> tuple[int, ...] | None:
    """The box of blocks to cut by: whole planes, else whole rows, else parts of rows."""
    format, (columns, rows, _) = spec.format, spec.blocks(level)
    sizes = columns, rows, spec.extent(level)[2]
    x, y, z = (min(n or size, size) for n, size in zip(rules.granularity, sizes, strict=True))
    blocks, padded = limit // format.block_bytes, _padded(format, columns, rules)
    if blocks >= padded * rows * spec.blocks(level)[2]:
        return spec.blocks(level)
    if count := blocks // (padded * rows * z):
        return columns, rows, count * z
    if count := blocks // (padded * y * z):
        return columns, count * y, z
    x = math.lcm(x, _padded(format, 1, rules))
    count = min(blocks // (x * y * z), (columns - 1) // x)
    return (count * x, y, z) if count else None


def _bricks(spec: Spec, level: int, brick: tuple[int, ...]) -> Iterator[Region]:
    (width, height, _), planes = spec.extent(level), spec.blocks(level)[2]
    wide, tall = brick[0] * spec.format.block_width, brick[1] * spec.format.block_height
    corners = range(0, planes, brick[2]), range(0, height, tall), range(0, width, wide)
    for z, y, x in itertools.product(*corners):
        extent = min(wide, width - x), min(tall, height - y), min(brick[2], planes - z)
        yield Region.of_planes(spec, level, (x, y, z), extent)


def _lay_out(spec: Spec, regions: tuple[Region, ...], rules: CopyRules) -> Cut:
    format, placed, runs, size, room = spec.format, [], [], 0, 0
    wide, tall, step = format.block_width, format.block_height, format.block_bytes
    for region in regions:
        (x, y, z), (width, height, depth) = region.offset, region.extent
        columns, rows, planes = -(-width // wide), -(-height // tall), depth * region.layers
        all_columns, all_rows, _ = spec.blocks(region.level)
        padded, stride = _padded(format, columns, rules), all_columns * step
        room = round_up(room, format.alignment)
        placed.append(region._replace(buffer_offset=room, row_length=padded * wide))
        corner = spec.level_offset(region.level) + y // tall * stride + x // wide * step
        together = planes if rows == all_rows else 1  # or else each plane is a run of its own
        for plane in range(z + region.layer, z + region.layer + planes, together):
            start = corner + plane * all_rows * stride
            runs.append(Rows(rows * together, columns * step, start, stride, room, padded * step))
            room += rows * together * padded * step
        size += columns * rows * planes * step
    start = runs[0].start
    as_it_lies = all(
        run.start - run.offset == start
        and run.pitch == run.length
        and (run.number == 1 or run.stride == run.length)
        for run in runs
    )
    return Cut(format, size, room, tuple(placed), start, () if as_it_lies else tuple(runs))


def _padded(format: Format, columns: int, rules: CopyRules) -> int:
    """The blocks that a row takes up."""
    least, best = (
        round_up(columns, alignment // math.gcd(alignment, format.block_bytes))
        for alignment in (rules.row_alignment, math.lcm(*rules[1:]))
    )
    return best if 4 * best <= 5 * columns else least
