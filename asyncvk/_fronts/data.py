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
from .._upload.deliver.texture import Texture
from .._upload.pipeline import Pipeline
from .._upload.service import Service
from .._upload.settings import check_priority
from .._upload.stage.loading import Load


class DataKeywords(TypedDict, total=False):
    """The keywords of `Uploader.load_data`."""

    kind: Kind
    integer: bool
    mipmaps: bool
    usage: int
    priority: float


def split_data(priority: float = 0, **keywords: Any) -> tuple[DataOptions, float]:
    """`DataKeywords`, checked."""
    check_keywords(keywords, DataKeywords)
    options = DataOptions(**keywords)
    return options, check_priority(priority)


def make_data_load(
    pipeline: Pipeline, options: DataOptions, priority: float, array: NDArray[Any]
) -> Load:
    """Looks at the array's type and shape, and at none of its numbers."""
    array = as_numbers(array)
    name = source_name(array)
    planes = check_data(array, options, name)
    return Load(pipeline, planes, replace(options, channels=planes.shape[-1]), priority, name)


async def load_foreign(
    service: Service, options: DataOptions, priority: float, given: object
) -> Texture:
    """For what is not an `ndarray` yet. Its `__array__` may read a file, or compute."""
    service.scheduler.check_open()
    array = await trio.to_thread.run_sync(as_numbers, given, abandon_on_cancel=True)
    job = make_data_load(service.scheduler.pipeline, options, priority, array)
    texture: Texture = await service.scheduler.run(job)
    return texture
