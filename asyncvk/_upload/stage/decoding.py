"""The job that decodes sources into host memory, as the layers, pages or sprites of one texture."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from ..._decode.sources.kinds import Source, may_block
from ..._decode.sources.reading import fetch
from ..job import Job
from ..pipeline import Pipeline
from .workers import GROUP_JOBS

T = TypeVar("T")

Decoder = Callable[[Sequence[int], Sequence[Source]], Sequence[T]]
"""From the indices of some sources, and the sources, to the results for the first few of them.

It takes at least one, and no more than make a few milliseconds of work. A source may have been
replaced by its bytes, so its name is to be found by its index.
"""


def share_out(sources: Sequence[Source], workers: int) -> Iterator[range]:
    """Runs of indices, enough for every worker to have a few. A source that may block is alone."""
    step = min(-(-len(sources) // (2 * workers)), GROUP_JOBS)
    start = 0
    slow = (i for i, each in enumerate(sources) if may_block(each))
    for stop in itertools.chain(slow, [len(sources)]):
        for first in range(start, stop, step or 1):
            yield range(first, min(first + step, stop))
        if stop < len(sources):
            yield range(stop, start := stop + 1)


class Decode(Job):
    """Decodes a run of the sources, a group at a time, and is queued again between two groups."""

    def __init__(
        self,
        pipeline: Pipeline,
        decoder: Decoder[Any],
        sources: Sequence[Source],
        indices: range,
        priority: float,
    ) -> None:
        first = sources[indices[0]]
        super().__init__(first, priority, "readers" if may_block(first) else "decoders")
        self._pipeline = pipeline
        self._decoder = decoder
        self._sources = sources
        self._left = indices
        self._results: list[Any] = []

    @classmethod
    def run(cls, group: list[Decode]) -> None:
        job, pipeline = group[0], group[0]._pipeline
        workers = pipeline.workers[job.worker_kind]
        workers.put_back(group[1:], kept=1)
        try:
            sources = job._sources[job._left.start : job._left.stop]
            if job.worker_kind == "readers":
                with workers.waiting_for(job):
                    sources = [fetch(job.source, job.name, pipeline.capabilities)]
            results = job._decoder(job._left, sources)
        except BaseException as error:  # whatever a source's own code raises goes to its caller
            job.fail(error)
        else:
            job._results += results
            job._left = job._left[len(results) :]
        if job._left:
            job.source = job._sources[job._left[0]]
            workers.put_back([job])  # which sends it back, if it was dropped
        else:
            pipeline.send_back([job])

    def settle(self) -> list[Any]:
        return self._results

    def _named(self, error: BaseException) -> BaseException:
        return error  # The decoder may know a better name than the source's, such as a sprite's.
