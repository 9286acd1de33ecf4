"""The commands that move texels: barriers, copies and blits."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

from .._formats import Spec
from . import loops
from .api import Handle, vk
from .image_kinds import COLOUR
from .images import Image
from .loops import COMMAND, Kind


class Use(NamedTuple):
    """One side of a barrier."""

    stage: int
    access: int
    layout: int = vk.VK_IMAGE_LAYOUT_UNDEFINED


_TRANSFER = vk.VK_PIPELINE_STAGE_TRANSFER_BIT
_ALL = vk.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT

NEW = Use(vk.VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, 0)
COPY_TO = Use(_TRANSFER, vk.VK_ACCESS_TRANSFER_WRITE_BIT, vk.VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL)
COPY_FROM = Use(_TRANSFER, vk.VK_ACCESS_TRANSFER_READ_BIT, vk.VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL)
# The application may sample in any stage, and naming them all would need their features.
SAMPLED = Use(_ALL, vk.VK_ACCESS_SHADER_READ_BIT, vk.VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL)
HOST_READ = Use(vk.VK_PIPELINE_STAGE_HOST_BIT, vk.VK_ACCESS_HOST_READ_BIT)

_LINEAR, _FROM, _TO = vk.VK_FILTER_LINEAR, COPY_FROM.layout, COPY_TO.layout

SAME_FAMILY = (0xFFFFFFFF, 0xFFFFFFFF)  # VK_QUEUE_FAMILY_IGNORED

_IMAGE_BARRIER = struct.Struct("=I12x6I"), struct.Struct("=Q5I4x")  # before its image, and from it
_MEMORY_BARRIER = struct.Struct("=I12x2I")
_BUFFER_COPY = struct.Struct("=3Q")
_BUFFER_IMAGE_COPY = struct.Struct("=Q12I")
_IMAGE_COPY = struct.Struct("=17I4x")
_IMAGE_BLIT = struct.Struct("=20I")


class Region(NamedTuple):
    """A box of texels at `buffer_offset`, tightly packed unless it has a `row_length`."""

    buffer_offset: int
    level: int
    layer: int
    layers: int
    offset: tuple[int, int, int]
    extent: tuple[int, int, int]
    row_length: int = 0  # in texels

    @classmethod
    def of_planes(
        cls,
        spec: Spec,
        level: int,
        offset: tuple[int, int, int],
        extent: tuple[int, int, int],
        buffer_offset: int = 0,
    ) -> Region:
        """A box whose third axis counts slices in a volume, and layers in anything else."""
        if spec.kind == "3d":
            return cls(buffer_offset, level, 0, 1, offset, extent)
        (x, y, layer), (width, height, layers) = offset, extent
        return cls(buffer_offset, level, layer, layers, (x, y, 0), (width, height, 1))


class Recording:
    """Commands that gather in host memory, and then go to a command buffer in one call.

    Buffers are given as numbers. A copy or a blit finds its source `COPY_FROM`, and its target
    `COPY_TO`.
    """

    __slots__ = ("_commands",)

    def __init__(self) -> None:
        self._commands: list[bytes] = []

    def take(self) -> list[bytes]:
        """Return what has gathered, and begin anew."""
        commands, self._commands = self._commands, []
        return commands

    def play(self, buffer: Handle) -> None:
        if commands := self.take():
            loops.record(buffer, commands)

    def transition(
        self,
        images: Sequence[Image],
        before: Use,
        after: Use,
        *,
        families: tuple[int, int] = SAME_FAMILY,
        level: int | None = None,
    ) -> None:
        """One barrier for all layers of the images: for all their levels, or for one."""
        if not images:
            return
        kind, pack = vk.VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER, _IMAGE_BARRIER[1].pack
        shared = _IMAGE_BARRIER[0].pack(
            kind, before.access, after.access, before.layout, after.layout, *families
        )
        first, count = (0, 0) if level is None else (level, 1)
        own = [
            pack(image.number, COLOUR, first, count or image.spec.levels, 0, image.spec.layers)
            for image in images
        ]
        barriers = shared + shared.join(own)
        self._add(Kind.IMAGE_BARRIER, before.stage, after.stage, len(images), barriers)

    def release(self, images: Sequence[Image], then: Use, families: tuple[int, int]) -> None:
        """The copying queue's half of a hand-off. It may name no stage that only graphics has."""
        after = Use(vk.VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, 0, then.layout)
        self.transition(images, COPY_TO, after, families=families)

    def acquire(self, images: Sequence[Image], then: Use, families: tuple[int, int]) -> None:
        """The graphics queue's half, with the same arguments. Its submission waits for the release.

        Between two queues of one family, that wait is the whole hand-off.
        """
        if families != SAME_FAMILY:
            self.transition(images, Use(_ALL, 0, COPY_TO.layout), then, families=families)

    def memory_barrier(self, before: Use, after: Use) -> None:
        kind = vk.VK_STRUCTURE_TYPE_MEMORY_BARRIER
        barrier = _MEMORY_BARRIER.pack(kind, before.access, after.access)
        self._add(Kind.MEMORY_BARRIER, before.stage, after.stage, 1, barrier)

    def copy_to_image(
        self, buffer: int, base: int, image: Image, regions: Sequence[Region]
    ) -> None:
        """Copy regions whose offsets count from `base`."""
        copies = _buffer_image_copies(base, regions)
        self._add(Kind.TO_IMAGE, buffer, image.number, len(regions), copies)

    def copy_from_image(self, image: Image, region: Region, buffer: int) -> None:
        self._add(Kind.FROM_IMAGE, image.number, buffer, 1, _buffer_image_copies(0, [region]))

    def copy_buffer(self, source: int, start: int, target: int, offset: int, size: int) -> None:
        self._add(Kind.COPY_BUFFER, source, target, 1, _BUFFER_COPY.pack(start, offset, size))

    def copy_level(self, source: Image, level: int, target: Image, to_level: int) -> None:
        """Copy a whole level to one of the same size and format."""
        spec = source.spec
        here, there = ((COLOUR, each, 0, spec.layers, 0, 0, 0) for each in (level, to_level))
        copy = _IMAGE_COPY.pack(*here, *there, *spec.extent(level))
        self._add(Kind.COPY_IMAGE, source.number, target.number, 1, copy)

    def blit(self, image: Image, source: Region, target: Region) -> None:
        """Scale one box of an image to another. Formats in sRGB are filtered in linear light."""
        fields: list[int] = []
        for _, level, layer, layers, (x, y, z), (width, height, depth), _ in (source, target):
            fields += COLOUR, level, layer, layers, x, y, z, x + width, y + height, z + depth
        self._add(Kind.BLIT, image.number, image.number, 1, _IMAGE_BLIT.pack(*fields))

    def _add(self, kind: Kind, source: int, target: int, count: int, structs: bytes) -> None:
        head = COMMAND.pack(kind, count, len(structs), _LINEAR, _FROM, _TO, source, target)
        self._commands.append(head + structs)


def _buffer_image_copies(base: int, regions: Sequence[Region]) -> bytes:
    copies = b""
    for start, level, layer, layers, (x, y, z), (w, h, d), row_length in regions:
        copies += _BUFFER_IMAGE_COPY.pack(
            base + start, row_length, 0, COLOUR, level, layer, layers, x, y, z, w, h, d
        )
    return copies
