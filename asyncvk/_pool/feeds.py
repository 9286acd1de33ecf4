"""Which source each entry shows, as sources are given, replaced, saved anew or found broken.

A new source is taken to have the shape of the old one, and is surveyed only if its load finds
otherwise. So a frame of video costs one job.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from .._decode.sources.kinds import may_block
from .._errors import AsyncVkError, OutOfMemoryError
from .._upload.admit.scheduler import Scheduler
from .._upload.job import Job
from .jobs import Measured, Survey
from .policy import Planner
from .record import Feed, Record
from .watching import Watcher

MOST_SETBACKS = 5
_OUT_OF_SIGHT = -1e30


def urgency(record: Record) -> float:
    """The priority of a record's jobs."""
    return record.priority if record.held_pixels else _OUT_OF_SIGHT


class Feeds:
    """Call its methods with `lock` held. It calls `on_news` when there is more for the planner."""

    def __init__(
        self,
        scheduler: Scheduler,
        planner: Planner,
        lock: threading.RLock,
        on_news: Callable[[], object],
        *,
        watch: bool,
    ) -> None:
        self.surveying: set[Record] = set()  # those that have a `survey`
        self.watcher = Watcher(self._on_saved) if watch else None
        self._scheduler = scheduler
        self._planner = planner
        self._lock = lock
        self._on_news = on_news
        self._measured: Measured = {}
        self._watching: dict[str, set[Record]] = {}
        self._paths: dict[Record, str] = {}

    def offer(self, record: Record, feed: Feed) -> None:
        """The record is to show this from now on."""
        record.latest, record.setbacks = feed, 0
        self._watch(record, feed.path)
        if record.surveyed and not may_block(feed.source):
            record.ready = feed
            if not record.survey or record.survey.worker_kind == "readers":
                self._forget_survey(record)
                self.refresh(record)
        else:
            self.survey(record, feed)

    def forget(self, record: Record) -> None:
        self._watch(record, None)
        if record.survey:
            self._scheduler.cancel(record.survey)
        record.ready = record.surveyed = record.shown = None
        record.latest = Feed("", record.latest.name)  # lets go of the source

    def survey(self, record: Record, feed: Feed) -> None:
        self._forget_survey(record)
        job = Survey(
            self._scheduler.pipeline, feed, record.options, urgency(record), self._measured
        )
        job.on_outcome = partial(self._on_surveyed, record)
        self._scheduler.submit(job)
        record.survey = job
        self.surveying.add(record)

    def refresh(self, record: Record) -> None:
        """Have the planner go by what is known of the newest source."""
        assert record.surveyed
        record.frozen = False
        stale = record.ready is not record.shown
        self._planner.describe(record, record.surveyed.ladder, stale=stale)

    def loaded(self, record: Record, feed: Feed) -> None:
        record.shown = feed
        if not _is_newer(record.surveyed, feed):
            record.surveyed = feed
        if feed.serial >= record.latest.serial:
            record.error = None
        self.refresh(record)

    def reshaped(self, record: Record, feed: Feed) -> None:
        """A load found that the feed's shape is another."""
        feed = record.ready or feed
        self._keep(record)
        if not record.survey:
            if feed.shape and feed.path:  # It has changed under the same name, unwatched.
                again = Feed(feed.path, feed.name)
                record.latest = again if record.latest is feed else record.latest
                feed = again
            self.survey(record, feed)

    def failed(self, record: Record, feed: Feed, error: BaseException | None) -> None:
        """The feed cannot be read. What is shown stays, and grows only if its source still can."""
        if error and not _is_newer(record.shown, feed):
            record.error = error
        if _is_newer(record.ready, feed):
            if record.surveyed is feed or not record.surveyed:
                self.reshaped(record, feed)
            elif not record.survey:
                self.refresh(record)
            return
        shown = record.shown
        record.ready = record.surveyed = shown
        if shown is None or shown is feed or (feed.path and shown.path == feed.path):
            self._keep(record)
            record.frozen = True
        else:
            self.refresh(record)

    def thaw(self, record: Record) -> None:
        """Try once more."""
        record.frozen = False
        if record.surveyed:
            self.refresh(record)
        elif not record.survey and (path := record.latest.path):
            self.offer(record, Feed(path, record.latest.name))

    def _keep(self, record: Record) -> None:
        """Load nothing more for now."""
        record.surveyed = record.shown
        ladder = record.shown.ladder if record.shown else None
        self._planner.describe(record, ladder.within(record.side) if ladder else None, stale=False)

    def _forget_survey(self, record: Record) -> None:
        # One that has begun goes on, or a stream of new sources could keep any from being shown.
        if (job := record.survey) and job.stage == "queued":
            self._scheduler.cancel(job)
        record.survey = None
        self.surveying.discard(record)

    def _on_surveyed(self, record: Record, job: Job) -> None:
        assert isinstance(job, Survey)
        with self._lock:
            newest, feed = record.survey is job, job.feed
            if newest:
                record.survey = None
                self.surveying.remove(record)
            if not record.users or job.outcome == "cancelled":
                pass
            elif job.error is None:
                if feed is record.latest:
                    self._watch(record, feed.path)  # which fetching may have brought to light
                if not _is_newer(record.ready, feed):
                    record.ready = feed
                if not _is_newer(record.surveyed, feed):
                    record.surveyed = feed
                self.refresh(record)
            elif newest:
                self._survey_failed(record, feed, job.error)
        self._on_news()

    def _survey_failed(self, record: Record, feed: Feed, error: BaseException) -> None:
        record.setbacks += 1
        if isinstance(error, OutOfMemoryError) and record.setbacks < MOST_SETBACKS:
            with suppress(AsyncVkError):  # The uploader is closing.
                self.survey(record, feed)
        else:
            self.failed(record, feed, error)

    def _watch(self, record: Record, path: str | None) -> None:
        if self.watcher is None or self._paths.get(record) == path:
            return
        if (old := self._paths.pop(record, None)) is not None:
            self._watching[old].remove(record)
            if not self._watching[old]:
                del self._watching[old]
                self.watcher.remove(old)
        if path is not None:
            self._paths[record] = path
            self._watching.setdefault(path, set()).add(record)
            self.watcher.add(path)

    def _on_saved(self, path: str, stamp: bytes) -> None:
        with self._lock, suppress(AsyncVkError):
            for record in list(self._watching.get(path, ())):
                if record.latest.stamp not in (None, stamp):
                    self.offer(record, Feed(path, record.latest.name, stamp))
                    self._on_news()


def _is_newer(feed: Feed | None, other: Feed | None) -> bool:
    return feed is not None and (other is None or feed.serial > other.serial)
