"""Textures of one texel, for entries that have nothing else to show."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._decode import Options
from .._gpu.commands import Point
from .._upload.admit.scheduler import Scheduler
from .._upload.deliver.texture import Texture, backing_of
from .._upload.stage.copying import cleared_texture
from .jobs import PoolLoad
from .record import Colour, Record
from .residency import Residency

GREY = (128, 128, 128, 255)
_GREY_IN_LINEAR_LIGHT = (0.21586, 0.21586, 0.21586, 1.0)
_URGENT = 1e30  # as a priority


def check_colour(value: object) -> Colour:
    """Three or four channels, from 0 to 1 or as bytes. Returns four bytes."""
    if not isinstance(value, tuple | list | np.ndarray) or not all(
        isinstance(channel, numbers.Real) for channel in value
    ):
        raise TypeError(f"placeholder must be a Texture, or 3 or 4 numbers, not {value!r}")
    whole = all(isinstance(channel, numbers.Integral) for channel in value)
    most = 255 if whole and any(channel > 1 for channel in value) else 1
    if len(value) not in (3, 4) or not all(0 <= channel <= most for channel in value):
        raise ValueError(
            f"a placeholder's colour is 3 or 4 numbers from 0 to 1, or integers up to 255, "
            f"not {value!r}"
        )
    return (*(round(float(channel) * 255 / most) for channel in value), 255)[:4]


@dataclass(slots=True, eq=False)
class _Swatch:
    load: PoolLoad
    records: set[Record] = field(default_factory=set)
    texture: Texture | None = None


class Placeholders:
    """Equal colours share a texture, which is an ordinary load. Grey stands in until it is there.

    Grey stays where the load fails, or where colours would take over half of the budget.
    """

    def __init__(
        self, scheduler: Scheduler, residency: Residency, on_freed: Callable[[int], object]
    ) -> None:
        self.grey = cleared_texture(scheduler.pipeline, _GREY_IN_LINEAR_LIGHT)
        self.swatches: dict[tuple[Colour, bool], _Swatch] = {}
        self.unstarted: dict[_Swatch, None] = {}
        self.loading: dict[_Swatch, None] = {}
        self._scheduler = scheduler
        self._residency = residency
        self._nbytes = backing_of(self.grey).image.memory_bytes
        self._on_freed = partial(on_freed, self._nbytes)
        residency.reserve(self._nbytes)
        residency.used += self._nbytes

    def give(self, record: Record, budget: int) -> None:
        colour, srgb = key = _key(record)
        if colour and key != (GREY, True) and key not in self.swatches:
            if self._residency.fixed + self._nbytes > budget // 2:
                return
            texel, pipeline = np.array([[colour]], np.uint8), self._scheduler.pipeline
            load = PoolLoad(pipeline, texel, Options(srgb=srgb), _URGENT, "<placeholder>")
            load.on_freed = self._on_freed
            self.swatches[key] = _Swatch(load)
            self.unstarted[self.swatches[key]] = None
            self._residency.reserve(self._nbytes)
        if swatch := self.swatches.get(key):
            swatch.records.add(record)
            record.texture = record.placeholder = swatch.texture or self.grey

    def take_back(self, record: Record, after: Point | None) -> None:
        record.texture = record.placeholder = self.grey
        if (swatch := self.swatches.get(_key(record))) and record in swatch.records:
            swatch.records.remove(record)
            if not swatch.records:
                del self.swatches[_key(record)]
                self.unstarted.pop(swatch, None)
                self.loading.pop(swatch, None)
                self._residency.reserve(-self._nbytes)
                if swatch.texture:
                    swatch.texture.close(after)
                else:
                    self._scheduler.abandon(swatch.load)

    def advance(self, budget: int, changed: dict[Record, None]) -> None:
        for swatch in [swatch for swatch in self.loading if swatch.load.outcome]:
            del self.loading[swatch]
            swatch.texture = swatch.load.value
            for record in swatch.records:
                record.placeholder = swatch.texture or self.grey
                if swatch.texture and not record.held:
                    record.texture, changed[record] = swatch.texture, None
        room = max(budget - self._residency.used, 0)
        if starting := list(itertools.islice(self.unstarted, room // self._nbytes)):
            for swatch in starting:
                self.loading[swatch] = self.unstarted.pop(swatch)
            self._residency.used += len(starting) * self._nbytes
            self._scheduler.submit_all([swatch.load for swatch in starting])


def _key(record: Record) -> tuple[Colour, bool]:
    return record.colour, record.options.srgb is not False
