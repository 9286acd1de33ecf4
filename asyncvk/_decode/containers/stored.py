"""A texture inside a container file: its shape, and a way to get each level."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np

from ..._errors import DecodeError
from ..._formats import Spec, full_chain, round_up
from ..picture import Bytes, Picture
from .files import ContainerFile, Extent

Reader = Callable[[int, Bytes | None], Bytes]
"""Returns a level, shaped as `level_shape` says. The result may be a read-only view of the file.

The second argument is where the level is wanted, if anywhere. A reader that has to produce the
bytes can put them there and save a copy, and is free not to.
"""

Alpha = Literal["straight", "premultiplied", "data"]


class Body(Protocol):
    """The levels of a file, as its parser finds them."""

    def check(self) -> None:
        """Check offsets and sizes against the file. It must pass before the others are called.

        It is a step of its own so that a stub claiming a huge size meets the limits first.
        """

    def locate(self, level: int) -> Extent: ...

    def read(self, level: int, place: Bytes | None) -> Bytes: ...


@dataclass(frozen=True, slots=True)
class Stored:
    file: ContainerFile
    body: Body
    spec: Spec
    read: Reader
    kept: range  # the file's levels that `read` draws on
    converted: bool = False  # `read` gives something other than those levels
    alpha: Alpha = "straight"
    wants_mipmaps: bool = False
    codec: str | None = None  # set where `spec.format` is not what the file holds
    unnamed_colour: bool = False  # it may well be sRGB, and the header has no way to say so
    complaint: str | None = None  # damage that the parser worked around
    subtasks: Callable[[], Sequence[Callable[[], object]]] = tuple  # as in `Picture`

    @classmethod
    def of(cls, file: ContainerFile, spec: Spec, body: Body, **traits: Any) -> Stored:
        return cls(file, body, spec, body.read, range(spec.stored_levels), **traits)

    @property
    def name(self) -> str:
        return self.file.name

    def convert(self, spec: Spec, read: Reader) -> Stored:
        """The texture of shape `spec` that `read` makes of this one."""
        return replace(self, spec=spec, read=read, converted=True)

    def map(self, spec: Spec, change: Callable[[Bytes, int], Bytes]) -> Stored:
        """The texture of shape `spec` that results from `change(texels, level)` on every level."""
        return self.convert(spec, lambda level, _: change(self.read(level, None), level))


class StoredPicture(Picture):
    __slots__ = ("_stored",)

    def __init__(self, stored: Stored) -> None:
        self.spec, self._stored = stored.spec, stored

    def subtasks(self) -> Sequence[Callable[[], object]]:
        return self._stored.subtasks()

    def write(self, out: Bytes) -> None:
        stored, places = self._stored, dict(enumerate(self._places(out)))
        direct, later = [], []
        for level, extent in enumerate(map(stored.body.locate, stored.kept)):
            if extent.verbatim and not stored.converted:
                direct.append((extent, places.pop(level)))
            else:
                later.append(extent)
        stored.file.gather(direct, later)
        for level, place in places.items():
            texels = stored.read(level, place)
            if texels is not place:
                place[...] = texels

    def texels(self) -> Bytes:
        if self.spec.stored_levels > 1:
            return super().texels()
        stored = self._stored
        stored.file.gather((), [stored.body.locate(stored.kept[0])])
        return np.ascontiguousarray(stored.read(0, None)).reshape(-1)

    def _places(self, out: Bytes) -> Iterator[Bytes]:
        """Each level's part of `out`. The padding between them is cleared on the way."""
        spec, end = self.spec, 0
        for level in range(spec.stored_levels):
            start = round_up(end, spec.format.alignment)
            out[end:start] = 0
            shape = level_shape(spec, level)
            end = start + math.prod(shape)
            yield out[start:end].reshape(shape)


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


def unpadded(data: Bytes, spec: Spec, level: int, block_bytes: int = 0) -> Bytes:
    """A level whose rows may be padded, as `level_shape` says but with blocks of any size."""
    planes, rows, columns, size = level_shape(spec, level)
    lines = data.reshape(planes, rows, -1)[..., : columns * (block_bytes or size)]
    return lines.reshape(planes, rows, columns, -1)
