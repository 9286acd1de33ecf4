"""The steps of a load that touch no device: reading its source, and planning its texture."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from typing import Any

from ..._compress import open_compressed
from ..._decode import Options, Picture, open_picture, options_for_patches
from ..._decode.groups import GROUP_BYTES, PATHS, open_group, read_group
from ..._decode.sources.reading import fetch
from ..pipeline import Pipeline
from .load_state import LoadState
from .subtasks import Subtasks


def wait_for_read_ahead(pipeline: Pipeline, loads: list[LoadState]) -> list[LoadState]:
    """Read nothing for a stream that is as far ahead as it may be."""
    return [load for load in loads if load.opened or _claim(load, 0)]


def open_sources(pipeline: Pipeline, loads: list[LoadState]) -> list[LoadState]:
    """Read sources and plan their textures, until the group is full. The rest go back in line."""
    workers, first = pipeline.workers[loads[0].worker_kind], loads[0]

    def keep(count: int) -> None:
        rest, loads[count:] = loads[count:], []
        workers.put_back(rest, kept=count)

    if first.subtasks:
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
    if first.worker_kind == "readers" and not first.opened:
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


def _still_to_apply(load: LoadState) -> Options:
    """A load that has been in line again comes with its picture, which is compressed already."""
    options = load.options
    return replace(options, compress=False) if load.opened and options.compress else options


def _wanted_whole(source: Any, load: LoadState) -> bool:
    # A smaller level of a container, or an entry of the cache, may spare reading the file.
    return type(source) is str and load.options.max_size is None and not load.options.compress


def _open_one(pipeline: Pipeline, source: Any, options: Options, name: str) -> Picture:
    if options.compress:
        return open_compressed(source, options, pipeline.capabilities, pipeline.cache, name)
    return open_picture(source, options, pipeline.capabilities, name)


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
