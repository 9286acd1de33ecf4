"""The options of a load, `Request`, and the job that a source and its options become."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypedDict, TypeVar, Unpack

import numpy as np
from numpy.typing import NDArray

from .._decode import Compression, Options, Source, check_source, source_name
from .._decode.data.loading import DataOptions, check_data
from .._decode.data.numbers import as_numbers
from .._decode.sources.kinds import PATHS
from .._errors import DecodeError
from .._formats import Kind
from .._gpu.samplers import check_keywords
from .._upload.admit.read_ahead import ReadAhead
from .._upload.pipeline import Pipeline
from .._upload.settings import check_priority
from .._upload.stage.loading import Load

T = TypeVar("T")

_DEFAULTS = Options()
_MAPPING_HINT = " (a mapping was given, so its keys were loaded: pass .values(), or use load_atlas)"
_remembered = functools.lru_cache(typed=True)(Options)  # Checking takes longer than making a job.


class LoadOptions(TypedDict, total=False):
    """The keywords of `Uploader.load`."""

    srgb: bool | None
    mipmaps: bool
    flip_y: bool
    premultiply: bool
    max_size: int | None
    exif: bool
    icc: bool
    bgr: bool
    usage: int
    compress: bool | Compression
    bleed: bool
    alpha_cutoff: float | None
    priority: float


class DataKeywords(TypedDict, total=False):
    """The keywords of `Uploader.load_data`."""

    kind: Kind
    integer: bool
    mipmaps: bool
    usage: int
    priority: float


def split(priority: float = 0, **options: Any) -> tuple[Options, float]:
    """`LoadOptions`, checked: what the texture is to be like, and how urgent it is."""
    if not options:
        return _DEFAULTS, check_priority(priority)
    check_keywords(options, LoadOptions)
    with suppress(TypeError):  # A value may be unhashable, which is not the error to report.
        return _remembered(**options), check_priority(priority)
    return Options(**options), check_priority(priority)


class Request:
    """A source with load options of its own, which override the call's, and a name for errors.

        colour, normal = await uploader.load_many(
            [colour_png, Request(normal_png, name="helmet normal", srgb=False)], mipmaps=True
        )

    `load`, `load_many`, `stream` and `start` take one wherever they take a source. The options are
    checked here, and the source when it is loaded.
    """

    __slots__ = ("_name", "_options", "_source")

    def __init__(
        self, source: Source, *, name: str | None = None, **options: Unpack[LoadOptions]
    ) -> None:
        if name is not None and not isinstance(name, str):
            raise TypeError(f"name must be a string, not {type(name).__name__}")
        self._source = source
        self._name = name
        try:
            if isinstance(source, Request):
                raise TypeError("the source of a Request cannot be another Request")
            split(**options)
        except (TypeError, ValueError) as error:
            raise self._named(error) from None
        self._options: dict[str, Any] = dict(options)

    @property
    def source(self) -> Source:
        return self._source

    @property
    def name(self) -> str | None:
        """What errors and the texture's `repr` call it. With None, they go by the source."""
        return self._name

    def __repr__(self) -> str:
        listed = "".join(f", {key}={value!r}" for key, value in self._options.items())
        return f"<asyncvk.Request {self._name or source_name(self._source)!r}{listed}>"

    def _named(self, error: TypeError | ValueError) -> Exception:
        return type(error)(f"{self._name}: {error}") if self._name else error


def make_load(
    pipeline: Pipeline,
    options: Options,
    priority: float,
    source: Source | Request,
    read_ahead: ReadAhead | None = None,
) -> Load:
    """The job for a source of a call with these options. Raises for what could never be loaded."""
    if not isinstance(source, Request):
        if type(source) not in PATHS:  # Checking a path would take as long as making its job.
            check_source(source)
        return Load(pipeline, source, options, priority, None, read_ahead)
    own = dict(source._options)
    priority = check_priority(own.pop("priority", priority))
    try:
        check_source(source._source)
        options = dataclasses.replace(options, **own) if own else options
    except (TypeError, ValueError) as error:
        raise source._named(error) from None
    return Load(pipeline, source._source, options, priority, source._name, read_ahead)


def make_data_load(
    pipeline: Pipeline, array: NDArray[Any], /, priority: float = 0, **keywords: Any
) -> Load:
    """Looks at the array's type and shape, and at none of its numbers."""
    check_keywords(keywords, DataKeywords)
    options, array = DataOptions(**keywords), as_numbers(array)
    name = source_name(array)
    planes = check_data(array, options, name)
    options = dataclasses.replace(options, channels=planes.shape[-1])
    return Load(pipeline, planes, options, check_priority(priority), name)


def many(sources: Iterable[T]) -> Iterator[T]:
    """Iterate over sources, refusing a single source that happens to be iterable."""
    if (
        isinstance(sources, str | bytes | bytearray | memoryview | os.PathLike)
        or hasattr(sources, "read")
        or (isinstance(sources, np.ndarray) and sources.ndim != 4 and sources.dtype.kind in "uif")
    ):
        raise TypeError(f"expected a collection of sources, not one {type(sources).__name__}")
    return iter(sources)


def explain_mapping(error: BaseException, sources: object) -> None:
    """Like any iterable, a mapping gives its keys. If those do not load, they may be names."""
    if isinstance(sources, Mapping):
        if isinstance(error, OSError) and error.strerror:
            error.strerror += _MAPPING_HINT
        elif isinstance(error, TypeError | DecodeError):
            error.args = (f"{error}{_MAPPING_HINT}",)


def refuse_requests(method: str, sources: Iterable[object]) -> None:
    """For the methods that put all their sources into one texture."""
    for source in sources:
        if isinstance(source, Request):
            why = "one texture has one set of options"
            raise source._named(TypeError(f"{method} takes plain sources, not a Request: {why}"))
