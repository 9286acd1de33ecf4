"""The workers' part: finding the shape of a source, and loading it from one of its levels."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Self

from .._decode import Options
from .._decode.groups import GROUP_BYTES
from .._decode.reading import fetch
from .._decode.sources import may_block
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
        deadline = time.monotonic() + _GROUP_SECONDS
        while done < len(group) and (not done or time.monotonic() < deadline):
            job = group[done]
            done += 1
            try:
                job._perform()
            except BaseException as error:
                job.fail(error)
        pipeline.crews[group[0].crew].put_back(group[done:], kept=done)
        pipeline.send_back(group[:done])

    def settle(self) -> None:
        pass

    def _perform(self) -> None:
        pipeline, feed = self._pipeline, self.feed
        self.stage = "decoding"
        if self.dropped:
            return
        if self.crew == "readers":
            with pipeline.crews[self.crew].waiting_for(self):
                feed.source = fetch(feed.source, feed.name, pipeline.capabilities)
        feed.stamp = feed.stamp or feed.stamp_now()
        shape = find_shape(pipeline, feed.source, feed.name, self._options)
        key = shape.specs, TEXTURE_USAGE | shape.options.usage
        if (sizes := self._measured.get(key)) is None:
            self.engage()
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
        for load in group[:_GROUP_LOADS]:
            if room <= 0 or load._arena is not arena:
                break
            count += 1
            if isinstance(load.source, str) and not load.dropped:
                try:
                    room -= load._begin()
                except BaseException as error:
                    load.fail(error)
        group[0].pipeline.crews[group[0].crew].put_back(group[count:], kept=count)
        with arena.in_use("load"):
            super().run(list(group[:count]))

    def settle(self) -> Texture | None:
        self.source = ""
        if self.image:
            self.image.on_freed = self._on_freed
        else:
            self._on_freed()
        return super().settle()

    def _begin(self) -> int:
        """Open the source. Returns how many bytes there are to decode."""
        record, planned, shape = self._record, self._planned, self._planned.shape
        assert shape
        self.stage = "decoding"
        self._choose(record.ready or planned)
        if not self._has_the_shape():
            if self.feed is planned or planned is record.shown:
                raise Reshaped
            self.misfit = True
            self._choose(planned)  # or frames that all differ in size would never be shown
            if not self._has_the_shape():
                raise Reshaped
        feed = self.feed
        self.source = open_level(self.pipeline, feed.source, feed.name, shape, self._side)
        if self._watched and feed.stamp_now() != feed.stamp:
            raise Unsettled
        return next(s for s in shape.specs if not shape.stored or longest(s) == self._side).nbytes

    def _choose(self, feed: Feed) -> None:
        self.feed = feed
        self.label = feed.name

    def _has_the_shape(self) -> bool:
        feed, planned, stamp = self.feed, self._planned, self.feed.stamp_now()
        feed.stamp = feed.stamp or stamp
        if stamp != feed.stamp and self._watched:
            raise Unsettled
        if stamp == feed.stamp and feed.shape:
            return feed.shape == planned.shape
        if find_shape(self.pipeline, feed.source, feed.name, self._record.options) != planned.shape:
            return False
        assert planned.shape
        assert planned.ladder
        feed.settle_on(planned.shape, planned.ladder)
        return feed.shape == planned.shape
