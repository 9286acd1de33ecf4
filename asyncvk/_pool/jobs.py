"""The workers' part: finding the shape of a source, and loading it from one of its levels."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Self

from .._decode import Options
from .._decode.groups import GROUP_BYTES
from .._decode.sources.kinds import may_block
from .._decode.sources.reading import fetch
from .._formats import Spec
from .._gpu.arena import Arena
from .._gpu.image_kinds import TEXTURE_USAGE
from .._gpu.images import measure_images
from .._upload.deliver.texture import Texture
from .._upload.job import Job
from .._upload.pipeline import Pipeline
from .._upload.stage.loading import Load
from .record import Feed, Record
from .shapes import find_shape, longest, open_level
from .snapshots import Snapshot, snapshots

_GROUP_SECONDS = 0.005
_GROUP_LOADS = 16
_MOST_MEASURED = 4096

Measured = dict[tuple[tuple[Spec, ...], int], list[int]]


class Reshaped(Exception):
    """The source is not of the shape that room was made for."""


class Unsettled(Exception):
    """A watched file has changed, and may be half written. The watcher will tell when it rests."""


class Survey(Job):
    """Gives a feed its shape and its ladder. `measured` spares asking the driver twice."""

    __slots__ = ("_measured", "_options", "_pipeline", "feed")

    def __init__(
        self, pipeline: Pipeline, feed: Feed, options: Options, priority: float, measured: Measured
    ) -> None:
        super().__init__(feed.name, priority, "readers" if may_block(feed.source) else "decoders")
        self._pipeline = pipeline
        self._options = options
        self._measured = measured
        self.feed = feed

    @classmethod
    def run(cls, group: list[Self]) -> None:
        pipeline, done = group[0]._pipeline, 0
        some = group[:_GROUP_LOADS]
        files = snapshots(job.feed for job in some if not job.dropped)
        deadline = time.monotonic() + _GROUP_SECONDS
        for job in some:
            at_hand = job.feed in files and files[job.feed].is_read
            if done and not at_hand and time.monotonic() >= deadline:
                break
            done += 1
            try:
                job._perform(files)
            except BaseException as error:
                job.fail(error)
        pipeline.workers[group[0].worker_kind].put_back(group[done:], kept=done)
        pipeline.send_back(group[:done])

    def settle(self) -> None:
        pass

    def _perform(self, files: dict[Feed, Snapshot]) -> None:
        pipeline, feed = self._pipeline, self.feed
        self.stage = "decoding"
        if self.dropped:
            return
        if self.worker_kind == "readers":
            with pipeline.workers[self.worker_kind].waiting_for(self):
                feed.source = fetch(feed.source, feed.name, pipeline.capabilities)
        source, stamp = files.get(feed) or Snapshot.of(feed)
        feed.stamp = feed.stamp or stamp
        shape = find_shape(pipeline, source, feed.name, self._options)
        key = shape.specs, TEXTURE_USAGE | shape.options.usage
        if (sizes := self._measured.get(key)) is None:
            self.begin_device_use()
            sizes = measure_images(pipeline.gpu, [(spec, key[1]) for spec in shape.specs])
            if len(self._measured) < _MOST_MEASURED:
                self._measured[key] = sizes
        feed.settle_on(shape, shape.ladder(sizes))


class LoadLevel(Load):
    """Loads a record at one size, into an arena. It calls `on_freed` when it holds no memory.

    Only as a worker begins does it choose its `feed`: the newest, if that has the shape that room
    was made for. So video frames that wait are overtaken without being decoded.
    """

    __slots__ = (
        "_arena",
        "_on_freed",
        "_planned",
        "_record",
        "_side",
        "_watched",
        "feed",
        "misfit",
    )

    def __init__(
        self,
        pipeline: Pipeline,
        arena: Arena,
        record: Record,
        side: int,
        priority: float,
        watched: bool,
        on_freed: Callable[[], object],
    ) -> None:
        feed = record.surveyed
        assert feed
        assert feed.shape
        options = feed.shape.options
        if options.compress:  # which `open_level` sees to
            options = replace(options, compress=False)
        super().__init__(pipeline, "", options, priority)
        self.label = feed.name
        self._arena = arena
        self._record = record
        self._side = side
        self._watched = watched
        self._on_freed = on_freed
        self._planned = self.feed = feed
        self.misfit = False  # a newer feed was passed over for its shape

    @classmethod
    def run(cls, group: list[LoadLevel]) -> None:  # type: ignore[override]
        arena, room, count = group[0]._arena, GROUP_BYTES, 0
        some = group[:_GROUP_LOADS]
        files = snapshots(load._newest() for load in some if load._is_to_begin())
        for load in some:
            if room <= 0 or load._arena is not arena:
                break
            count += 1
            if load._is_to_begin():
                try:
                    room -= load._begin(files)
                except BaseException as error:
                    load.fail(error)
        group[0].pipeline.workers[group[0].worker_kind].put_back(group[count:], kept=count)
        with arena.in_use("load"):
            super().run(list(group[:count]))

    def settle(self) -> Texture | None:
        self.source = ""
        if self.image:
            self.image.on_freed = self._on_freed
        else:
            self._on_freed()
        return super().settle()

    def _is_to_begin(self) -> bool:
        return isinstance(self.source, str) and not self.dropped

    def _newest(self) -> Feed:
        return self._record.ready or self._planned

    def _begin(self, files: dict[Feed, Snapshot]) -> int:
        """Open the source. Returns how many bytes there are to decode."""
        record, planned, shape = self._record, self._planned, self._planned.shape
        assert shape
        self.stage = "decoding"
        seen = self._choose(self._newest(), files)
        if not self._has_the_shape(seen):
            if self.feed is planned or planned is record.shown:
                raise Reshaped
            self.misfit = True
            seen = self._choose(planned, files)  # or frames that all differ would never be shown
            if not self._has_the_shape(seen):
                raise Reshaped
        feed = self.feed
        self.source = open_level(self.pipeline, seen.source, feed.name, shape, self._side)
        if self._watched and not seen.is_read and feed.stamp_now() != feed.stamp:
            raise Unsettled
        return next(s for s in shape.specs if not shape.stored or longest(s) == self._side).nbytes

    def _choose(self, feed: Feed, files: dict[Feed, Snapshot]) -> Snapshot:
        self.feed, self.label = feed, feed.name
        return files.get(feed) or Snapshot.of(feed)

    def _has_the_shape(self, seen: Snapshot) -> bool:
        feed, planned, (source, stamp) = self.feed, self._planned, seen
        feed.stamp = feed.stamp or stamp
        if stamp != feed.stamp and self._watched:
            raise Unsettled
        if stamp == feed.stamp and feed.shape:
            return feed.shape == planned.shape
        if find_shape(self.pipeline, source, feed.name, self._record.options) != planned.shape:
            return False
        assert planned.shape
        assert planned.ladder
        feed.settle_on(planned.shape, planned.ladder)
        return feed.shape == planned.shape
