"""The crop of an AVIF file, which Pillow leaves out. It comes before rotation and mirroring."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from fractions import Fraction

_MOST_BOXES = 1 << 15  # as many properties as an item can refer to


def read_crop(data: bytes, size: tuple[int, int]) -> tuple[int, int, int, int]:
    """The left, top, width and height that the `clap` box keeps. `ValueError` if it is unsound."""
    if (clap := _primary_properties(memoryview(data)).get(b"clap")) is None:
        return 0, 0, *size
    numbers = struct.unpack_from(">4IiIiI", clap)
    if 0 in numbers[1::2]:
        raise ValueError("its crop divides by zero")
    width, height, right, down = map(Fraction, numbers[::2], numbers[1::2])  # from the centre
    left, top = (size[0] - width + 2 * right) // 2, (size[1] - height + 2 * down) // 2
    if min(width, height) < 1 or not (
        0 <= left <= size[0] - width and 0 <= top <= size[1] - height
    ):
        raise ValueError("its crop is not within the picture")
    return left, top, round(width), round(height)


def _primary_properties(data: memoryview) -> dict[bytes, memoryview]:
    """Those of the picture itself, as against its alpha, its tiles and its thumbnail."""
    meta = next((dict(_boxes(body[4:])) for kind, body in _boxes(data) if kind == b"meta"), {})
    if b"pitm" not in meta or b"iprp" not in meta:  # a sequence need have no still picture
        return {}
    primary, groups = int.from_bytes(meta[b"pitm"][4:]), list(_boxes(meta[b"iprp"]))
    properties = dict(enumerate(_boxes(dict(groups)[b"ipco"]), 1))
    for table in (body for kind, body in groups if kind == b"ipma"):
        id_bytes, step, at = 4 if table[0] else 2, 1 + table[3] % 2, 8
        while at < len(table):
            item, start = int.from_bytes(table[at : at + id_bytes]), at + id_bytes + 1
            at = start + step * table[start - 1]
            if item == primary:
                mask = (1 << 8 * step - 1) - 1  # the top bit says whether it is essential
                found = (int.from_bytes(table[i : i + step]) & mask for i in range(start, at, step))
                return dict(properties[index] for index in found if index in properties)
    return {}


def _boxes(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """The type and the content of each."""
    for _ in range(_MOST_BOXES):
        if len(data) < 8:
            return
        size, kind = struct.unpack_from(">I4s", data)
        start, end = (16, int.from_bytes(data[8:16])) if size == 1 else (8, size or len(data))
        yield kind, data[start:end]
        data = data[max(start, end) :]
