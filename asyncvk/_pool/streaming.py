"""Carries out the planner's tasks, and swaps their results in."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from .._errors import AsyncVkError, ClosedError, OutOfMemoryError
from .._gpu.arena import Arena
from .._gpu.commands import Point
from .._upload.admit.scheduler import Scheduler
from .._upload.deliver.texture import Texture, backing_of, discard
from .._upload.job import Job
from .._upload.stage.copying import Copy, Shrink
from .feeds import MOST_SETBACKS, Feeds, urgency
from .jobs import LoadLevel, Reshaped, Unsettled
from .ledger import Ledger
from .policy import Planner, Task
from .record import Charge, Record
from .shapes import longest
from .shortage import Shortage

_MOST_RESULTS = 48  # in one frame
_NUDGE = 1e-6  # between the priorities of loads that differ only in how far they fall short

_Result = tuple[Record, LoadLevel | Copy, Charge, Texture | BaseException]


class Streamer:
    """Call its methods with the pool's lock held. They make no Vulkan or system call."""

    def __init__(
        self,
        scheduler: Scheduler,
        planner: Planner,
        feeds: Feeds,
        ledger: Ledger,
        arena: Arena,
        on_news: Callable[[], object],
    ) -> None:
        self.results: deque[_Result] = deque()
        self._scheduler = scheduler
        self._planner = planner
        self._feeds = feeds
        self._ledger = ledger
        self._arena = arena
        self._on_news = on_news
        self._records: dict[Record, None] = {}  # those that have a texture of their own
        self._shortage = Shortage(planner, arena)
        self._closed = False

    def advance(self, after: Point | None, changed: dict[Record, None]) -> None:
        for _ in range(min(len(self.results), _MOST_RESULTS)):
            self._take(*self.results.popleft(), after, changed)
        self._shortage.advance(self._records)
        self._ledger.collect()
        if tasks := self._planner.step():
            self._carry_out(tasks, after, changed)

    def show(
        self, record: Record, texture: Texture, charge: Charge | None, after: Point | None
    ) -> None:
        """Swap in a texture of the record's own, which has a charge, or a placeholder."""
        if record.charge:
            self._ledger.close(record.texture, record.charge, after)
        record.texture, record.charge = texture, charge
        if charge:
            self._records[record] = None
        else:
            self._records.pop(record, None)

    def on_want(self, record: Record) -> None:
        if isinstance(job := record.work, LoadLevel) and job.priority != _urgency(record):
            self._scheduler.reprioritise(job, _urgency(record))
        self._shortage.on_want()

    def on_replace(self, record: Record) -> None:
        """A frame of video that waited for `advance` would be shown a frame later, or skipped."""
        if tasks := self._planner.start_early(record):
            self._carry_out(tasks, None, {})

    def cancel(self, record: Record) -> None:
        job, record.work = record.work, None
        if isinstance(job, LoadLevel):
            self._scheduler.cancel(job)  # If it is too late, `_take` closes the texture.

    def close(self) -> None:
        self._closed = True
        self._discard_results()

    def _carry_out(
        self, tasks: list[Task], after: Point | None, changed: dict[Record, None]
    ) -> None:
        pipeline, jobs = self._scheduler.pipeline, list[Job]()
        copies: dict[Copy, tuple[Record, Charge]] = {}
        for task in tasks:
            record = task.item
            assert isinstance(record, Record)
            if task.kind == "load":
                jobs.append(self._load(record, task))
            elif task.kind == "copy":
                charge = Charge(task.nbytes)
                if copy := self._copy(record, task, charge):
                    copies[copy] = record, charge
            elif task.kind == "drop":
                self.show(record, record.placeholder, None, after)
                record.shown = None
                changed[record] = None
                if record.frozen:
                    self._planner.describe(record, None, stale=False)
            elif task.kind == "refuse":
                self._refuse(record)
            else:
                self.cancel(record)
        if copies:
            jobs.append(Shrink(pipeline, self._arena, list(copies)))
            jobs[-1].on_outcome = partial(self._on_copied, copies)
        try:
            self._scheduler.submit_all(jobs)
        except AsyncVkError:  # The uploader has just closed, or its device is lost.
            for job in jobs:
                job.dropped = True
                job.settle()
            raise

    def _load(self, record: Record, task: Task) -> LoadLevel:
        charge = Charge(task.nbytes)
        job = record.work = LoadLevel(
            self._scheduler.pipeline,
            self._arena,
            record,
            task.side,
            _urgency(record),
            watched=bool(self._feeds.watcher and record.shown),
            on_freed=partial(self._ledger.on_freed, charge),
        )
        job.on_outcome = lambda _: self._post((record, job, charge, job.error or job.value))
        return job

    def _copy(self, record: Record, task: Task, charge: Charge) -> Copy | None:
        source = backing_of(record.texture)
        level = (longest(source.spec) // task.side).bit_length() - 1
        copy = record.work = Copy(source, level, partial(self._ledger.on_freed, charge))
        try:
            source.store.pin(source)
        except ClosedError as error:  # by the application, which should not have
            copy.on_freed()
            self._post((record, copy, charge, error))
            return None
        return copy

    def _on_copied(self, copies: dict[Copy, tuple[Record, Charge]], job: Job) -> None:
        for copy, (record, charge) in copies.items():
            self._post((record, copy, charge, copy.result or job.error or ClosedError()))

    def _post(self, result: _Result) -> None:
        """From any thread, with no lock."""
        self.results.append(result)
        if self._closed:
            self._discard_results()
        self._on_news()

    def _discard_results(self) -> None:
        with suppress(IndexError):
            while True:
                discard(self.results.popleft()[-1])

    def _take(
        self,
        record: Record,
        work: LoadLevel | Copy,
        charge: Charge,
        result: Texture | BaseException,
        after: Point | None,
        changed: dict[Record, None],
    ) -> None:
        wanted = record.work is work and record.task
        if not isinstance(result, Texture):
            self._ledger.expect(charge)
            if wanted:
                record.work = None
                self._fail(record, work, result)
        elif not wanted:
            self._ledger.close(result, charge, None)
        else:
            record.work, record.setbacks = None, 0
            self.show(record, result, charge, after)
            changed[record] = None
            self._planner.arrived(record)
            if isinstance(work, LoadLevel):
                self._feeds.loaded(record, work.feed)
                if work.misfit:
                    self._feeds.reshaped(record, work.feed)
            self._shortage.arrived(record)

    def _fail(self, record: Record, work: LoadLevel | Copy, error: BaseException) -> None:
        if isinstance(error, OutOfMemoryError):
            self._shortage.failed(record, error)
            if record.setbacks < MOST_SETBACKS:
                return
        else:
            self._planner.failed(record)
        if isinstance(work, Copy):
            return
        if isinstance(error, Reshaped):
            self._feeds.reshaped(record, work.feed)
        else:
            self._feeds.failed(record, work.feed, None if isinstance(error, Unsettled) else error)

    def _refuse(self, record: Record) -> None:
        if record.ladder is None or record.goal is not None:  # That has changed since.
            return
        error = OutOfMemoryError(
            f"{record.latest.name}: the pool's budget of {self._planner.budget:,} bytes has no "
            f"room for even its smallest version, which takes {record.ladder.sizes[-1]:,}"
        )
        record.error = error
        if record.shown and record.ready:
            self._feeds.failed(record, record.ready, error)


def _urgency(record: Record) -> float:
    return urgency(record) - _NUDGE / (1 + max(record.shortfall, 0))
