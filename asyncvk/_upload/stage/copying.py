"""Work that needs no source: smaller copies of textures, a flat colour, and waiting for frames.

All of it goes on the graphics queue, so its images never change hands.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Self

from ..._decode import Options
from ..._errors import ClosedError, DeviceError
from ..._formats import FORMATS, Spec
from ..._gpu.api import Handle, ffi, lib
from ..._gpu.commands import Point
from ..._gpu.image_kinds import COLOUR, TEXTURE_USAGE
from ..._gpu.images import Image, create_image, create_images
from ..._gpu.recording import COPY_FROM, COPY_TO, NEW, SAMPLED, Recording
from ..deliver.store import Backing
from ..deliver.texture import Texture, backing_of
from ..job import Job
from ..pipeline import Pipeline
from ..submit.manual import ManualLane
from ..submit.waiting import GRACE_SECONDS
from ..submit.work import Call


class CopyLevels(Job):
    """A new texture of another's levels, from `level` on. Calls `on_freed` once that is gone."""

    def __init__(
        self, pipeline: Pipeline, original: Backing, level: int, on_freed: Callable[[], object]
    ) -> None:
        super().__init__(original.name, math.inf)
        self._pipeline = pipeline
        self._original = original
        self._level = level
        self._on_freed = on_freed
        self.image: Image | None = None
        self._pinned = False

    def admit(self) -> None:
        self._pinned = _pin(self._original)

    @classmethod
    def run(cls, group: list[Self]) -> None:
        pipeline = group[0]._pipeline
        for job in group:
            job.uses_device = True  # as in `begin_device_use`
            if not job._pinned:
                job.fail(ClosedError("the texture is closed"))
        try:
            if jobs := [job for job in group if not job.dropped]:
                pipeline.freeing.destroy_now()
                images = create_images(pipeline.gpu, [job._wanted() for job in jobs])
                for job, image in zip(jobs, images, strict=True):
                    if isinstance(image, Image):
                        job.image, image.on_freed = image, job._on_freed
                    else:
                        job.fail(image)
        except BaseException as error:
            for job in group:
                job.fail(error)

        def record(buffer: Handle) -> None:  # The calls share a batch, and the first records all.
            cls._record(buffer, [job for job in unrecorded if not job.dropped])
            unrecorded.clear()

        unrecorded = [job for job in group if not job.dropped]
        pipeline.send_back([job for job in group if job not in unrecorded])
        pipeline.graphics([Call(job, record=record) for job in unrecorded])

    def settle(self) -> Texture | None:
        original, store = self._original, self._pipeline.store
        if self._pinned:
            store.unpin(original)
        if self.image is None:
            self._on_freed()
        elif self.dropped:
            store.freeing.free(self.image)
        else:
            about = original.name, original.options, original.patching
            return Texture(store.add(self.image, *about, uploaded=False))
        return None

    def _wanted(self) -> tuple[Spec, int]:
        spec, level = self._original.spec, self._level
        width, height, depth = spec.extent(level)
        spec = spec._replace(width=width, height=height, depth=depth, levels=spec.levels - level)
        spec = spec._replace(stored_levels=max(spec.stored_levels - level, 1))
        return spec, TEXTURE_USAGE | self._original.options.usage

    @staticmethod
    def _record(buffer: Handle, jobs: Sequence[CopyLevels]) -> None:
        if not jobs:
            return
        sources = [job._original.image for job in jobs]
        targets = [job.image for job in jobs if job.image]
        commands = Recording()
        commands.transition(sources, SAMPLED, COPY_FROM)  # waits for all earlier rendering
        commands.transition(targets, NEW, COPY_TO)
        for job, source, target in zip(jobs, sources, targets, strict=True):
            for level in range(target.spec.levels):
                commands.copy_level(source, job._level + level, target, level)
        commands.transition(sources, COPY_FROM, SAMPLED)
        commands.transition(targets, COPY_TO, SAMPLED)
        commands.play(buffer)


def cleared_texture(pipeline: Pipeline, light: Sequence[float]) -> Texture:
    """One sRGB texel that the next frame can use. This waits for the graphics queue.

    With `acquire="manual"` it does not, and the next `record_acquires` clears the texel. It goes
    straight to the lane, since every worker may be waiting for a frame.
    """
    try:
        image = create_image(pipeline.gpu, Spec(FORMATS["R8G8B8A8_SRGB"], 1, 1), TEXTURE_USAGE)
    except DeviceError:
        pipeline.freeing.call(lambda: None)  # which then frees a block that was left empty
        raise
    backing = pipeline.store.add(image, "<placeholder>", Options(), Options(), uploaded=False)
    job, done, pinned = Job(backing.name, math.inf), threading.Event(), False

    def record(buffer: Handle) -> None:
        nonlocal pinned
        if pinned := _pin(backing):
            commands = Recording()
            commands.transition([image], NEW, COPY_TO)
            commands.play(buffer)
            colour = ffi.new("VkClearColorValue*", {"float32": list(light)})
            whole = ffi.new("VkImageSubresourceRange*", (COLOUR, 0, 1, 0, 1))
            lib.vkCmdClearColorImage(buffer, image.handle, COPY_TO.layout, colour, 1, whole)
            commands.transition([image], COPY_TO, SAMPLED)
            commands.play(buffer)

    def finish() -> None:
        if pinned:
            pipeline.store.unpin(backing)
        done.set()

    pipeline.graphics([Call(job, record=record, wake=finish)])
    manual = isinstance(pipeline.graphics_lane, ManualLane)
    if not manual and (not done.wait(GRACE_SECONDS) or job.dropped):
        pipeline.store.close(backing)
        raise job.fault or DeviceError("the graphics queue is held up, or its lock is held")
    return Texture(backing)


def close_after_frames(
    pipeline: Pipeline, textures: Sequence[Texture], after: Point | None, earlier: Point | None
) -> None:
    """Like `Texture.close(after)`. Without that, `earlier` leaves out the frames that came since.

    The graphics lane's next batch is then what tells that those have ended. The scheduler knows
    nothing of this job, and so cannot drop it if the uploader closes next.
    """
    lane, job = pipeline.graphics_lane, Job("frames", math.inf)
    backings = list(map(backing_of, textures))
    pinned = [backing for backing in backings if not after and earlier and _pin(backing)]
    acquired = (lane.timeline, lane.value) if isinstance(lane, ManualLane) else None
    for backing in backings:
        pipeline.store.close(backing, after or earlier or acquired)

    def give_up() -> None:  # No further `record_acquires` need come. No frame can outlast this.
        job.dropped = True
        lane.recheck()

    def unpin() -> None:
        timer.cancel()
        for backing in pinned:
            pipeline.store.unpin(backing)

    def submit() -> None:  # on the freeing thread, which is also the one that stops the lane
        if lane.batch_queue.closed:
            return unpin()
        if acquired:
            timer.start()
        return pipeline.graphics([Call(job, wake=unpin)])

    if pinned:
        timer = threading.Timer(GRACE_SECONDS, give_up)
        timer.daemon = True
        pipeline.freeing.call(submit)


def _pin(backing: Backing) -> bool:
    with suppress(ClosedError):
        backing.store.pin(backing)
        return True
    return False
