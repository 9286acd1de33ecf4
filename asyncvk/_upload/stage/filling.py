"""The steps of a load that create its image, and bring its texels through the ring to a lane."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._decode.picture import Bytes, write_group
from ..._errors import OutOfMemoryError
from ..._gpu.api import vk
from ..._gpu.buffers import Buffer
from ..._gpu.image_kinds import TEXTURE_USAGE
from ..._gpu.images import Image, create_images
from ..pipeline import Pipeline
from ..submit.work import Piece
from .cuts import Cut, cut_up, in_one_piece, lay_out, whole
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
    for load, image, then in zip(loads, create_images(pipeline.gpu, wanted), asked, strict=True):
        if isinstance(image, Image):
            load.image = image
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
    errors = write_group([load.picture for load in writing], outs)
    for load, error in zip(writing, errors, strict=True):
        if error:
            load.fail(error)
    return loads


def send_staged(pipeline: Pipeline, loads: list[LoadState]) -> list[LoadState]:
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


def give_up(pipeline: Pipeline, loads: list[LoadState]) -> None:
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
