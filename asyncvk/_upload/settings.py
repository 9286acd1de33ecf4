"""The arguments of `open_uploader`, checked, and the sizes that follow from them."""

from __future__ import annotations

import math
import numbers
import operator
import os
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

_LEAST_BYTES = 4096
_MOST_DEFAULT_WORKERS = 8  # beyond that, the GIL and memory bandwidth are the limit
_MOST_BATCH_BYTES = 16 << 20


class SettingKeywords(TypedDict, total=False):
    """The keywords of `open_uploader`, for the functions that pass them on."""

    queue: Literal["auto", "transfer", "graphics", "host"]
    workers: int | None
    staging_bytes: int
    max_texture_bytes: int
    acquire: Literal["auto", "manual"]
    frame_bytes: int | None
    timestamps: bool
    cache: str | os.PathLike[str] | None
    cache_bytes: int


@dataclass(frozen=True, slots=True)
class Settings:
    queue: Literal["auto", "transfer", "graphics", "host"]
    workers: int | None
    staging_bytes: int
    max_texture_bytes: int
    acquire: Literal["auto", "manual"]
    frame_bytes: int | None
    timestamps: bool
    cache: str | os.PathLike[str] | None
    cache_bytes: int

    def __post_init__(self) -> None:
        for name, choices in [
            ("queue", ("auto", "transfer", "graphics", "host")),
            ("acquire", ("auto", "manual")),
        ]:
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {choices}, not {getattr(self, name)!r}")
        for name, least, optional in [
            ("workers", 1, True),
            ("staging_bytes", _LEAST_BYTES, False),
            ("max_texture_bytes", 1, False),
            ("frame_bytes", 1, True),
            ("cache_bytes", 0, False),
        ]:
            if getattr(self, name) is not None or not optional:
                object.__setattr__(self, name, integer(name, getattr(self, name), least))
        if self.cache is not None and not isinstance(self.cache, str | os.PathLike):
            raise TypeError(f"cache must be a folder's path, not {type(self.cache).__name__}")
        if self.cache == "":
            raise ValueError("cache must be a folder's path, or None for no cache")

    @property
    def worker_count(self) -> int:
        affinity = getattr(os, "sched_getaffinity", None)
        cores = len(affinity(0)) if affinity else os.cpu_count() or 1
        return self.workers or min(max(cores, 2), _MOST_DEFAULT_WORKERS)

    @property
    def whole_bytes(self) -> int:
        """A texture up to this size is staged in one piece."""
        half = self.staging_bytes // 2
        return min(half, max(self.frame_bytes or half, _LEAST_BYTES))

    @property
    def batch_bytes(self) -> int:
        """A quarter of the ring at most, so that filling, copying and waiting can overlap."""
        return min(self.staging_bytes // 4, _MOST_BATCH_BYTES)

    @property
    def piece_bytes(self) -> int:
        """A larger texture is staged in pieces up to this size."""
        return min(self.batch_bytes, self.whole_bytes)


def integer(name: str, value: Any, least: int, below: int | None = None) -> int:
    """An integer argument, checked against its range."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    number = operator.index(value)
    if number < least or (below is not None and number >= below):
        allowed = f"at least {least}" if below is None else f"from {least} to {below - 1}"
        raise ValueError(f"{name} must be {allowed}, not {number}")
    return number


def check_priority(priority: float) -> float:
    if type(priority) is not int:
        if not isinstance(priority, numbers.Real):
            raise TypeError(f"priority must be a number, not {type(priority).__name__}")
        priority = float(priority)
        if not math.isfinite(priority):
            raise ValueError(f"priority must be finite, not {priority}")
    return priority
