"""The steps of a load that touch no device: reading its source, and planning its texture."""

from __future__ import annotations

import os
from typing import Any

from ..._compress import look_up_group, open_compressed
from ..._decode import Picture, open_picture
from ..._decode.opening import open_group
from ..._decode.picture import GROUP_BYTES
from ..._decode.sources.groups import fetch_group
from ..._decode.sources.kinds import PATHS
from ..._decode.sources.reading import fetch
from ..._decode.updates import options_for_patches
from ..pipeline import Pipeline
from .load_state import LoadState
from .subtasks import Subtasks


def wait_for_read_ahead(pipeline: Pipeline, loads: list[LoadState]) -> list[LoadState]:
    """Read nothing for a stream that is as far ahead as it may be."""
    return [load for load in loads if load.opened or _claim(load, 0)]


def open_sources(pipeline: Pipeline, loads: list[LoadState]) -> list[LoadState]:
    """Fetch sources and plan their textures, until the group is full. The rest are queued again."""
    workers, first, caps = pipeline.workers[loads[0].worker_kind], loads[0], pipeline.capabilities

    def keep(count: int) -> None:
        rest, loads[count:] = loads[count:], []
        workers.put_back(rest, kept=count)

    def opener(source: Any, load: LoadState) -> Picture:
        if load.options.compress and not load.opened:
            return open_compressed(source, load.options, caps, pipeline.cache, load.name)
        return open_picture(source, load.options, caps, load.name)

    if first.subtasks:
        keep(1)
        return loads
    first.stage = "decoding"
    sources: list[Any] = []
    for load in loads:
        source: Any = load.picture if load.opened else load.source
        if type(source) in PATHS:
            source = os.fspath(source)
            load.label = load.label or source
        sources.append(source)
    if first.worker_kind == "readers" and not first.opened:
        with workers.waiting_for(first):
            sources = [fetch(first.source, first.name, caps)]
        first.fetched(sources[0])
    # What finds no room in the ring waits for it with the worker, and keeps urgent loads waiting.
    room = min(pipeline.staging.free // pipeline.worker_count, GROUP_BYTES)
    fetched = fetch_group(sources, room)
    keep(len(fetched))
    if pipeline.cache:
        options = [load.options for load in loads]
        fetched = look_up_group(fetched, sources[: len(loads)], options, caps, pipeline.cache)
    pictures, fitting = open_group(opener, room, fetched, loads)
    keep(len(pictures))
    for load, picture in zip(loads, pictures, strict=True):
        if isinstance(picture, BaseException):
            load.fail(picture)
        else:
            load.picture, load.opened, load.stage = picture, True, "decoding"
            load.patching = options_for_patches(picture, load.options)
    keep(fitting)
    first.check_plans([load for load in loads if load.opened])
    return loads


def prepare(pipeline: Pipeline, loads: list[LoadState]) -> list[LoadState]:
    """Let a load go on once its subtasks are done, and its stream has room for it."""
    ready: list[LoadState] = []
    busy: list[LoadState] = []
    for load in loads:
        try:
            if not load.subtasks and (subtasks := load.picture.subtasks()):
                load.subtasks = Subtasks(subtasks)
        except BaseException as error:
            load.fail(error)
        (busy if load.subtasks else ready).append(load)
    if busy:
        workers = pipeline.workers[busy[0].worker_kind]
        if len(loads) == 1 and busy[0].subtasks:
            busy[0].subtasks.do_one(busy[0], workers)
        else:
            workers.put_back(busy)  # each to be taken alone
    return [load for load in ready if not load.read_ahead or _claim(load, load.picture.spec.nbytes)]


def _claim(load: LoadState, nbytes: int) -> bool:
    return not load.read_ahead or load.read_ahead.claim(load, nbytes)
