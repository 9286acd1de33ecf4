"""Textures of one texel, for entries that have nothing else to show yet."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._decode import Options
from .._decode.pixels.colour import decode
from .._errors import AsyncVkError, DeviceError, DeviceLostError
from .._formats import FORMATS, Spec
from .._gpu.arena import Arena
from .._gpu.commands import Point, wait_for
from .._gpu.image_kinds import TEXTURE_USAGE
from .._gpu.images import create_image
from .._upload.admit.scheduler import Scheduler
from .._upload.deliver.texture import Texture
from .._upload.stage.copying import Paint, latest_frame
from .ledger import Ledger
from .policy import Planner
from .record import Charge, Record

GREY = (128, 128, 128, 255)

# Handing a clear to the queue takes well under a millisecond, unless its lock is held.
_COLOUR_SECONDS = 0.1
_GREY_SECONDS = 2.0

Colour = tuple[int, ...]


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
    key: tuple[Colour, bool]
    texture: Texture
    charge: Charge
    paint: Paint
    usable: bool = False
    users: int = 0


class Placeholders:
    """Equal colours share a texture, which lasts while an entry shows it. Needs the pool's lock.

    Grey stands in for a colour that there is no room for, or that frames cannot use just yet.
    """

    def __init__(
        self, scheduler: Scheduler, planner: Planner, ledger: Ledger, arena: Arena
    ) -> None:
        self.waiting: dict[Record, None] = {}  # for their colours
        self._scheduler = scheduler
        self._planner = planner
        self._ledger = ledger
        self._arena = arena
        self._swatches: dict[tuple[Colour, bool], _Swatch] = {}
        self._given: dict[Record, _Swatch] = {}
        self._grey = grey = self._make(GREY, srgb=True)
        grey.users, grey.usable = 1, True
        if not grey.paint.begun.wait(_GREY_SECONDS):
            self.grey.close()
            raise DeviceError("a pool cannot be opened while the graphics queue's lock is held")
        if grey.paint.dropped:
            self.grey.close()
            raise grey.paint.fault or grey.paint.error or DeviceError("no placeholder")

    @property
    def grey(self) -> Texture:
        return self._grey.texture

    @property
    def textures(self) -> list[Texture]:
        return [swatch.texture for swatch in self._swatches.values()]

    def give(self, record: Record, colour: Colour) -> None:
        """For a new record, which has the grey one so far."""
        srgb = record.options.srgb is not False
        swatch = self._swatches.get((colour, srgb)) or self._try_to_make(colour, srgb)
        if swatch and swatch is not self._grey:
            swatch.users += 1
            self._given[record] = swatch
            if swatch.usable:
                record.texture = swatch.texture
            else:
                self.waiting[record] = None

    def advance(self, changed: dict[Record, None]) -> None:
        for record in list(self.waiting):
            swatch = self._given[record]
            if swatch.paint.outcome:
                del self.waiting[record]
                if swatch.paint.outcome == "ready":
                    swatch.usable, record.texture, changed[record] = True, swatch.texture, None

    def take_back(self, record: Record, after: Point | None) -> None:
        """The record no longer shows its colour, if it had one."""
        if swatch := self._given.pop(record, None):
            self.waiting.pop(record, None)
            swatch.users -= 1
            if not swatch.users:
                del self._swatches[swatch.key]
                self._planner.reserve(-swatch.charge.nbytes)
                self._ledger.close(swatch.texture, swatch.charge, after)

    def _try_to_make(self, colour: Colour, srgb: bool) -> _Swatch | None:
        pipeline = self._scheduler.pipeline
        self._ledger.collect()
        if self._planner.used + self._grey.charge.nbytes > self._planner.budget:
            return None
        swatch = None
        try:
            swatch = self._make(colour, srgb)
            begun = swatch.paint.begun.wait(_COLOUR_SECONDS) and not swatch.paint.dropped
            # A frame that is being recorded has had its `record_acquires` already.
            frame = latest_frame(pipeline)
            swatch.usable = begun and (frame is None or wait_for(pipeline.gpu, frame, 0))
        except DeviceLostError as error:
            pipeline.gpu.report_loss(error)
        except DeviceError:
            pass
        return swatch

    def _make(self, colour: Colour, srgb: bool) -> _Swatch:
        pipeline, options = self._scheduler.pipeline, Options(srgb=srgb)
        spec = Spec(FORMATS["R8G8B8A8_SRGB" if srgb else "R8G8B8A8_UNORM"], 1, 1)
        with self._arena.in_use("fixed"):
            image = create_image(pipeline.gpu, spec, TEXTURE_USAGE)
        backing = pipeline.store.add(image, "<placeholder>", options, options, uploaded=False)
        light = decode(np.array(colour, np.uint8), srgb, alpha=3).tolist()
        texture, paint = Texture(backing), Paint(pipeline, backing, light)
        try:
            self._scheduler.submit(paint)
        except AsyncVkError:
            texture.close()
            raise
        charge = Charge(image.memory_bytes)
        image.on_freed = partial(self._ledger.on_freed, charge)
        self._planner.reserve(charge.nbytes)
        swatch = self._swatches[colour, srgb] = _Swatch((colour, srgb), texture, charge, paint)
        return swatch
