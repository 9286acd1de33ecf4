"""The job that decodes a source into host memory, as a layer, a page or a sprite."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from ..._decode.groups import GROUP_BYTES
from ..._decode.sources import may_block
from ..job import Job
from ..pipeline import Pipeline


class Decode(Job):
    """Calls a function that decodes `source`, and whose result tells its size in `nbytes`."""

    __slots__ = ("_function", "_pipeline", "_result")

    def __init__(
        self, pipeline: Pipeline, function: Callable[[], Any], source: Any, priority: float
    ) -> None:
        super().__init__(source, priority, "readers" if may_block(source) else "decoders")
        self._pipeline = pipeline
        self._function = function
        self._result: Any = None

    @classmethod
    def run(cls, group: list[Decode]) -> None:
        pipeline, room, done = group[0]._pipeline, GROUP_BYTES, 0
        deadline = time.monotonic() + 0.005
        while done < len(group) and room > 0 and (not done or time.monotonic() < deadline):
            job = group[done]
            done += 1
            try:
                job._result = job._function()
                room -= job._result.nbytes
            except BaseException as error:
                job.fail(error)
        pipeline.crews[group[0].crew].put_back(group[done:], kept=done)
        pipeline.send_back(group[:done])

    def settle(self) -> Any:
        return self._result

    def _named(self, error: BaseException) -> BaseException:
        return error  # The function may know a better name than the source's, such as a sprite's.
