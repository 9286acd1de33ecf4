"""A texture inside a container file: its shape, and a way to get each level."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..._errors import DecodeError
from ..._formats import Spec, full_chain, round_up
from ..picture import Bytes, Picture

Reader = Callable[[int, Bytes | None], Bytes]
"""Returns a level, shaped as `level_shape` says. The result may be a read-only view of the file.

The second argument is where the level is wanted, if anywhere. A reader that has to produce the
bytes can put them there and save a copy, and is free not to.
"""

Alpha = Literal["straight", "premultiplied", "data"]


@dataclass(frozen=True, slots=True)
class Stored:
    name: str
    spec: Spec
    read: Reader
    # Checks offsets and sizes against the file, and must pass before `read` is called. It is a
    # step of its own so that a stub claiming a huge size meets the limits first.
    check_file: Callable[[], None]
    alpha: Alpha = "straight"
    wants_mipmaps: bool = False
    codec: str | None = None  # set where `spec.format` is not what the file holds

    def map(self, spec: Spec, change: Callable[[Bytes, int], Bytes]) -> Stored:
        """The texture of shape `spec` that results from `change(texels, level)` on every level."""
        return replace(self, spec=spec, read=lambda level, _: change(self.read(level, None), level))


class StoredPicture(Picture):
    __slots__ = ("_read",)

    def __init__(self, stored: Stored) -> None:
        self.spec = stored.spec
        self._read = stored.read

    def write(self, out: Bytes) -> None:
        spec, end = self.spec, 0
        for level in range(spec.stored_levels):
            start = round_up(end, spec.format.alignment)
            out[end:start] = 0
            shape = level_shape(spec, level)
            end = start + math.prod(shape)
            place = out[start:end].reshape(shape)
            texels = self._read(level, place)
            if texels is not place:
                place[...] = texels

    def texels(self) -> Bytes:
        if self.spec.stored_levels > 1:
            return super().texels()
        return np.ascontiguousarray(self._read(0, None)).reshape(-1)


def level_shape(spec: Spec, level: int) -> tuple[int, int, int, int]:
    """Planes, rows of blocks, blocks in a row, and bytes in a block."""
    columns, rows, planes = spec.blocks(level)
    return planes, rows, columns, spec.format.block_bytes


def check_shape(spec: Spec, name: str) -> None:
    """Refuse a header that describes no possible texture."""
    size = f"{spec.width}x{spec.height}" + (f"x{spec.depth}" if spec.kind == "3d" else "")
    if 0 in (spec.width, spec.height, spec.depth):
        raise DecodeError(f"{name}: the header gives an empty size, {size}")
    if spec.kind.startswith("1d") and spec.height > 1:
        raise DecodeError(f"{name}: a 1D texture cannot be {size}")
    if spec.kind.startswith("cube") and spec.width != spec.height:
        raise DecodeError(f"{name}: the faces of a cube must be square, not {size}")
    if spec.kind == "3d" and spec.layers > 1:
        raise DecodeError(f"{name}: Vulkan has no arrays or cubes of 3D textures")
    most = full_chain(spec.width, spec.height, spec.depth)
    if spec.stored_levels > most:
        raise DecodeError(
            f"{name}: the header lists {spec.stored_levels} levels, but {size} has at most {most}"
        )


def check_within(data: bytes, offset: int, length: int, name: str, what: str) -> None:
    if offset + length > len(data):
        raise DecodeError(
            f"{name}: truncated or damaged: {what} would end at byte {offset + length:,} "
            f"of a file of {len(data):,}"
        )
