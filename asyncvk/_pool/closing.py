"""The end of a pool: its textures outlive the last frames, and it ends with its uploader."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress

from .._errors import AsyncVkError, ClosedError
from .._gpu.commands import Point
from .._gpu.memory import Allocator
from .._upload.admit.scheduler import Scheduler
from .._upload.deliver.store import Backing
from .._upload.deliver.texture import Texture, backing_of
from .._upload.pipeline import Pipeline
from .._upload.stage.copying import outlast_frames

Closers = set[Callable[[], object]]

_closers: weakref.WeakKeyDictionary[Pipeline, Closers] = weakref.WeakKeyDictionary()
_lock = threading.Lock()


def closers_of(pipeline: Pipeline) -> Closers:
    """What is called as the last of an uploader's closing, on a thread that can wait."""
    with _lock:
        if pipeline not in _closers:
            _closers[pipeline] = set()
            pipeline.objects.callback(_close_all, _closers[pipeline], pipeline.gpu.allocator)
        return _closers[pipeline]


def close_textures(scheduler: Scheduler, textures: Iterable[Texture], after: Point | None) -> None:
    """`after` is from the last `advance`, so it leaves out the frames that came since."""
    store = scheduler.pipeline.store
    pinned: list[Backing] = []

    def unpin() -> None:
        while pinned:
            store.unpin(pinned.pop())

    for backing in map(backing_of, textures):
        if after:
            with suppress(ClosedError):
                store.pin(backing)
                pinned.append(backing)
        store.close(backing, after)
    if pinned and (job := outlast_frames(scheduler.pipeline, unpin)):
        try:
            scheduler.submit(job)
        except AsyncVkError:
            unpin()


def _close_all(closers: Closers, allocator: Allocator) -> None:
    for close in list(closers):
        close()
    allocator.sweep()
