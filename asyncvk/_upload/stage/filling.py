"""The steps of a load that create its image, and bring its texels through the ring to a lane."""

from __future__ import annotations

import numpy as np

from ..._decode.picture import stretch_of, write_group
from ..._errors import OutOfMemoryError
from ..._gpu.api import vk
from ..._gpu.buffers import Buffer
from ..._gpu.image_kinds import TEXTURE_USAGE
from ..._gpu.images import Image
from ..job import Dropped
from ..pipeline import Pipeline
from ..submit.work import Piece
from .cuts import Cut, cut_up, in_one_piece, whole
from .load_state import LoadState

_RELAY_USAGE = vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT | vk.VK_BUFFER_USAGE_TRANSFER_DST_BIT


def begin_device_use(pipeline: Pipeline, loads: list[LoadState]) -> list[LoadState]:
    for load in loads:
        load.uses_device = True  # as in `Job.begin_device_use`: `Load.run` looks at `dropped` next
    return loads


def create(pipeline: Pipeline, loads: list[LoadState]) -> list[LoadState]:
    asked = [load.read_ahead.asked if load.read_ahead else 0 for load in loads]
    pipeline.freeing.destroy_now()  # so that a load right after a close finds that memory
    wanted = [(load.picture.spec, TEXTURE_USAGE | load.options.usage) for load in loads]
    going_on = []
    for load, image, then in zip(loads, pipeline.create_images(wanted), asked, strict=True):
        if isinstance(image, Image):
            load.image = load.target = image
        elif (
            isinstance(image, OutOfMemoryError)
            and load.read_ahead
            and load.read_ahead.wait_for_memory(load, then)
        ):
            continue
        else:
            load.fail(image)
        going_on.append(load)
    return going_on


def decode(pipeline: Pipeline, loads: list[LoadState]) -> list[LoadState]:
    """Decode whatever goes in one piece: straight into the ring, if that is possible right now.

    A worker that finds no room does better to decode into its own memory than to wait idle. It
    does so too if rows need padding, or if the ring is uncached, since codecs read their output.
    """
    ring, limit = pipeline.staging, pipeline.settings.whole_bytes
    for load in loads:
        load.layout = in_one_piece(load.target.spec, pipeline.rules_for(load.target), limit)
    small = [(load, load.layout) for load in loads if load.layout]
    staged = [(load, layout) for load, layout in small if not load.target.from_host]
    spans = ring.try_take([(layout.room, layout.format) for _, layout in staged])
    for (load, _), span in zip(staged, spans, strict=True):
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
    errors = write_group([load.picture for load in writing], outs)
    for load, error in zip(writing, errors, strict=True):
        if error:
            load.fail(error)
    return loads


def send_staged(pipeline: Pipeline, loads: list[LoadState]) -> list[LoadState]:
    """Pass on all that have their room or need none, before any of the rest waits for some."""
    pieces, written, late, rest = [], [], [], []
    for load in loads:
        span, cut, image, texels = load.span, load.layout, load.target, load.texels
        if not cut or (not span and pipeline.needs_room(image)):
            rest.append(load)
            continue
        if span and texels is None:
            written.append(span)
        elif span and texels is not None:
            late.append((span, cut, stretch_of(texels)))
            texels = None
        pieces.append(
            Piece(load, span, image=image, regions=cut.regions, size=cut.size, texels=texels)
        )
    pipeline.staging.fill(late, *written)
    for load in set(loads).difference(rest):
        load.span, load.texels, load.stage = None, None, "staged"
        del load.picture
    pipeline.copy(pieces)
    return rest


def send_the_rest(pipeline: Pipeline, loads: list[LoadState]) -> list[LoadState]:
    failed = []
    for load in loads:
        try:
            _send_as_room_allows(pipeline, load)
        except BaseException as error:
            load.fail(error)
            failed.append(load)
    return failed


def _send_as_room_allows(pipeline: Pipeline, load: LoadState) -> None:
    image, limit = load.target, pipeline.settings.piece_bytes
    if load.layout and load.texels is not None:
        stretch, cuts = stretch_of(load.texels), [load.layout]
    else:
        stretch = load.picture.stretches()
        cuts = cut_up(image.spec, pipeline.rules_for(image), limit) or []
    del load.picture, load.texels
    if not cuts:
        # Granularity does not apply to buffers, so the bus is still crossed on this queue.
        format, total, _, regions, *_ = whole(image.spec)
        load.relay = Buffer(pipeline.gpu, total, _RELAY_USAGE, families=pipeline.families)
        sizes = {start: min(limit, total - start) for start in range(0, total, limit)}
        cuts = [Cut(format, size, size, regions, start) for start, size in sizes.items()]
    for cut in cuts:
        if load.dropped:
            raise Dropped
        if pipeline.needs_room(image):
            load.span = pipeline.staging.take(load, cut.room, cut.format)
        piece = Piece(
            load, load.span, cut is cuts[-1], image=image, regions=cut.regions, size=cut.size
        )
        piece.first, piece.relay, piece.start = not load.sent, load.relay, cut.start
        if image.from_host:
            piece.texels = stretch(cut.start, cut.room)
        elif load.span:
            pipeline.staging.fill([(load.span, cut, stretch)])
        if not load.sent:
            load.sent, load.stage = True, "staged"
        load.span = None
        pipeline.copy([piece])


def give_up(pipeline: Pipeline, loads: list[LoadState]) -> None:
    """Send dropped loads back: through the copy lane, if that has pieces of them."""
    if spans := [load.span for load in loads if load.span]:
        pipeline.staging.give_back(spans)
    for load in loads:
        load.texels = None
        vars(load).pop("picture", None)
    pipeline.copy([Piece(load, image=load.target, first=False) for load in loads if load.sent])
    pipeline.send_back([load for load in loads if not load.sent])
