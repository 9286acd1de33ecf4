"""Textures of one texel, for entries that have nothing else to show."""

from __future__ import annotations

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
from .._upload.stage.loading import Load
from .record import Colour, Record
from .residency import Residency

GREY = (128, 128, 128, 255)
_GREY_IN_LINEAR_LIGHT = (0.21586, 0.21586, 0.21586, 1.0)
_URGENT = 1e30  # as a priority

_Key = tuple[Colour, bool]  # with whether it is sRGB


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
    load: Load
    records: set[Record] = field(default_factory=set)


class Placeholders:
    """Equal colours share a texture, which is an ordinary load. Grey stands in until it is there.

    Grey stays where a colour's load fails, or colours would take over a quarter of the budget.
    """

    def __init__(
        self, scheduler: Scheduler, residency: Residency, on_freed: Callable[[int], object]
    ) -> None:
        self.grey = cleared_texture(scheduler.pipeline, _GREY_IN_LINEAR_LIGHT)
        self.loading: dict[_Key, _Swatch] = {}
        self.loaded: dict[_Key, _Swatch] = {}
        self._scheduler = scheduler
        self._residency = residency
        self._nbytes = backing_of(self.grey).image.memory_bytes
        self._on_freed = partial(on_freed, self._nbytes)
        residency.reserve(self._nbytes)

    def give(self, record: Record, budget: int) -> None:
        colour, srgb = key = _key(record)
        if swatch := self.loaded.get(key):
            record.texture = record.placeholder = swatch.load.value
        elif not (swatch := self.loading.get(key)):
            room = min(budget - self._residency.used, budget // 4 - self._residency.fixed)
            if not colour or key == (GREY, True) or room < self._nbytes:
                return
            texel, pipeline = np.array([[colour]], np.uint8), self._scheduler.pipeline
            load = Load(pipeline, texel, Options(srgb=srgb), _URGENT, "<placeholder>")
            self._scheduler.submit(load)
            self._residency.reserve(self._nbytes)
            swatch = self.loading[key] = _Swatch(load)
        swatch.records.add(record)

    def take_back(self, record: Record, after: Point | None) -> None:
        record.texture = record.placeholder = self.grey
        key = _key(record)
        if swatch := self.loaded.get(key) or self.loading.get(key):
            swatch.records.discard(record)
            if not swatch.records and key in self.loaded:
                self._release(self.loaded.pop(key).load.value, after)

    def advance(self, changed: dict[Record, None]) -> None:
        for key in [key for key, swatch in self.loading.items() if swatch.load.outcome]:
            swatch = self.loading.pop(key)
            if not (texture := swatch.load.value) or not swatch.records:
                self._release(texture, None)
                continue
            self.loaded[key] = swatch
            for record in swatch.records:
                record.placeholder = texture
                if not record.held:
                    record.texture, changed[record] = texture, None

    def _release(self, texture: Texture | None, after: Point | None) -> None:
        self._residency.reserve(-self._nbytes)
        if texture:
            backing_of(texture).image.on_freed = self._on_freed
            texture.close(after)
        else:
            self._on_freed()


def _key(record: Record) -> _Key:
    return record.colour, record.options.srgb is not False
