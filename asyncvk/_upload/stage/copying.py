"""Jobs that need no source: smaller copies of textures, flat colours, and waiting for frames.

All go on the graphics queue, so their images never change hands.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from ..._errors import AsyncVkError, DeviceError
from ..._formats import Spec
from ..._gpu.api import Handle, ffi, lib
from ..._gpu.arena import Arena
from ..._gpu.commands import Commands, Point
from ..._gpu.image_kinds import COLOUR, TEXTURE_USAGE
from ..._gpu.images import Image, create_images
from ..._gpu.recording import COPY_FROM, COPY_TO, NEW, SAMPLED, Recording
from ..deliver.store import Backing
from ..deliver.texture import Texture
from ..job import Job
from ..pipeline import Pipeline
from ..submit.lane import persist
from ..submit.manual import ManualLane
from ..submit.work import Call

_URGENT = float("inf")


def from_level(spec: Spec, level: int) -> Spec:
    """The texture that begins at a level of another."""
    width, height, depth = spec.extent(level)
    stored, levels = max(spec.stored_levels - level, 1), spec.levels - level
    return spec._replace(
        width=width, height=height, depth=depth, stored_levels=stored, levels=levels
    )


@dataclass(slots=True, eq=False)
class Copy:
    """A texture's levels from `level` on. `on_freed` is called once the copy takes no memory."""

    source: Backing  # pinned by the caller, and unpinned by the job
    level: int
    on_freed: Callable[[], object]
    image: Image | None = None
    result: Texture | BaseException | None = None


class Shrink(Job):
    """Makes many copies in one submission. Each has its own result."""

    __slots__ = ("_arena", "_pipeline", "copies")

    def __init__(self, pipeline: Pipeline, arena: Arena, copies: Sequence[Copy]) -> None:
        super().__init__(copies[0].source.name, _URGENT, "editor")
        self._pipeline = pipeline
        self._arena = arena
        self.copies = copies

    @classmethod
    def run(cls, group: list[Self]) -> None:
        (job,) = group
        try:
            job.begin_device_use()
            job._create()
        except BaseException as error:
            job.fail(error)
        job._pipeline.graphics([Call(job, record=job._record, wake=_nothing)])

    def settle(self) -> None:
        store = self._pipeline.store
        for copy in self.copies:
            source, image = copy.source, copy.image
            if image is None:
                copy.on_freed()
            elif self.dropped:
                store.freeing.free(image)
            else:
                about = source.name, source.options, source.patching
                copy.result = Texture(store.add(image, *about, uploaded=False))
            store.unpin(source)

    def _create(self) -> None:
        self._pipeline.freeing.destroy_now()
        wanted = [
            (from_level(copy.source.spec, copy.level), TEXTURE_USAGE | copy.source.options.usage)
            for copy in self.copies
        ]
        with self._arena.in_use("copy"):
            images = create_images(self._pipeline.gpu, wanted)
        for copy, image in zip(self.copies, images, strict=True):
            if isinstance(image, AsyncVkError):
                copy.result = image
            else:
                copy.image, image.on_freed = image, copy.on_freed

    def _record(self, buffer: Handle) -> None:
        pairs = [(copy, copy.image) for copy in self.copies if copy.image]
        sources, targets = [copy.source.image for copy, _ in pairs], [image for _, image in pairs]
        commands = Recording()
        commands.transition(sources, SAMPLED, COPY_FROM)  # waits for all earlier rendering
        commands.transition(targets, NEW, COPY_TO)
        for copy, image in pairs:
            for level in range(image.spec.levels):
                commands.copy_level(copy.source.image, copy.level + level, image, level)
        commands.transition(sources, COPY_FROM, SAMPLED)
        commands.transition(targets, COPY_TO, SAMPLED)
        commands.play(buffer)


class Paint(Job):
    """Fills a new texture with a colour, in linear light, ahead of the application's next frame.

    A lane cannot promise that, as it may be waiting for a fence. So the painter submits it, and
    then sets `begun`. If the job has not been `dropped`, whatever is submitted later sees the
    colour. With `acquire="manual"` that holds from the next `record_acquires` on.
    """

    __slots__ = ("_backing", "_colour", "_pipeline", "begun")

    def __init__(self, pipeline: Pipeline, backing: Backing, colour: Sequence[float]) -> None:
        super().__init__(backing.name, _URGENT, "painter")
        self._pipeline = pipeline
        self._backing = backing
        self._colour = colour
        self.begun = threading.Event()

    def admit(self) -> None:
        self._backing.store.pin(self._backing)

    def settle(self) -> None:
        self._backing.store.unpin(self._backing)
        self.begun.set()

    @classmethod
    def run(cls, group: list[Self]) -> None:
        (job,) = group
        call = Call(job, record=_nothing, wake=_nothing)
        try:
            job.begin_device_use()
            if isinstance(job._pipeline.graphics_lane, ManualLane):
                call.record = job._record
            else:
                call.wake = job._submit()
        except BaseException as error:
            job.fail(error)
        job._pipeline.graphics([call])
        job.begun.set()

    def _submit(self) -> Callable[[], None]:
        """Returns what waits for the commands, and frees them."""
        gpu = self._pipeline.gpu
        commands = Commands(gpu, gpu.graphics)
        try:
            self._record(commands.buffer())
            commands.submit()
        except BaseException:
            commands.destroy()
            raise

        def finish() -> None:
            with suppress(DeviceError):  # A lost device is for the lane to find.
                persist(commands.wait)
            commands.destroy()

        return finish

    def _record(self, buffer: Handle) -> None:
        image, commands = self._backing.image, Recording()
        commands.transition([image], NEW, COPY_TO)
        commands.play(buffer)
        colour = ffi.new("VkClearColorValue*", {"float32": list(self._colour)})
        whole = ffi.new("VkImageSubresourceRange*", (COLOUR, 0, 1, 0, 1))
        lib.vkCmdClearColorImage(buffer, image.handle, COPY_TO.layout, colour, 1, whole)
        commands.transition([image], COPY_TO, SAMPLED)
        commands.play(buffer)


class _Outlast(Job):
    """Comes back once the graphics queue has finished all that was submitted before it."""

    __slots__ = ("_pipeline", "_then")

    def __init__(self, pipeline: Pipeline, then: Callable[[], object]) -> None:
        super().__init__("frames", _URGENT, "editor")
        self._pipeline = pipeline
        self._then = then

    @classmethod
    def run(cls, group: list[Self]) -> None:
        (job,) = group
        job.uses_device = True
        job._pipeline.graphics([Call(job, record=_nothing, wake=_nothing)])

    def settle(self) -> None:
        self._then()


def outlast_frames(pipeline: Pipeline, then: Callable[[], object]) -> Job | None:
    """Have `then` called when the frames so far have ended. Submit the job, if there is one."""
    if frame := latest_frame(pipeline):
        pipeline.freeing.call(then, frame)
        return None
    return _Outlast(pipeline, then)


def latest_frame(pipeline: Pipeline) -> Point | None:
    """With `acquire="manual"`, what the last frame that called `record_acquires` signals."""
    lane = pipeline.graphics_lane
    return (lane.timeline, lane.value) if isinstance(lane, ManualLane) else None


def _nothing(*_: object) -> None:
    pass
