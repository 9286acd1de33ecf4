"""The items that lanes batch, and how a batch of them is recorded into a command buffer."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .._gpu import recording as gpu
from .._gpu.api import Handle
from .._gpu.buffers import Buffer
from .._gpu.images import Image
from .._gpu.readback import Record
from .._gpu.recording import COPY_FROM, COPY_TO, NEW, SAMPLED, Region
from .job import Job
from .staging import Span


@dataclass(slots=True, eq=False)
class Work:
    """Work of a dropped job is not recorded, but it still retires with its batch, in order.

    A job travels with its `last` item. When that one retires, the GPU is done with all before it.
    """

    job: Job
    span: Span | None = None
    last: bool = True

    def retire(self) -> None:
        """Called on the lane's thread, when the GPU is done with this item."""


@dataclass(slots=True, eq=False, kw_only=True)
class Piece(Work):
    """Some or all of the texels of a new image.

    Where a queue cannot copy a part that small, the pieces gather in a device-local `relay`
    buffer, from `start` on, and the last one copies its `regions` from there.
    """

    image: Image
    regions: Sequence[Region] = ()
    size: int = 0
    first: bool = True
    relay: Buffer | None = None
    start: int = 0


@dataclass(slots=True, eq=False, kw_only=True)
class Arrival(Work):
    """An image that the copy lane has released, as its timeline reached `released_at`."""

    image: Image
    released_at: int


@dataclass(slots=True, eq=False, kw_only=True)
class Patch(Work):
    """New texels for an image that is in use; `refresh` blits its mipmaps again."""

    image: Image
    regions: Sequence[Region]
    refresh: bool


@dataclass(slots=True, eq=False, kw_only=True)
class Call(Work):
    """Any other commands, for which a thread is waiting."""

    record: Record
    wake: Callable[[], object]

    def retire(self) -> None:
        self.wake()


@dataclass(frozen=True, slots=True)
class Recorder:
    """`families` is the hand-off from the copy lane to the graphics lane; None if they are one."""

    staging: Handle
    families: tuple[int, int] | None

    def record(self, commands: Handle, batch: Sequence[Work]) -> None:
        self._pieces(commands, [item for item in batch if isinstance(item, Piece)])
        self._arrivals(commands, [item.image for item in batch if isinstance(item, Arrival)])
        # Edits take effect in the order in which they were asked for.
        edits = (item for item in batch if isinstance(item, Patch | Call))
        for refresh, run in itertools.groupby(edits, lambda edit: getattr(edit, "refresh", None)):
            patches = []
            for edit in run:
                if isinstance(edit, Call):
                    edit.record(commands)
                else:
                    patches.append(edit)
            self._patches(commands, patches, bool(refresh))

    def _pieces(self, commands: Handle, pieces: list[Piece]) -> None:
        gpu.transition(commands, [piece.image for piece in pieces if piece.first], NEW, COPY_TO)
        for piece in pieces:
            assert piece.span is not None
            piece.job.stage = "copying"
            source, offset = self.staging, piece.span[0]
            if piece.relay:
                relay = piece.relay.handle
                gpu.copy_buffer(commands, source, offset, relay, piece.start, piece.size)
                if not piece.last:
                    continue
                gpu.memory_barrier(commands, COPY_TO, COPY_FROM)
                source, offset = relay, 0
            gpu.copy_to_image(commands, source, offset, piece.image, piece.regions)

        complete, to_blit = _by_mipmaps([piece.image for piece in pieces if piece.last])
        if self.families is None:
            gpu.transition(commands, complete, COPY_TO, SAMPLED)
            gpu.make_mipmaps(commands, to_blit)
        else:
            gpu.release(commands, complete, SAMPLED, self.families)
            gpu.release(commands, to_blit, COPY_TO, self.families)

    def _arrivals(self, commands: Handle, images: list[Image]) -> None:
        if self.families is not None:
            complete, to_blit = _by_mipmaps(images)
            gpu.acquire(commands, complete, SAMPLED, self.families)
            gpu.acquire(commands, to_blit, COPY_TO, self.families)
            gpu.make_mipmaps(commands, to_blit)

    def _patches(self, commands: Handle, patches: list[Patch], refresh: bool) -> None:
        images = list(dict.fromkeys(patch.image for patch in patches))
        gpu.transition(commands, images, SAMPLED, COPY_TO)  # waits for all earlier rendering
        written: set[Image] = set()
        for patch in patches:
            assert patch.span is not None
            if patch.image in written:  # the two may overlap
                gpu.memory_barrier(commands, COPY_TO, COPY_TO)
                written.clear()
            written.add(patch.image)
            gpu.copy_to_image(commands, self.staging, patch.span[0], patch.image, patch.regions)
        if refresh:
            gpu.make_mipmaps(commands, images)
        else:
            gpu.transition(commands, images, COPY_TO, SAMPLED)


def _by_mipmaps(images: list[Image]) -> tuple[list[Image], list[Image]]:
    """Those that have all their levels, and those that have some to be blitted."""
    return (
        [image for image in images if image.spec.stored_levels == image.spec.levels],
        [image for image in images if image.spec.stored_levels < image.spec.levels],
    )
