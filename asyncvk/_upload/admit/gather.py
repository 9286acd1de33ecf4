"""Many jobs at once, all or nothing."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import trio

from ..deliver.texture import discard
from ..job import Job
from .scheduler import Scheduler

T = TypeVar("T")
Progress = Callable[[int, int], object]

_GATHER_AHEAD = 1024  # jobs in the pipeline; the rest stay as cheap entries of a list
_JOBS_PER_TURN = 512  # submitted between two turns of the event loop


async def gather(
    scheduler: Scheduler,
    make_job: Callable[[T], Job],
    sources: Sequence[T],
    progress: Progress | None = None,
    count: Callable[[T], int] | None = None,
) -> list[Any]:
    """The values of a job for each source, in order. On any error, none of them is kept.

    For `progress`, a source can `count` as several.
    """
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be callable, not {type(progress).__name__}")
    # A turn of the loop can take a whole frame, so the work is begun before the first one.
    await (trio.lowlevel.checkpoint_if_cancelled if sources else trio.lowlevel.checkpoint)()
    scheduler.check_open()
    total, started = len(sources), 0
    steps, all_steps = itertools.count(1), sum(map(count, sources)) if count else total
    values: list[Any] = [None] * total
    running: dict[Job, int] = {}  # with the index of each
    finished: deque[Job] = deque()
    asleep = trio.lowlevel.ParkingLot()

    def on_outcome(job: Job) -> None:
        finished.append(job)
        if len(finished) == 1:
            asleep.unpark()

    try:
        while running or started < total:
            more = min(total - started, _JOBS_PER_TURN, _GATHER_AHEAD - len(running))
            jobs = [make_job(source) for source in sources[started : started + more]]
            for job in jobs:
                job.on_outcome, running[job] = on_outcome, started
                started += 1
            if jobs:
                scheduler.submit_all(jobs)
            if finished or (started < total and len(running) < _GATHER_AHEAD):
                await trio.lowlevel.checkpoint()
            else:
                await asleep.park()
            while finished:
                job = finished.popleft()
                values[running[job]] = job.result()
                index = running.pop(job)
                if progress:
                    for _ in range(count(sources[index]) if count else 1):
                        progress(next(steps), all_steps)
        await trio.lowlevel.checkpoint_if_cancelled()  # as it may have been by `progress`
    except BaseException:
        for job in reversed(running):  # the queued ones first, before a worker starts on another
            scheduler.abandon(job)
        for value in values:
            discard(value)
        raise
    return values
