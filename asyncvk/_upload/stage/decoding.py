"""The job that decodes a source into host memory, as a layer, a page or a sprite."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..._decode.reading import fetch
from ..._decode.sources import Source, may_block
from ..job import Job
from ..pipeline import Pipeline

T = TypeVar("T")

Decoder = Callable[[Sequence[int], Sequence[Source]], Sequence[T | BaseException]]
"""From the indices of some sources, and the sources, to the results for the first few of them.

It takes at least one, and no more than make a few milliseconds of work. A source may have been
replaced by its bytes, so its name is to be found by its index. What it raises fails the first.
"""


def one_by_one(function: Callable[[int, Source], T]) -> Decoder[T]:
    return lambda indices, sources: [function(indices[0], sources[0])]


class Decode(Job):
    """Jobs that share a `decoder` go to it together."""

    __slots__ = ("_decoder", "_index", "_pipeline", "_result")

    def __init__(
        self, pipeline: Pipeline, decoder: Decoder[Any], index: int, source: Any, priority: float
    ) -> None:
        slow = type(source) is not str and may_block(source)
        super().__init__(source, priority, "readers" if slow else "decoders")
        self._pipeline = pipeline
        self._decoder = decoder
        self._index = index
        self._result: Any = None

    @classmethod
    def run(cls, group: list[Decode]) -> None:
        first = group[0]
        pipeline, decoder = first._pipeline, first._decoder
        workers = pipeline.crews[first.crew]
        alike = list(itertools.takewhile(lambda job: job._decoder is decoder, group))
        workers.put_back(group[len(alike) :])
        sources = [job.source for job in alike]
        try:
            if first.crew == "readers":
                with workers.waiting_for(first):
                    sources = [fetch(first.source, first.name, pipeline.capabilities)]
            results = decoder([job._index for job in alike], sources)
        except BaseException as error:  # whatever a source's own code raises goes to its caller
            results = [error]
        for job, result in zip(alike, results, strict=False):
            if isinstance(result, BaseException):
                job.fail(result)
            else:
                job._result = result
        workers.put_back(alike[len(results) :], kept=len(results))
        pipeline.send_back(alike[: len(results)])

    def settle(self) -> Any:
        return self._result

    def _named(self, error: BaseException) -> BaseException:
        return error  # The decoder may know a better name than the source's, such as a sprite's.
