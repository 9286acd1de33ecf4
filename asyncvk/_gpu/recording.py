"""The commands that move texels: barriers, copies and the blits that make mipmaps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .._formats import Spec
from .api import Handle, ffi, lib, new, vk
from .images import COLOUR, Image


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

SAME_FAMILY = (vk.VK_QUEUE_FAMILY_IGNORED, vk.VK_QUEUE_FAMILY_IGNORED)


class Region(NamedTuple):
    """A box of texels, tightly packed at `buffer_offset`."""

    buffer_offset: int
    level: int
    layer: int
    layers: int
    offset: tuple[int, int, int]
    extent: tuple[int, int, int]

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


def transition(
    commands: Handle,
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
    shared = (
        vk.VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
        ffi.NULL,
        before.access,
        after.access,
        before.layout,
        after.layout,
        *families,
    )
    barriers = ffi.new(
        "VkImageMemoryBarrier[]",
        [
            (
                *shared,
                image.handle,
                (
                    COLOUR,
                    level or 0,
                    image.spec.levels if level is None else 1,
                    0,
                    image.spec.layers,
                ),
            )
            for image in images
        ],
    )
    lib.vkCmdPipelineBarrier(
        commands, before.stage, after.stage, 0, 0, ffi.NULL, 0, ffi.NULL, len(images), barriers
    )


def release(
    commands: Handle, images: Sequence[Image], then: Use, families: tuple[int, int]
) -> None:
    """The copying queue's half of a hand-off. It may name no stage that only graphics has."""
    after = Use(vk.VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, 0, then.layout)
    transition(commands, images, COPY_TO, after, families=families)


def acquire(
    commands: Handle, images: Sequence[Image], then: Use, families: tuple[int, int]
) -> None:
    """The graphics queue's half, with the same arguments. Its submission waits for the release.

    Between two queues of one family, that wait is the whole hand-off.
    """
    if families != SAME_FAMILY:
        transition(commands, images, Use(_ALL, 0, COPY_TO.layout), then, families=families)


def memory_barrier(commands: Handle, before: Use, after: Use) -> None:
    barrier = new("VkMemoryBarrier", srcAccessMask=before.access, dstAccessMask=after.access)
    lib.vkCmdPipelineBarrier(
        commands, before.stage, after.stage, 0, 1, barrier, 0, ffi.NULL, 0, ffi.NULL
    )


def copy_to_image(
    commands: Handle, buffer: Handle, base: int, image: Image, regions: Sequence[Region]
) -> None:
    """Copy regions whose offsets count from `base`."""
    copies = _buffer_image_copies(base, regions)
    lib.vkCmdCopyBufferToImage(commands, buffer, image.handle, COPY_TO.layout, len(regions), copies)


def copy_from_image(commands: Handle, image: Image, region: Region, buffer: Handle) -> None:
    copies = _buffer_image_copies(0, [region])
    lib.vkCmdCopyImageToBuffer(commands, image.handle, COPY_FROM.layout, buffer, 1, copies)


def copy_buffer(
    commands: Handle, source: Handle, start: int, target: Handle, offset: int, size: int
) -> None:
    lib.vkCmdCopyBuffer(
        commands, source, target, 1, ffi.new("VkBufferCopy*", (start, offset, size))
    )


def make_mipmaps(commands: Handle, images: Sequence[Image]) -> None:
    """Fill each level from the one above. Takes the images as `COPY_TO`, leaves them `SAMPLED`.

    A blit filters sRGB formats in linear light. Going level by level through all the images takes
    a few barriers for a batch, instead of a few for each image.
    """
    level = 0
    while images:
        last = [image for image in images if image.spec.levels == level + 1]
        images = [image for image in images if image.spec.levels > level + 1]
        transition(commands, last, COPY_TO, SAMPLED, level=level)
        transition(commands, images, COPY_TO, COPY_FROM, level=level)
        for image in images:
            _blit_down(commands, image, level)
        transition(commands, images, COPY_FROM, SAMPLED, level=level)
        level += 1


def _blit_down(commands: Handle, image: Image, level: int) -> None:
    spec = image.spec
    blit = ffi.new(
        "VkImageBlit*",
        {
            "srcSubresource": (COLOUR, level, 0, spec.layers),
            "srcOffsets": ((0, 0, 0), spec.extent(level)),
            "dstSubresource": (COLOUR, level + 1, 0, spec.layers),
            "dstOffsets": ((0, 0, 0), spec.extent(level + 1)),
        },
    )
    source, target = (image.handle, COPY_FROM.layout), (image.handle, COPY_TO.layout)
    lib.vkCmdBlitImage(commands, *source, *target, 1, blit, vk.VK_FILTER_LINEAR)


def _buffer_image_copies(base: int, regions: Sequence[Region]) -> object:
    return ffi.new(
        "VkBufferImageCopy[]",
        [
            (base + start, 0, 0, (COLOUR, level, layer, layers), offset, extent)
            for start, level, layer, layers, offset, extent in regions
        ],
    )
