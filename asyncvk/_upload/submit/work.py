"""The items that lanes batch, and how a batch of them is recorded into a command buffer."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..._decode.picture import Bytes
from ..._gpu.api import Handle
from ..._gpu.buffers import Buffer
from ..._gpu.images import Image
from ..._gpu.mipmaps import all_of, make_mipmaps
from ..._gpu.readback import Record
from ..._gpu.recording import COPY_FROM, COPY_TO, NEW, SAMPLED, Recording, Region
from ..job import Job
from ..stage.ring import Span, Staging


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

    Where the queue cannot copy such a part to an image, the pieces gather in a device-local `relay`
    buffer instead, each from its `start`. The graphics queue copies the `regions` from there.

    Once it is copied, the last piece goes on to the graphics lane, with the value of the copy
    lane's timeline that the image was `released_at`.
    """

    image: Image
    regions: Sequence[Region] = ()
    size: int = 0
    first: bool = True
    relay: Buffer | None = None
    start: int = 0
    texels: Bytes | None = None  # for an image that the host fills
    released_at: int | None = None


@dataclass(slots=True, eq=False, kw_only=True)
class Patch(Work):
    """New texels for an image that is in use; `refresh` blits the mipmaps below them again."""

    image: Image
    buffer: int
    region: Region
    refresh: bool


@dataclass(slots=True, eq=False, kw_only=True)
class Call(Work):
    """Any other commands, for which a thread is waiting."""

    record: Record = lambda _: None
    wake: Callable[[], object] = lambda: None

    def retire(self) -> None:
        self.wake()


@dataclass(frozen=True, slots=True)
class Recorder:
    """`families` is the hand-off from the copy lane to the graphics lane; None if they are one."""

    staging: Staging
    families: tuple[int, int] | None
    host_layout: int | None = None  # in which images arrive from the host

    def record(self, buffer: Callable[[], Handle], batch: Sequence[Work]) -> Recording:
        """Returns the last commands, still to be played. Only a `Call` needs the `buffer` now."""
        commands = Recording()
        pieces = [item for item in batch if isinstance(item, Piece)]
        self._pieces(commands, [piece for piece in pieces if piece.released_at is None])
        self._arrivals(commands, [piece for piece in pieces if piece.released_at is not None])
        # Edits take effect in the order in which they were asked for.
        edits = (item for item in batch if isinstance(item, (Patch, Call)))
        for refresh, run in itertools.groupby(edits, lambda edit: getattr(edit, "refresh", None)):
            patches = []
            for edit in run:
                if isinstance(edit, Call):
                    commands.play(buffer())
                    edit.record(buffer())
                else:
                    patches.append(edit)
            self._patches(commands, patches, bool(refresh))
        return commands

    def _pieces(self, commands: Recording, pieces: list[Piece]) -> None:
        commands.transition([piece.image for piece in pieces if piece.first], NEW, COPY_TO)
        for piece in pieces:
            assert piece.span is not None
            piece.job.stage = "copying"
            ring, offset = self.staging.buffer.number, piece.span[0]
            if piece.relay:
                commands.copy_buffer(ring, offset, piece.relay.number, piece.start, piece.size)
            else:
                commands.copy_to_image(ring, offset, piece.image, piece.regions)

        last = [piece for piece in pieces if piece.last]
        if self.families is None:
            _finish(commands, last)
        else:
            complete, unfinished = _sort_out(last)
            commands.release(_images(complete), SAMPLED, self.families)
            commands.release(_images(unfinished), COPY_TO, self.families)

    def _arrivals(self, commands: Recording, pieces: list[Piece]) -> None:
        if self.host_layout is not None:
            commands.transition(_images(pieces), NEW._replace(layout=self.host_layout), COPY_TO)
            _finish(commands, pieces)
        elif self.families is not None:
            complete, unfinished = _sort_out(pieces)
            commands.acquire(_images(complete), SAMPLED, self.families)
            commands.acquire(_images(unfinished), COPY_TO, self.families)
            _finish(commands, unfinished)

    def _patches(self, commands: Recording, patches: list[Patch], refresh: bool) -> None:
        changed: dict[Image, list[Region]] = {}
        for patch in patches:
            changed.setdefault(patch.image, []).append(patch.region)
        images = list(changed)
        commands.transition(images, SAMPLED, COPY_TO)  # waits for all earlier rendering
        written: set[Image] = set()
        for patch in patches:
            if patch.image in written:  # the two may overlap
                commands.memory_barrier(COPY_TO, COPY_TO)
                written.clear()
            written.add(patch.image)
            commands.copy_to_image(patch.buffer, 0, patch.image, [patch.region])
        if refresh:
            make_mipmaps(commands, changed)
        else:
            commands.transition(images, COPY_TO, SAMPLED)


def _sort_out(pieces: list[Piece]) -> tuple[list[Piece], list[Piece]]:
    """Last pieces that complete their images, and those that leave work for the graphics queue."""
    complete: list[Piece] = []
    unfinished: list[Piece] = []
    for piece in pieces:
        (unfinished if piece.relay or needs_blits(piece.image) else complete).append(piece)
    return complete, unfinished


def _finish(commands: Recording, pieces: list[Piece]) -> None:
    """On the graphics queue: do what is left, and take the images from `COPY_TO` to `SAMPLED`."""
    for piece in pieces:
        if piece.relay:
            commands.memory_barrier(COPY_TO, COPY_FROM)  # It may have been filled on this queue.
            commands.copy_to_image(piece.relay.number, 0, piece.image, piece.regions)
    images = _images(pieces)
    commands.transition([i for i in images if not needs_blits(i)], COPY_TO, SAMPLED)
    make_mipmaps(commands, {i: [all_of(i.spec)] for i in images if needs_blits(i)})


def needs_blits(image: Image) -> bool:
    return image.spec.stored_levels < image.spec.levels


def _images(pieces: list[Piece]) -> list[Image]:
    return [piece.image for piece in pieces]
