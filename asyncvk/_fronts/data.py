"""The arguments of `load_data`, and the job that they become."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypedDict

import trio
from numpy.typing import NDArray

from .._decode import source_name
from .._decode.data.loading import DataOptions, check_data
from .._decode.data.numbers import as_numbers
from .._formats import Kind
from .._gpu.samplers import check_keywords
from .._upload.admit.scheduler import Scheduler
from .._upload.pipeline import Pipeline
from .._upload.settings import check_priority
from .._upload.stage.loading import Load


class DataKeywords(TypedDict, total=False):
    """The keywords of `Uploader.load_data`."""

    kind: Kind
    integer: bool
    mipmaps: bool
    usage: int
    priority: float


def make_data_load(
    pipeline: Pipeline, array: NDArray[Any], /, priority: float = 0, **keywords: Any
) -> Load:
    """Looks at the array's type and shape, and at none of its numbers."""
    check_keywords(keywords, DataKeywords)
    options, array = DataOptions(**keywords), as_numbers(array)
    name = source_name(array)
    planes = check_data(array, options, name)
    options = replace(options, channels=planes.shape[-1])
    return Load(pipeline, planes, options, check_priority(priority), name)


async def load_foreign(scheduler: Scheduler, given: object, keywords: DataKeywords) -> Any:
    """For what is not an `ndarray` yet. Its `__array__` may read a file, or compute."""
    scheduler.check_open()
    array = await trio.to_thread.run_sync(as_numbers, given, abandon_on_cancel=True)
    return await scheduler.run(make_data_load(scheduler.pipeline, array, **keywords))
