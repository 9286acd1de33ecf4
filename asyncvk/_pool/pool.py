"""`Pool`: the public face of texture streaming."""

from __future__ import annotations

import threading
from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Self

from trio.lowlevel import enable_ki_protection

from .._decode import Options, Source
from .._errors import ClosedError
from .._gpu.api import Handle
from .._gpu.arena import Arena
from .._gpu.commands import Point
from .._upload.deliver.texture import Texture, check_point
from .._upload.service import Service
from .._upload.settings import check_priority, integer
from .._upload.stage.editing import check_texture
from .closing import close_textures, closers_of
from .entry import Entry
from .feeds import Feeds, urgency
from .ledger import Ledger
from .news import News
from .placeholders import GREY, Placeholders, check_colour
from .policy import Planner
from .record import Feed, Record
from .slots import Slots
from .streaming import Streamer

_OPTIONS = [field.name for field in fields(Options) if field.name != "level_up_to"]
_FRAME_SECONDS = 0.002  # in `settle`, where `frame_bytes` needs frames
_IDLE_SECONDS = 0.05


@dataclass(frozen=True, slots=True, kw_only=True)
class PoolStatistics:
    """From `Pool.statistics`. Bytes are those of device memory, as the driver counts them."""

    budget: int  # less than was given, if the device has run out
    resident_bytes: int  # with textures that are loading, or waiting for a frame to end
    wanted_bytes: int  # that it would take to give each entry its wanted size
    pending: int  # about how many entries are yet to change; 0 at rest
    entries: int


class Pool:
    """Textures within a budget of memory, each as sharp as it is wanted. From `Uploader.pool`.

    Its methods, but for `settle`, never wait and suit any thread.
    """

    def __init__(self, service: Service, budget: int | None = None, *, watch: bool = False) -> None:
        if not isinstance(watch, bool):
            raise TypeError(f"watch must be True or False, not {watch!r}")
        self._scheduler = scheduler = service.scheduler
        self._pipeline = pipeline = scheduler.pipeline
        scheduler.check_open()
        if budget is None:
            budget = service.gpu.physical.memory_budget() // 2
        self._planner = planner = Planner(integer("budget", budget, 1))
        self._lock = threading.RLock()
        self._records: dict[Hashable, Record] = {}
        self._leaving: list[Record] = []
        self._slots = Slots()
        self._news = News()
        self._after: Point | None = None
        self._closed = False

        self._arena = arena = Arena(service.gpu.allocator, planner.ceiling)
        self._ledger = ledger = Ledger(planner, arena, pipeline.freeing, self._news)
        try:
            self._placeholders = Placeholders(scheduler, planner, ledger, arena)
        except BaseException:
            self._close_arena()
            raise
        self._feeds = Feeds(scheduler, planner, self._lock, self._news, watch=watch)
        self._streamer = Streamer(scheduler, planner, self._feeds, ledger, arena, self._news)
        closers_of(pipeline).add(self.close)

    @enable_ki_protection
    def get(self, source: Source, *, placeholder: Any = None, **options: Any) -> Entry:
        """An entry, whose texture can be sampled at once.

        Equal files with equal options give the same entry, until each `get` has had its `close`.

        Args:
            placeholder: What to show until something has loaded: a `Texture`, which stays yours, or
                a colour, from 0 to 1 or in integers up to 255. By default it is mid grey.
            options: Those of `Uploader.load`, but `mipmaps` is true by default. `priority` holds
                until the first `Entry.want`.
        """
        priority = check_priority(options.pop("priority", 0))
        if unknown := options.keys() - _OPTIONS:
            names = ", ".join([*_OPTIONS, "priority", "placeholder"])
            raise TypeError(f"unknown option {min(unknown)!r}; the options are {names}")
        chosen = Options(**{"mipmaps": True} | options)
        colour = None
        if isinstance(placeholder, Texture):
            check_texture(self._pipeline, placeholder)
        else:
            colour = GREY if placeholder is None else check_colour(placeholder)
        feed = Feed.of(source)
        key = feed.identify(), chosen
        with self._lock:
            self._check_open()
            if record := self._records.get(key):
                record.users += 1
                return record.entry
            first = self._placeholders.grey if colour else placeholder
            record = Record(key, self._slots.take(), feed, chosen, priority, first)
            record.entry = Entry(self, record)
            self._records[key] = record
            if colour:
                self._placeholders.give(record, colour)
            self._feeds.offer(record, feed)
            self._news()
            return record.entry

    @enable_ki_protection
    def advance(self, after: tuple[Handle, int] | None = None) -> list[Entry]:
        """Call this once a frame, before binding anything. Returns the entries that changed.

        Their old textures are freed as by `Texture.close(after)`: pass the timeline semaphore and
        value that mark the end of the frames submitted so far.
        """
        point = None if after is None else check_point(after)
        changed: dict[Record, None] = {}
        with self._lock:
            self._check_open()
            self._after = point or self._after
            if not self._news.unread:
                self._planner.skip()
                return []
            self._news.unread = False
            while self._leaving:
                self._let_go(self._leaving.pop(), point)
            if self._placeholders.waiting:
                self._placeholders.advance(changed)
            self._streamer.advance(point, changed)
            for record in changed:
                if record.charge:
                    self._placeholders.take_back(record, point)
            if self._pending() or not self._planner.idle:
                self._news.unread = True
        return [record.entry for record in changed]

    async def settle(self) -> list[Entry]:
        """Advance until nothing more can improve, and return the entries that changed.

        For screenshots and tests, with no frame in flight. With `acquire="manual"`, go on calling
        `record_acquires` meanwhile. A background uploader gives a future by `run(pool.settle)`.
        """
        changed: dict[Entry, None] = {}
        paced, settled = self._pipeline.settings.frame_bytes is not None, False
        while not settled:
            async with self._news.awaited(_FRAME_SECONDS if paced else _IDLE_SECONDS):
                with self._lock:
                    self._planner.hurry()
                    self._news.unread = True
                    changed.update(dict.fromkeys(self.advance()))
                    settled = not self._pending() and not self._ledger.imminent
                    if settled or self._streamer.results or self._planner.has_more:
                        self._news()
                self._pipeline.copy_lane.batch_queue.next_frame()
        return [entry for entry in changed if entry._record.users]

    def statistics(self) -> PoolStatistics:
        with self._lock:
            self._ledger.collect()
            planner = self._planner
            return PoolStatistics(
                budget=min(max(planner.budget, planner.used), planner.ceiling),
                resident_bytes=planner.used,
                wanted_bytes=planner.wanted_bytes,
                pending=0 if self._closed else self._pending() or int(planner.holding),
                entries=len(self._records),
            )

    @enable_ki_protection
    def close(self) -> None:
        """Close every entry. Harmless the second time; closing the uploader does it too.

        If `advance` was ever given an `after`, the textures outlive the frames submitted so far.
        """
        with self._lock:
            if self._closed:
                return
            self._closed = True
            self._streamer.close()
            for record in list(self._records.values()):
                record.users = 1
                self._release(record)
            own = [record.texture for record in self._leaving if record.charge]
            close_textures(self._scheduler, own + self._placeholders.textures, self._after)
            self._leaving.clear()
            self._close_arena()
        closers_of(self._pipeline).discard(self.close)
        if watcher := self._feeds.watcher:
            watcher.stop()
        self._news()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def __repr__(self) -> str:
        used = f"{self._planner.used:,} of {self._planner.budget:,} bytes"
        return (
            f"<asyncvk.Pool of {len(self._records)} entries: {'closed' if self._closed else used}>"
        )

    @enable_ki_protection
    def _want(self, record: Record, pixels: float, priority: float) -> None:
        with self._lock:
            if not record.users:
                raise _closed(record)
            returning = not record.pixels
            self._planner.want(record, pixels, priority)
            self._streamer.on_want(record)
            self._news()
            if record.survey and record.survey.priority != urgency(record):
                self._scheduler.reprioritise(record.survey, urgency(record))
            if record.frozen and returning and pixels:
                self._feeds.thaw(record)

    @enable_ki_protection
    def _replace(self, record: Record, feed: Feed) -> None:
        with self._lock:
            self._check_open()
            if not record.users:
                raise _closed(record)
            self._feeds.offer(record, feed)
            self._news()
            self._streamer.on_replace(record)

    @enable_ki_protection
    def _release(self, record: Record) -> None:
        with self._lock:
            if not record.users:
                return
            record.users -= 1
            if not record.users:
                del self._records[record.key]
                record.key = None
                self._streamer.cancel(record)
                self._planner.remove(record)
                self._feeds.forget(record)
                self._leaving.append(record)
                self._news()

    def _let_go(self, record: Record, after: Point | None) -> None:
        self._streamer.show(record, self._placeholders.grey, None, after)
        self._placeholders.take_back(record, after)
        if after:
            self._pipeline.freeing.call(partial(self._slots.give_back, record.slot), after)
        else:
            self._slots.give_back(record.slot)

    def _pending(self) -> int:
        others = len(self._feeds.surveying) + len(self._placeholders.waiting)
        unsure = self._planner.undecided or bool(self._streamer.results)
        return self._planner.pending + others or int(unsure)

    def _check_open(self) -> None:
        if self._closed:
            raise ClosedError("the pool is closed")
        self._scheduler.check_open()

    def _close_arena(self) -> None:
        self._arena.close()
        self._pipeline.freeing.call(self._pipeline.gpu.allocator.sweep)


def _closed(record: Record) -> ClosedError:
    return ClosedError(f"{record.latest.name}: the entry is closed")
