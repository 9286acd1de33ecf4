"""Optimally tiled, device-local, exclusive images, each with one view of the whole.

They are made and destroyed in groups, at a few calls of `loops` for each group.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .._errors import AsyncVkError
from .._formats import Spec
from . import loops
from .api import Handle, check, ffi
from .context import Gpu
from .image_kinds import FROM_HOST, check_supported, infos, too_large
from .memory import Allocation


class Image:
    """A `VkImage` bound to memory, and its `VkImageView`. It begins in the undefined layout."""

    __slots__ = ("allocation", "from_host", "number", "on_freed", "spec", "view_number")

    def __init__(self, spec: Spec, number: int, allocation: Allocation, usage: int) -> None:
        self.spec = spec
        self.from_host = bool(usage & FROM_HOST)  # whether the host fills it
        self.number = number  # the handle, as `loops` takes it
        self.view_number = 0
        self.allocation = allocation
        self.on_freed: Callable[[], object] | None = None  # called by `Freeing`

    @property
    def handle(self) -> Handle:
        return ffi.cast("VkImage", self.number)

    @property
    def view(self) -> Handle:
        return ffi.cast("VkImageView", self.view_number)

    @property
    def memory_bytes(self) -> int:
        return self.allocation[2]


def create_images(gpu: Gpu, wanted: Sequence[tuple[Spec, int]]) -> list[Image | AsyncVkError]:
    """An image for each shape and usage, or the reason why there is none."""
    made: dict[int, Image | AsyncVkError] = {}
    possible: list[tuple[int, Spec, int, bytes, bytes]] = []
    for index, (spec, usage) in enumerate(wanted):
        try:
            possible.append((index, spec, check_supported(gpu, spec, usage), *infos(spec, usage)))
        except AsyncVkError as error:
            made[index] = error

    placed: list[tuple[int, Image]] = []
    unwanted: list[int] = []
    bindings, view_infos = [], []
    created = loops.create_images(gpu.handle, [each[3] for each in possible])
    for (index, spec, max_bytes, _, view_info), new in zip(possible, created, strict=True):
        number, size, alignment, allowed, prefers, requires, result = new
        try:
            if result:
                check(result, "vkCreateImage")
            if size > max_bytes:
                raise too_large(gpu, spec, f"{max_bytes:,} bytes")
            memory = gpu.allocator.for_image(number, size, alignment, allowed, prefers, requires)
        except AsyncVkError as error:
            made[index] = error
            unwanted += (0, number) if result >= 0 else ()
        else:
            placed.append((index, Image(spec, number, memory, wanted[index][1])))
            bindings.append((number, memory[0].number, memory[1]))
            view_infos.append(view_info)
    if unwanted:
        loops.destroy_images(gpu.handle, unwanted)

    bound = loops.bind_images(gpu.handle, bindings, view_infos)
    for (index, image), (view, bind_result, view_result) in zip(placed, bound, strict=True):
        made[index], image.view_number = image, view
        if not view:
            try:
                check(bind_result, "vkBindImageMemory")
                check(view_result, "vkCreateImageView")
            except AsyncVkError as error:
                made[index] = error
                destroy_images(gpu, [image])
    return [made[index] for index in range(len(wanted))]


def create_image(gpu: Gpu, spec: Spec, usage: int) -> Image:
    (image,) = create_images(gpu, [(spec, usage)])
    if not isinstance(image, Image):
        raise image
    return image


def measure_images(gpu: Gpu, wanted: Sequence[tuple[Spec, int]]) -> list[int]:
    """The `memory_bytes` that each image would have at most. No memory is taken to find out."""
    for spec, usage in wanted:
        check_supported(gpu, spec, usage)
    created = list(loops.create_images(gpu.handle, [infos(*each)[0] for each in wanted]))
    loops.destroy_images(gpu.handle, [n for new in created if new[-1] >= 0 for n in (0, new[0])])
    for *_, result in created:
        check(result, "vkCreateImage")
    return [size + -size % alignment for _, size, alignment, *_ in created]


def destroy_images(gpu: Gpu, images: Sequence[Image]) -> None:
    """Destroy images and free their memory, which waits for the driver."""
    destroy_handles(gpu, images)
    gpu.allocator.give_back([image.allocation for image in images])
    gpu.allocator.sweep()


def destroy_handles(gpu: Gpu, images: Sequence[Image]) -> None:
    """Destroy images, and leave their memory to the caller."""
    loops.destroy_images(
        gpu.handle, [n for each in images for n in (each.view_number, each.number)]
    )
