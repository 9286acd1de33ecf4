"""The Vulkan calls that repeat for each texture, made for a whole group at once.

Each function is one call of the native core (`_native/c/vulkan.c`), or its Python twin. What there
is one of for each texture is a number or bytes here, and no function raises for a `VkResult`.
"""

from __future__ import annotations

import functools
import struct
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from .._native import library
from .._native.library import accelerated_by
from .api import FOREVER, Handle, Struct, ffi, lib, new

_FUNCTIONS = (
    *("vkCreateImage", "vkGetImageMemoryRequirements2", "vkBindImageMemory", "vkCreateImageView"),
    *("vkDestroyImageView", "vkDestroyImage", "vkCmdPipelineBarrier", "vkCmdCopyBuffer"),
    *("vkCmdCopyBufferToImage", "vkCmdCopyImageToBuffer", "vkCmdCopyImage", "vkCmdBlitImage"),
    *("vkResetFences", "vkResetCommandPool", "vkBeginCommandBuffer", "vkEndCommandBuffer"),
    *("vkQueueSubmit", "vkWaitForFences", "vkWaitSemaphores"),
)

# The image; its size, alignment and memory types; whether it prefers and whether it requires an
# allocation of its own; and the result of creating it.
Created = tuple[int, int, int, int, int, int, int]
Binding = tuple[int, int, int]  # image, memory and offset
Bound = tuple[int, int, int]  # the view, the result of binding, and that of creating the view

_CREATED, _BOUND = struct.Struct("=3Q3Ii"), struct.Struct("=Q2i")

# A `Kind`; the count and size of the structs that follow; a filter; two layouts; and then two
# handles, or the two stages of a barrier.
COMMAND = struct.Struct("=6I2Q")


class Slot(NamedTuple):
    """A command buffer, with all that it takes to run it."""

    device: Handle
    queue: Handle
    pool: Handle
    buffer: Handle
    fence: Handle
    begin_info: Struct
    submit_info: Struct
    wait_info: Struct


Outcome = tuple[int, str]  # what the last function that was called returned, and its name


class Kind(IntEnum):
    IMAGE_BARRIER = 0
    MEMORY_BARRIER = 1
    COPY_BUFFER = 2
    TO_IMAGE = 3
    FROM_IMAGE = 4
    COPY_IMAGE = 5
    BLIT = 6


def number(handle: Handle) -> int:
    return int(ffi.cast("uintptr_t", handle))


@functools.cache
def _table() -> Any:
    return library.ffi.new("AvkVulkan*", [number(getattr(lib, name)) for name in _FUNCTIONS])


def _create_images(device: Handle, infos: Sequence[bytes]) -> Iterable[Created]:
    out = library.ffi.new("AvkCreated[]", len(infos))
    library.core.avk_create_images(_table(), number(device), b"".join(infos), len(infos), out)
    return _CREATED.iter_unpack(library.ffi.buffer(out))


@accelerated_by(_create_images)
def create_images(device: Handle, infos: Sequence[bytes]) -> Iterable[Created]:
    """Create an image for each `VkImageCreateInfo`, and ask what memory it needs."""
    alone = new("VkMemoryDedicatedRequirements")
    answer, of = new("VkMemoryRequirements2", pNext=alone), new("VkImageMemoryRequirementsInfo2")
    needs, image = answer.memoryRequirements, ffi.new("VkImage*")
    created: list[Created] = []
    for info in infos:
        result = lib.vkCreateImage(
            device, ffi.from_buffer("VkImageCreateInfo*", info), ffi.NULL, image
        )
        if result >= 0:
            of.image = image[0]
            lib.vkGetImageMemoryRequirements2(device, of, answer)
        memory = needs.size, needs.alignment, needs.memoryTypeBits
        dedicated = alone.prefersDedicatedAllocation, alone.requiresDedicatedAllocation
        created.append((number(image[0]), *memory, *dedicated, result))
    return created


def _bind_images(
    device: Handle, bindings: list[Binding], view_infos: Sequence[bytes]
) -> Iterable[Bound]:
    out = library.ffi.new("AvkBound[]", len(bindings))
    views = b"".join(view_infos)
    library.core.avk_bind_images(_table(), number(device), bindings, views, len(bindings), out)
    return _BOUND.iter_unpack(library.ffi.buffer(out))


@accelerated_by(_bind_images)
def bind_images(
    device: Handle, bindings: list[Binding], view_infos: Sequence[bytes]
) -> Iterable[Bound]:
    """Bind each image, and create its view from a `VkImageViewCreateInfo` that names no image."""
    view = ffi.new("VkImageView*")
    bound: list[Bound] = []
    for (image, memory, offset), template in zip(bindings, view_infos, strict=True):
        info = ffi.from_buffer("VkImageViewCreateInfo*", bytearray(template))
        info.image = ffi.cast("VkImage", image)
        result = lib.vkBindImageMemory(
            device, info.image, ffi.cast("VkDeviceMemory", memory), offset
        )
        viewed = lib.vkCreateImageView(device, info, ffi.NULL, view) if result >= 0 else 0
        bound.append((number(view[0]) if min(result, viewed) >= 0 else 0, result, viewed))
    return bound


def _destroy_images(device: Handle, handles: list[int]) -> None:
    library.core.avk_destroy_images(_table(), number(device), handles, len(handles) // 2)


@accelerated_by(_destroy_images)
def destroy_images(device: Handle, handles: list[int]) -> None:
    """Destroy views, which may be null, and their images. The two come by turns."""
    for view, image in zip(handles[::2], handles[1::2], strict=True):
        lib.vkDestroyImageView(device, ffi.cast("VkImageView", view), ffi.NULL)
        lib.vkDestroyImage(device, ffi.cast("VkImage", image), ffi.NULL)


def _copy_from_host(function: Any, device: Handle, infos: Sequence[bytes]) -> int:
    copy = library.core.avk_copy_from_host
    return int(copy(number(function), number(device), b"".join(infos), len(infos)))


@accelerated_by(_copy_from_host)
def copy_from_host(function: Any, device: Handle, infos: Sequence[bytes]) -> int:
    """Call `vkCopyMemoryToImageEXT` with each of its infos. Stops at anything but success."""
    return next(filter(None, (function(device, ffi.from_buffer("void*", i)) for i in infos)), 0)


def _record(buffer: Handle, commands: Sequence[bytes]) -> None:
    library.core.avk_record(_table(), number(buffer), b"".join(commands), len(commands))


@accelerated_by(_record)
def record(buffer: Handle, commands: Sequence[bytes]) -> None:
    """Record commands into a command buffer. Each is a `COMMAND`, followed by its structs."""
    null = ffi.NULL
    for command in commands:
        kind, count, _, filter, was, becomes, before, after = COMMAND.unpack_from(command)
        these = count, ffi.from_buffer("void*", memoryview(command)[COMMAND.size :])
        source, target = ffi.cast("void*", before), ffi.cast("void*", after)
        match kind:
            case Kind.TO_IMAGE:
                lib.vkCmdCopyBufferToImage(buffer, source, target, becomes, *these)
            case Kind.BLIT:
                lib.vkCmdBlitImage(buffer, source, was, target, becomes, *these, filter)
            case Kind.IMAGE_BARRIER:
                lib.vkCmdPipelineBarrier(buffer, before, after, 0, 0, null, 0, null, *these)
            case Kind.MEMORY_BARRIER:
                lib.vkCmdPipelineBarrier(buffer, before, after, 0, *these, 0, null, 0, null)
            case Kind.COPY_BUFFER:
                lib.vkCmdCopyBuffer(buffer, source, target, *these)
            case Kind.FROM_IMAGE:
                lib.vkCmdCopyImageToBuffer(buffer, source, was, target, *these)
            case Kind.COPY_IMAGE:
                lib.vkCmdCopyImage(buffer, source, was, target, becomes, *these)


def _with_slot(function: Any, slot: Slot, *arguments: object) -> Outcome:
    outcome = library.ffi.new("AvkOutcome*")
    function(_table(), [[*map(number, slot)]], *arguments, outcome)
    return outcome.result, _FUNCTIONS[outcome.function]


def _in_turn(*calls: tuple[Any, ...]) -> Outcome:
    for name, *arguments in calls:
        if result := getattr(lib, name)(*arguments):
            break
    return result, name


def begin(slot: Slot) -> Outcome:
    return _in_turn(
        ("vkResetFences", slot.device, 1, [slot.fence]),
        ("vkResetCommandPool", slot.device, slot.pool, 0),
        ("vkBeginCommandBuffer", slot.buffer, slot.begin_info),
    )


def _submit(slot: Slot, begun: bool, commands: Sequence[bytes]) -> Outcome:
    return _with_slot(library.core.avk_submit, slot, not begun, b"".join(commands), len(commands))


@accelerated_by(_submit)
def submit(slot: Slot, begun: bool, commands: Sequence[bytes]) -> Outcome:
    """`begin` unless that was done, `record`, end and submit. Needs the queue's lock."""
    if not begun and (outcome := begin(slot))[0]:
        return outcome
    record(slot.buffer, commands)
    return _in_turn(
        ("vkEndCommandBuffer", slot.buffer),
        ("vkQueueSubmit", slot.queue, 1, slot.submit_info, slot.fence),
    )


def _wait(slot: Slot) -> Outcome:
    return _with_slot(library.core.avk_wait, slot)


@accelerated_by(_wait)
def wait(slot: Slot) -> Outcome:
    """Wait for the fence, and then for the timeline. Stops at anything but success."""
    return _in_turn(
        ("vkWaitForFences", slot.device, 1, [slot.fence], True, FOREVER),
        ("vkWaitSemaphores", slot.device, slot.wait_info, FOREVER),
    )
