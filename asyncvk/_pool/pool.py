"""`Pool`: the public face of texture streaming."""

from __future__ import annotations

import asyncio
import heapq
import itertools
import threading
import time
from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, cast

import trio
from trio.lowlevel import enable_ki_protection

from .._closing import ClosedOnExit
from .._decode import Options, Source
from .._errors import ClosedError
from .._gpu.api import Handle
from .._gpu.commands import Point, wait_for
from .._upload.deliver.texture import Texture, check_point
from .._upload.job import Job
from .._upload.service import Service
from .._upload.settings import check_priority, integer
from .._upload.stage.copying import close_after_frames
from .._upload.stage.editing import check_texture
from .entry import Entry
from .placeholders import GREY, Placeholders, check_colour
from .record import Colour, Record, Version
from .streaming import Streamer
from .watching import Watcher

_OPTIONS = [field.name for field in fields(Options) if field.name != "level_up_to"]
_SETTLE_SECONDS = 0.002  # between two of its frames
_JOIN_SECONDS = 0.2  # A watcher that is stuck on a file system is left to end by itself.


@dataclass(frozen=True, slots=True, kw_only=True)
class PoolStatistics:
    """From `Pool.statistics`. Bytes are those of device memory, as the driver counts them."""

    budget: int  # less than was given, while the device has run out
    resident_bytes: int  # with textures that are loading, or waiting for a frame to end
    wanted_bytes: int  # that it would take to give each entry its wanted size
    pending: int  # about how many entries are yet to change; 0 at rest
    entries: int


class Pool(ClosedOnExit):
    """Textures within a budget of memory, each as sharp as it is wanted. From `Uploader.pool`.

    Its methods, but for `settle`, never wait and suit any thread.
    """

    def __init__(self, service: Service, budget: int | None = None, *, watch: bool = False) -> None:
        if not isinstance(watch, bool):
            raise TypeError(f"watch must be True or False, not {watch!r}")
        budget = None if budget is None else integer("budget", budget, 1)
        self._scheduler = scheduler = service.scheduler
        self._pipeline = pipeline = scheduler.pipeline
        scheduler.check_open()
        # Any thread changes these, one atomic step at a time.
        self._by_key: dict[Hashable, Record] = {}
        self._inbox: dict[Record, None] = {}  # those that were written to
        self._free_slots: list[int] = []  # a heap
        self._unused_slots = itertools.count()
        self._after: Point | None = None  # the last that `advance` was given
        self._closed = False
        self._closed_after: Point | None = None

        # The rest belong to whoever has this, which nobody waits for.
        self._advancing = threading.Lock()
        self._open: dict[Record, None] = {}
        self._streamer = streamer = Streamer(scheduler, budget, watch, self._inbox)
        self._placeholders = Placeholders(scheduler, streamer.residency, streamer.freed.append)
        self._watcher = (
            Watcher(streamer.residency.in_sight, self._open, self._inbox) if watch else None
        )
        if self._watcher:
            pipeline.objects.callback(self._watcher.thread.join, _JOIN_SECONDS)
        self._with_uploader = pipeline.objects.enter_context(ExitStack())
        self._with_uploader.callback(self.close)

    @enable_ki_protection
    def get(self, source: Source, *, placeholder: Any = None, **options: Any) -> Entry:
        """An entry, whose texture can be sampled at once. It begins to load in the next `advance`.

        Equal files with equal options give the same entry, until each `get` has had its `close`.

        Args:
            placeholder: What to show while nothing is loaded: a `Texture`, which stays yours, or
                a colour, from 0 to 1 or in integers up to 255. By default it is mid grey.
            options: Those of `Uploader.load`, but `mipmaps` is true by default. `priority` holds
                until the first `Entry.want`.
        """
        priority = check_priority(options.pop("priority", 0))
        if unknown := options.keys() - _OPTIONS:
            names = ", ".join([*_OPTIONS, "priority", "placeholder"])
            raise TypeError(f"unknown option {min(unknown)!r}; the options are {names}")
        chosen, colour = Options(**{"mipmaps": True} | options), Colour()
        if isinstance(placeholder, Texture):
            check_texture(self._pipeline, placeholder)
        else:
            colour = GREY if placeholder is None else check_colour(placeholder)
            placeholder = self._placeholders.grey
        version = Version.of(source, chosen, follow_links=bool(self._watcher))
        self._check_open()

        try:
            slot = heapq.heappop(self._free_slots)
        except IndexError:
            slot = next(self._unused_slots)
        new = Record(version, priority, slot, placeholder, colour)
        new.entry = entry = Entry(new, self._inbox, bool(self._watcher))
        while (record := self._by_key.setdefault(new.key, new)) is not new:
            record.users += record.users > 0  # with no call, so that no `close` comes in between
            if record.users:
                heapq.heappush(self._free_slots, slot)
                return cast(Entry, record.entry)
            self._forget(record)
        self._inbox[new] = None
        return entry

    def advance(self, after: tuple[Handle, int] | None = None) -> list[Entry]:
        """Call this once a frame, before binding anything. Returns the new and changed entries.

        Their old textures are freed as by `Texture.close(after)`: pass the timeline semaphore and
        value that mark the end of the frames submitted so far.
        """
        return self._advance(None if after is None else check_point(after), hurry=False)

    async def settle(self) -> list[Entry]:
        """Advance until nothing more can improve, and return the new and changed entries.

        For screenshots and tests, with no frame in flight. With `acquire="manual"`, go on calling
        `record_acquires` meanwhile. A background uploader gives a future by `run(pool.settle)`.
        """
        sleep = trio.sleep if trio.lowlevel.in_trio_task() else asyncio.sleep
        await sleep(0)
        changed = dict.fromkeys(self._advance(None, hurry=True, retry=True))
        while self._pending() or self._is_freeing():
            self._pipeline.copy_lane.batch_queue.next_frame()
            await sleep(_SETTLE_SECONDS)
            changed.update(dict.fromkeys(self._advance(None, hurry=True)))
        return [entry for entry in changed if entry._record.users]

    def statistics(self) -> PoolStatistics:
        streamer = self._streamer
        budget, residency = streamer.budget, streamer.residency
        used = residency.used - sum(list(streamer.freed))
        delayed = bool(streamer.wants.delayed) and residency.contended
        unread = sum(bool(r.users) - (r in self._open) for r in list(self._inbox))
        return PoolStatistics(
            budget=min(max(budget.value, used), budget.ceiling),
            resident_bytes=used,
            wanted_bytes=residency.wanted_bytes,
            pending=0 if self._closed else self._pending() or int(delayed),
            entries=len(self._open) + unread,
        )

    @enable_ki_protection
    def close(self, after: tuple[Handle, int] | None = None) -> None:
        """Close every entry. Harmless the second time; closing the uploader does it too.

        The textures are freed as by `Texture.close(after)`. Without `after`, and if `advance` was
        ever given one, they outlive all the frames submitted so far.
        """
        point = None if after is None else check_point(after)
        if not self._closed:
            self._closed_after, self._closed = point, True
        self._finish_closing()

    def __repr__(self) -> str:
        now = self.statistics()
        state = "closed" if self._closed else f"{now.resident_bytes:,} of {now.budget:,} bytes"
        return f"<asyncvk.Pool of {now.entries} entries: {state}>"

    @enable_ki_protection
    def _advance(self, after: Point | None, *, hurry: bool, retry: bool = False) -> list[Entry]:
        self._check_open()
        self._after = after or self._after
        streamer = self._streamer
        busy = hurry or self._inbox or self._placeholders.loading
        if not busy and time.monotonic() < streamer.rest_until:
            streamer.wants.frame += 1
            return []
        if not self._advancing.acquire(blocking=False):
            return []  # Another call is under way, and returns what there is.
        try:
            news, changed = self._read_inbox(after)
            self._placeholders.advance(changed)
            changed |= streamer.advance(news, after, hurry, retry)
            entries = [record.entry for record in changed if record.users]
        finally:
            self._advancing.release()
            self._finish_closing()
        return [] if self._closed else entries

    def _read_inbox(self, after: Point | None) -> tuple[list[Record], dict[Record, None]]:
        """Returns the open records that were written to, and those of them that are new."""
        news, new = [], dict[Record, None]()
        for record in list(self._inbox):
            del self._inbox[record]
            if record.users:
                news.append(record)
                if record not in self._open:
                    self._open[record] = new[record] = None
                    self._placeholders.give(record, self._streamer.budget.ceiling)
            elif record.key:
                self._remove(record, after)
        return news, new

    def _remove(self, record: Record, after: Point | None) -> None:
        self._forget(record)
        self._open.pop(record, None)
        self._streamer.remove(record, after)
        self._placeholders.take_back(record, after)
        free_slot = partial(heapq.heappush, self._free_slots, record.slot)
        if after:
            self._pipeline.freeing.call(free_slot, after)
        else:
            free_slot()

    def _forget(self, record: Record) -> None:
        if self._by_key.get(record.key) is record:
            self._by_key.pop(record.key, None)

    def _pending(self) -> int:
        count = len(self._inbox) + len(self._placeholders.loading) + self._streamer.pending
        return count or int(self._advancing.locked())

    def _is_freeing(self) -> bool:
        """Whether old textures are about to be destroyed, with no frame to wait for."""
        residency = self._streamer.residency
        leaving = residency.used > residency.committed
        return leaving and (not self._after or wait_for(self._pipeline.gpu, self._after, 0))

    def _check_open(self) -> None:
        if self._closed:
            raise ClosedError("the pool is closed")
        self._scheduler.check_open()

    def _finish_closing(self) -> None:
        """If `advance` is under way, that does it as it ends. The lock is then held for good."""
        if not self._closed or not self._advancing.acquire(blocking=False):
            return
        streamer, colours = self._streamer, self._placeholders
        textures = [colours.grey, *(swatch.load.value for swatch in colours.loaded.values())]
        textures += [record.texture for record in self._open if record.held]
        close_after_frames(self._pipeline, textures, self._closed_after, self._after)

        jobs: list[Job] = [*streamer.surveys.values(), *streamer.jobs.values()]
        jobs += [swatch.load for swatch in colours.loading.values()]
        for job in jobs:  # on another thread, as a finaliser may find the scheduler's locks held
            self._pipeline.freeing.call(partial(self._scheduler.abandon, job))
        self._pipeline.freeing.count_as_pending()
        for record in [*self._open, *self._inbox]:
            record.users = 0
            record.release_sources()  # or its cycle with its entry would keep them
        for records in (self._open, self._by_key, streamer.residency.in_sight):
            records.clear()
        if self._watcher:
            self._watcher.stop()
        self._with_uploader.pop_all()
