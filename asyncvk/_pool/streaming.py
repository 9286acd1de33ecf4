"""The body of `Pool.advance`: reads what has happened, and starts the jobs that follow from it."""

from __future__ import annotations

import heapq
import itertools
import logging
import math
import time
from collections import deque
from dataclasses import replace
from functools import partial

from .._errors import DeviceError, OutOfMemoryError
from .._gpu.commands import Point
from .._upload.admit.scheduler import Scheduler
from .._upload.deliver.texture import Texture, backing_of
from .._upload.job import Job
from .._upload.stage.copying import CopyLevels
from .budget import Budget
from .jobs import BeingWritten, Mismatch, PoolLoad
from .record import Record, Version
from .residency import Residency, Task
from .wants import Wants

_FIRST_RETRY_SECONDS = 0.1
_LONGEST_RETRY_SECONDS = 8.0
_MOST_RETRIES = 16  # in one frame
_HUNG_SECONDS = 0.5  # for which a newer source waits for a file object
_OUT_OF_SIGHT = -1e30  # as a priority

_log = logging.getLogger("asyncvk")


class Streamer:
    """Its methods are for `advance` alone. They make no Vulkan call, and wait for nothing."""

    def __init__(
        self, scheduler: Scheduler, budget: int | None, watch: bool, inbox: dict[Record, None]
    ) -> None:
        self.budget = Budget(scheduler.pipeline, budget)
        self.residency = Residency(budget or math.inf, self._carry_out)
        self.wants = Wants()
        self.rest_until = 0.0  # Before this time, `advance` has nothing to do without news.
        self.freed: deque[int] = deque()  # bytes, from any thread
        self.surveys: dict[Record, PoolLoad] = {}
        self.jobs: dict[Record, PoolLoad | CopyLevels] = {}  # for each `Record.task`
        self._scheduler = scheduler
        self._pipeline = scheduler.pipeline
        self._watch = watch
        self._inbox = inbox
        self._retries: list[tuple[float, int, Record]] = []  # a heap
        self._serials = itertools.count()
        self._unsubmitted: list[Job] = []
        # of the `advance` that is under way
        self._replaced: dict[Record, Texture] = {}
        self._after: Point | None = None
        self._hurry, self._now, self._retry_until = False, 0.0, 0.0

    @property
    def pending(self) -> int:
        return len(self.surveys) + self.residency.pending

    def advance(
        self, news: list[Record], after: Point | None, hurry: bool, retry: bool
    ) -> dict[Record, None]:
        """`news` are those that the application wrote to. Returns those whose textures changed.

        In a `hurry` falling wants count at once, and with `retry` no failure waits for its delay.
        """
        self._replaced, self._after, self._hurry, self._now = {}, after, hurry, time.monotonic()
        self._retry_until = self._now + _LONGEST_RETRY_SECONDS * retry
        due = self.wants.next_frame()
        news += self.wants.delayed if hurry else due
        for _ in range(len(self._retries) if retry else _MOST_RETRIES):
            if not self._retries or self._retries[0][0] > self._retry_until:
                break
            news.append(heapq.heappop(self._retries)[2])
        # Of those that go out of sight together, the lowest priority is the first to give way.
        for record in sorted(dict.fromkeys(news), key=lambda record: record.wanted()[1]):
            if record.users:
                self._take_newest(record)
                self._refresh(record, read_want=True)
        for record, survey in [pair for pair in self.surveys.items() if pair[1].outcome]:
            del self.surveys[record]
            self._surveyed(record, survey)
            self._refresh(record)
        for record, job in [pair for pair in self.jobs.items() if pair[1].outcome]:
            del self.jobs[record]
            self._finished(record, job)
            if not job.value or record.stale or record.version is not record.loadable:
                self._refresh(record)

        budget, residency = self.budget, self.residency
        budget.advance(self._now, self._placed_bytes)
        while self.freed:
            residency.used -= self.freed.popleft()
        urgent = any(r.pixels and s.worker_kind != "readers" for r, s in self.surveys.items())
        for item in residency.step(budget.value, budget.most_running, prefetch=not urgent):
            assert isinstance(item, Record)
            self._refused(item)
        if self._unsubmitted:
            jobs, self._unsubmitted = self._unsubmitted, []
            self._scheduler.submit_all([job for job in jobs if not job.outcome])
        busy = self.pending or self.wants.delayed or residency.used > residency.committed
        retry_at = self._retries[0][0] if self._retries else math.inf
        self.rest_until = 0 if busy else min(retry_at, budget.changes_at)
        return {record: None for record, old in self._replaced.items() if record.texture is not old}

    def remove(self, record: Record, after: Point | None) -> None:
        self._cancel(record, self.surveys.get(record), self.jobs.get(record))
        if record.held:
            record.texture.close(after)
        self.residency.hold(record, None)
        record.levels = None
        record.release_sources()
        self.residency.update(record)
        self.wants.delayed.pop(record, None)

    def _placed_bytes(self) -> int:
        """Of the images that exist."""
        tasks = [record.task for record, job in self.jobs.items() if not (job.image or job.outcome)]
        unplaced = sum(task.nbytes for task in tasks if task)
        return self.residency.used - unplaced - sum(list(self.freed))

    def _take_newest(self, record: Record) -> None:
        """A job that has begun goes on, or a stream of new versions could keep any from showing."""
        if (saved := record.saved) and saved[0] is (old := record.offered):
            new = Version(old.source, old.name, record.options, stamp=saved[1])
            record.offered = new if record.offered is old else record.offered  # in one step
        if record.offered is record.version:
            return
        jobs = self.surveys.get(record), self.jobs.get(record)
        loads = [job for job in jobs if isinstance(job, PoolLoad)]
        for load in loads:
            hung = load.worker_kind == "readers" and self._now > load.began + _HUNG_SECONDS
            if load.outcome or not (load.stage == "queued" or hung):
                self._inbox[record] = None  # to be read again
                return
        self._cancel(record, *loads)
        record.version = record.offered

    def _refresh(self, record: Record, *, read_want: bool = False) -> None:
        """Work out what can be loaded, and tell `residency` that and what is wanted.

        A new version is taken to be like the one that is shown, and is surveyed only if its load
        finds otherwise. So a frame of video costs one job.
        """
        in_sight, shown, before = record.wanted()[0] > 0, record.shown, record.levels
        record.loadable = record.levels = None
        for version in filter(None, (record.version, shown)):
            if in_sight and version.retry_at <= self._retry_until:
                version.retry_at = 0
            if version.retry_at:
                continue
            guess = shown.levels if shown and in_sight and version.may_guess else None
            if levels := version.levels or (guess if record.held else None):
                record.loadable, record.levels = version, levels
                break
            if record not in self.surveys:
                self.surveys[record] = survey = PoolLoad(self._pipeline, version)
                self._start(record, survey)

        levels, held = record.levels, record.held
        other = levels and held and (record.loadable is not shown or levels.spec != held.spec)
        record.stale = bool(other)
        if read_want or levels is not before:
            self.wants.read(record, hurry=self._hurry)
        self.residency.update(record)
        job = self.surveys.get(record) or self.jobs.get(record)
        if isinstance(job, PoolLoad) and job.priority != _priority(record):
            self._scheduler.reprioritise(job, _priority(record))

    def _carry_out(self, task: Task) -> None:
        record = task.item
        assert isinstance(record, Record)
        on_freed = partial(self.freed.append, task.nbytes)
        if task.kind == "load":
            assert record.loadable
            assert record.levels
            load = PoolLoad(self._pipeline, record.loadable, record.levels, task.level)
            self.jobs[record], load.on_freed = load, on_freed
            self._start(record, load)
        elif task.kind == "copy":
            copy = CopyLevels(self._pipeline, backing_of(record.texture), task.level, on_freed)
            self.jobs[record] = copy
            self._unsubmitted.append(copy)
        elif task.kind == "drop":
            self._show(record, record.placeholder)
        elif task.kind == "cancel":
            self._scheduler.abandon(self.jobs.pop(record))

    def _show(self, record: Record, texture: Texture) -> None:
        if record.held:
            self._pipeline.store.close(backing_of(record.texture), self._after)
        self._replaced.setdefault(record, record.texture)
        record.texture = texture

    def _start(self, record: Record, load: PoolLoad) -> None:
        load.priority, load.watched = _priority(record), self._watch
        load.expected = load.version.stamp if record.held else None
        self._unsubmitted.append(load)

    def _cancel(self, record: Record, *jobs: Job | None) -> None:
        for job in filter(None, jobs):
            self._scheduler.abandon(job)
            if job is self.surveys.get(record):
                del self.surveys[record]
            else:
                del self.jobs[record]
                self.residency.finish(record, arrived=False)

    def _surveyed(self, record: Record, survey: PoolLoad) -> None:
        version, error = survey.version, survey.error
        if found := survey.found:
            # If a load has refuted these very levels, then the source cannot be shrunk.
            version.levels = found.only(0, 1) if found == version.refuted else found
            version.stamp, record.failures = survey.stamp, 0
        elif isinstance(error, OutOfMemoryError) and not record.failures:
            record.failures = 1
        elif type(error) in (ValueError, DeviceError) and version.options.mipmaps:
            version.options = replace(version.options, mipmaps=False)  # as for ETC2 or integers
        elif error:
            version.options = record.options
            self._failed(record, version, error)

    def _finished(self, record: Record, job: PoolLoad | CopyLevels) -> None:
        nbytes = record.task.nbytes if record.task else 0
        if job.value:
            self._show(record, job.value)
            self.budget.succeeded()
        else:
            record.failures += 1
        self.residency.finish(record, arrived=bool(job.value))
        if isinstance(job, CopyLevels):
            return
        version, error = job.version, job.error
        if error is None:
            record.shown, version.delay = version, 0
            version.levels, version.stamp = version.levels or job.levels, job.stamp
            if version is record.version:
                record.error = None
        elif isinstance(error, OutOfMemoryError) and job.uses_device and not job.image:
            # The limit lies between what is there and what was asked for.
            self.budget.ran_out(self._now, self._placed_bytes() + nbytes // 2)
            record.failures = 0
        elif isinstance(error, DeviceError) and record.failures == 1:
            pass  # It is tried once more, at once.
        elif isinstance(error, Mismatch) or (type(error) is ValueError and job.level):
            version.levels, version.may_guess, version.refuted = None, False, job.levels
            return
        elif job.guessed:
            version.may_guess = False
            return
        else:
            self._failed(record, version, error)
        self._take_newest(record)

    def _refused(self, record: Record) -> None:
        version, levels = record.loadable, record.levels
        if version and levels and (record.stale or not (record.held or record.error)):
            error = OutOfMemoryError(
                f"{version.name}: the pool's budget of {self.budget.value:,} bytes has no room "
                f"for even its smallest version, which takes {levels.nbytes[-1]:,}"
            )
            if record.stale:
                self._failed(record, version, error)
                self._refresh(record)
            else:
                _report(record, error)

    def _failed(self, record: Record, version: Version, error: BaseException) -> None:
        """What is shown stays. The version is tried again, unless that cannot end differently."""
        if not isinstance(error, BeingWritten) and (version is record.version or not record.error):
            _report(record, error)
        version.may_guess, version.retry_at, record.failures = False, math.inf, 0
        is_file = version.path is not None or hasattr(version.source, "read_bytes")
        if is_file or (isinstance(error, DeviceError) and not hasattr(version.source, "read")):
            version.delay = min(2 * version.delay or _FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS)
            version.retry_at = self._now + version.delay
            heapq.heappush(self._retries, (version.retry_at, next(self._serials), record))


def _report(record: Record, error: BaseException) -> None:
    if str(error) != str(record.error):
        _log.warning("A pool could not load a texture: %s", error)
    record.error = error


def _priority(record: Record) -> float:
    """Of its jobs. Among equals, those that have nothing to show go first."""
    if not record.pixels:
        return _OUT_OF_SIGHT
    return record.priority - (1e-6 if record.held and not record.stale else 0)
