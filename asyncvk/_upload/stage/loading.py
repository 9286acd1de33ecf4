"""From sources to new textures. A worker takes a group of loads through the steps at the end.

Each step gets the loads that are still wanted, and returns those that go on. It calls `fail` on a
load that went wrong, and passes a load on only as the last thing that it does with it.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._compress import open_compressed
from ..._decode import Options, Picture, open_picture, options_for_patches
from ..._decode.groups import GROUP_BYTES, PATHS, open_group, read_group, write_group
from ..._decode.picture import Bytes
from ..._decode.reading import fetch
from ..._decode.sources import may_block
from ..._errors import OutOfMemoryError
from ..._gpu.api import vk
from ..._gpu.buffers import Buffer
from ..._gpu.image_kinds import TEXTURE_USAGE
from ..._gpu.images import Image, create_images
from ..admit.allowance import Allowance
from ..deliver.texture import Texture
from ..job import Job
from ..pipeline import Pipeline
from ..submit.work import Piece
from .chores import Chores
from .cuts import Cut, Layout, cut_up, in_one_piece, lay_out, whole
from .ring import Span

_RELAY_USAGE = vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT | vk.VK_BUFFER_USAGE_TRANSFER_DST_BIT


class Load(Job):
    """`name` stands for the source in messages. An `allowance` can make it wait for its turn."""

    __slots__ = (
        "allowance",
        "chores",
        "given_name",
        "image",
        "label",
        "layout",
        "opened",
        "options",
        "patching",
        "picture",
        "pipeline",
        "relay",
        "sent",
        "span",
        "texels",
    )

    picture: Picture
    layout: Layout | None  # in the ring, if it goes in one piece

    def __init__(
        self,
        pipeline: Pipeline,
        source: Any,
        options: Options,
        priority: float,
        name: str | None = None,
        allowance: Allowance | None = None,
    ) -> None:
        slow = type(source) not in PATHS and may_block(source)
        super().__init__(source, priority, "readers" if slow else "decoders")
        self.pipeline = pipeline
        self.options = self.patching = options
        self.given_name = self.label = name
        self.allowance = allowance
        self.opened = False  # whether it has its picture
        self.chores: Chores | None = None
        self.image: Image | None = None
        self.texels: Bytes | None = None  # where they wait in host memory
        self.span: Span | None = None  # until the copy lane has it
        self.relay: Buffer | None = None
        self.sent = False  # whether the copy lane has any of its pieces

    @property
    def name(self) -> str:
        return self.label or super().name

    @classmethod
    def run(cls, group: list[Load]) -> None:
        pipeline = group[0].pipeline
        for step in _STEPS:
            try:
                group = step(pipeline, group)
            except BaseException as error:
                for load in group:
                    load.fail(error)
            if dropped := [load for load in group if load.dropped]:
                gone = set(dropped)
                group = [load for load in group if load not in gone]
                _give_up(pipeline, dropped)
            if not group:
                return

    def settle(self) -> Texture | None:
        freeing = self.pipeline.freeing
        if self.image is None:
            return None
        if self.dropped:
            if self.relay:
                freeing.call(self.relay.destroy)
            freeing.free(self.image)
            freeing.count_as_pending()
            return None
        return Texture(self.pipeline.store.add(self.image, self.name, self.options, self.patching))

    def set_aside(self) -> None:
        self.engaged = False
        self.pipeline.crews[self.crew].set_aside(self)

    def resume(self) -> None:
        self.pipeline.crews[self.crew].resume(self)

    def _named(self, error: BaseException) -> BaseException:
        if self.given_name and isinstance(error, OSError) and error.strerror:
            return OSError(error.errno, f"{self.given_name}: {error.strerror}", error.filename)
        return super()._named(error)


def _wait_in_line(pipeline: Pipeline, loads: list[Load]) -> list[Load]:
    """Read nothing for a stream that is as far ahead as it may be."""
    return [load for load in loads if load.opened or _claim(load, 0)]


def _open(pipeline: Pipeline, loads: list[Load]) -> list[Load]:
    """Read sources and plan their textures, until the group is full. The rest go back in line."""
    workers, first = pipeline.crews[loads[0].crew], loads[0]

    def keep(count: int) -> None:
        rest, loads[count:] = loads[count:], []
        workers.put_back(rest, kept=count)

    if first.chores:
        keep(1)
        return loads
    first.stage = "decoding"
    sources = []
    for load in loads:
        source: Any = load.picture if load.opened else load.source
        if type(source) in PATHS:
            source = os.fspath(source)
            load.label = load.label or source
        sources.append(source)
    if first.crew == "readers" and not first.opened:
        with workers.waiting_for(first):
            sources = [fetch(first.source, first.name, pipeline.capabilities)]
    # What finds no room in the ring waits for it with the worker, and keeps urgent loads waiting.
    room = min(pipeline.staging.free // pipeline.worker_count, GROUP_BYTES)
    sources = read_group(sources, [*map(_wanted_whole, sources, loads)], room)
    keep(len(sources))

    options, names = [*map(_still_to_apply, loads)], [load.name for load in loads]
    opener = partial(_open_one, pipeline)
    pictures, fitting = open_group(sources, options, names, pipeline.capabilities, opener, room)
    keep(len(pictures))
    for load, picture in zip(loads, pictures, strict=True):
        if isinstance(picture, BaseException):
            load.fail(picture)
        else:
            load.picture, load.opened, load.stage = picture, True, "decoding"
            load.patching = options_for_patches(picture, load.options)
    keep(fitting)
    return loads


def _still_to_apply(load: Load) -> Options:
    """A load that has been in line again comes with its picture, which is compressed already."""
    options = load.options
    return replace(options, compress=False) if load.opened and options.compress else options


def _wanted_whole(source: Any, load: Load) -> bool:
    # A smaller level of a container, or an entry of the cache, may spare reading the file.
    return type(source) is str and load.options.max_size is None and not load.options.compress


def _open_one(pipeline: Pipeline, source: Any, options: Options, name: str) -> Picture:
    if options.compress:
        return open_compressed(source, options, pipeline.capabilities, pipeline.cache, name)
    return open_picture(source, options, pipeline.capabilities, name)


def _prepare(pipeline: Pipeline, loads: list[Load]) -> list[Load]:
    """Let a load go on once its chores are done, and its stream has room for it."""
    ready: list[Load] = []
    busy: list[Load] = []
    for load in loads:
        try:
            if not load.chores and (chores := load.picture.chores()):
                load.chores = Chores(chores)
        except BaseException as error:
            load.fail(error)
        (busy if load.chores else ready).append(load)
    if busy:
        workers = pipeline.crews[busy[0].crew]
        if len(loads) == 1 and busy[0].chores:
            busy[0].chores.do_one(busy[0], workers)
        else:
            workers.put_back(busy)  # each to be taken alone
    return [load for load in ready if not load.allowance or _claim(load, load.picture.spec.nbytes)]


def _claim(load: Load, nbytes: int) -> bool:
    return not load.allowance or load.allowance.claim(load, nbytes)


def _engage(pipeline: Pipeline, loads: list[Load]) -> list[Load]:
    for load in loads:
        load.engaged = True  # as in `Job.engage`: `run` looks at `dropped` next
    return loads


def _create(pipeline: Pipeline, loads: list[Load]) -> list[Load]:
    asked = [load.allowance.asked if load.allowance else 0 for load in loads]
    pipeline.freeing.destroy_now()  # so that a load right after a close finds that memory
    wanted = [(load.picture.spec, TEXTURE_USAGE | load.options.usage) for load in loads]
    going_on = []
    for load, image, then in zip(loads, create_images(pipeline.gpu, wanted), asked, strict=True):
        if isinstance(image, Image):
            load.image = image
        elif (
            isinstance(image, OutOfMemoryError)
            and load.allowance
            and load.allowance.wait_for_memory(load, then)
        ):
            continue
        else:
            load.fail(image)
        going_on.append(load)
    return going_on


def _decode(pipeline: Pipeline, loads: list[Load]) -> list[Load]:
    """Decode whatever goes in one piece: straight into the ring, if that is possible right now.

    A worker that finds no room does better to decode into its own memory than to wait idle. It
    does so too if rows need padding, or if the ring is uncached, since codecs read their output.
    """
    ring, limits = pipeline.staging, (pipeline.granularity, pipeline.whole_bytes)
    for load in loads:
        load.layout = in_one_piece(load.picture.spec, *limits)
    small = [(load, load.layout) for load in loads if load.layout]
    spans = ring.try_take([(layout.room, layout.format) for _, layout in small])
    for (load, _), span in zip(small, spans, strict=True):
        load.span = span
    writing, outs = [], []
    for load, layout in small:
        if load.span and ring.buffer.cached and not layout.rows:
            outs.append(ring.view(load.span, layout.size))
        elif len(loads) > 1:
            outs.append(texels := np.empty(layout.size, np.uint8))
            load.texels = texels
        else:
            load.texels = load.picture.texels()  # which may be there without a copy
            continue
        writing.append(load)
    for index, error in write_group([load.picture for load in writing], outs).items():
        writing[index].fail(error)
    return loads


def _send_staged(pipeline: Pipeline, loads: list[Load]) -> list[Load]:
    """Pass on all that have their room, before any of the rest waits for some."""
    pieces, spans, late, rest = [], [], [], []
    for load in loads:
        span, layout, image = load.span, load.layout, load.image
        if not (span and layout and image):
            rest.append(load)
            continue
        spans.append(span)
        pieces.append(Piece(load, span, image=image, regions=layout.regions, size=layout.size))
        if load.texels is not None:
            late.append((span, layout, load.texels))
    pipeline.staging.fill(late)
    pipeline.staging.buffer.flush(*spans)
    for load in loads:
        if load.span:
            load.span, load.texels, load.stage = None, None, "staged"
            del load.picture
    pipeline.copy(pieces)
    return rest


def _send_the_rest(pipeline: Pipeline, loads: list[Load]) -> list[Load]:
    failed = []
    for load in loads:
        try:
            _send_as_room_allows(pipeline, load)
        except BaseException as error:
            load.fail(error)
            failed.append(load)
    return failed


def _send_as_room_allows(pipeline: Pipeline, load: Load) -> None:
    image, texels = load.image, load.texels
    assert image is not None
    spec, limit = image.spec, pipeline.settings.piece_bytes
    stretch: Callable[[int, int], Bytes]
    if texels is not None:
        stretch, cuts = (lambda *_: texels), [whole(spec)]
    else:
        stretch, cuts = load.picture.stretches(), cut_up(spec, pipeline.granularity, limit) or []
    del load.picture, load.texels
    if not cuts:
        # Granularity does not apply to buffers, so the bus is still crossed on this queue.
        _, size, regions = whole(spec)
        load.relay = Buffer(pipeline.gpu, size, _RELAY_USAGE, families=pipeline.families)
        cuts = [Cut(start, min(limit, size - start), regions) for start in range(0, size, limit)]
    for cut in cuts:
        layout = lay_out(spec.format, cut, pad=not load.relay)
        span = pipeline.staging.stage(load, layout, stretch(cut.start, cut.size))
        piece = Piece(
            load,
            span,
            last=cut is cuts[-1],
            image=image,
            regions=layout.regions,
            size=cut.size,
            first=not load.sent,
            relay=load.relay,
            start=cut.start,
        )
        if not load.sent:
            load.sent, load.stage = True, "staged"
        pipeline.copy([piece])


def _give_up(pipeline: Pipeline, loads: list[Load]) -> None:
    """Send dropped loads back: through the copy lane, if that has pieces of them."""
    if spans := [load.span for load in loads if load.span]:
        pipeline.staging.give_back(spans)
    for load in loads:
        load.texels = None
        if hasattr(load, "picture"):
            del load.picture
    pipeline.copy(
        [Piece(load, image=load.image, first=False) for load in loads if load.sent and load.image]
    )
    pipeline.send_back([load for load in loads if not load.sent])


_STEPS = (_wait_in_line, _open, _prepare, _engage, _create, _decode, _send_staged, _send_the_rest)
