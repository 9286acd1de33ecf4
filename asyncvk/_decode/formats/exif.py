"""TIFF's directory of tags, which EXIF borrows, and the eight orientations."""

from __future__ import annotations

import struct
from collections.abc import Container, Iterator

from ..pixels.channels import Array

ORIENTATION = 274

_INTEGERS = {1: "B", 3: "H", 4: "I", 6: "b", 7: "B", 8: "h", 9: "i", 16: "Q", 17: "q"}


def read_tags(data: bytes, wanted: Container[int]) -> dict[int, tuple[int, ...]]:
    """The `wanted` integer tags of the first directory of a TIFF or a BigTIFF."""
    return {tag: values.unpack_from(data, at) for tag, values, at in _find_tags(data, wanted)}


def read_bytes(data: bytes, tag: int) -> bytes:
    """The content of a tag of bytes, or none if it is missing."""
    for _, values, at in _find_tags(data, {tag}):
        return data[at : at + values.size]
    return b""


def with_tag(data: bytes, tag: int, value: int) -> bytes:
    """A copy of a TIFF with another value for a tag that it has."""
    ((_, values, at),) = _find_tags(data, {tag})
    return b"".join([data[:at], values.pack(value), memoryview(data)[at + values.size :]])


def _find_tags(data: bytes, wanted: Container[int]) -> Iterator[tuple[int, struct.Struct, int]]:
    """Each tag, the layout of its values, and where they lie."""
    order = {b"II": "<", b"MM": ">"}.get(data[:2])
    if order is None:
        raise ValueError("the byte order is unknown")
    big = b"+" in data[2:4]
    offset = struct.Struct(order + ("Q" if big else "I"))
    counter = struct.Struct(order + ("Q" if big else "H"))
    entry = struct.Struct(order + ("HHQ8s" if big else "HHI4s"))
    (start,) = offset.unpack_from(data, offset.size)
    (entries,) = counter.unpack_from(data, start)
    seen = set()
    for index in range(min(entries, 4096)):
        at = start + counter.size + index * entry.size
        tag, kind, count, value = entry.unpack_from(data, at)
        if tag in wanted and tag not in seen and kind in _INTEGERS and count:
            seen.add(tag)
            values = struct.Struct(f"{order}{count}{_INTEGERS[kind]}")
            inline = values.size <= len(value)
            yield tag, values, at + entry.size - len(value) if inline else offset.unpack(value)[0]


def read_orientation(exif: bytes) -> int:
    """The orientation in a block of EXIF. Damaged metadata does not spoil a sound picture."""
    try:
        value = read_tags(exif.removeprefix(b"Exif\0\0"), {ORIENTATION})[ORIENTATION][0]
    except (KeyError, ValueError, OverflowError, struct.error):
        return 1
    return value if 1 <= value <= 8 else 1


def turn_upright(pixels: Array, orientation: int) -> Array:
    """A view of `pixels` as they are meant to be seen."""
    if orientation > 4:
        pixels = pixels.swapaxes(0, 1)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return pixels[::down, ::across]
