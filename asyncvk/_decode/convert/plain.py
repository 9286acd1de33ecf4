"""The last two steps of every plain image: its codec makes rows, and the core finishes them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._formats import FORMATS, Capabilities, Kind, Spec
from ..._native.finish import RESAMPLE, Step, Surface, finish
from ..._native.sprites import Cell
from ..codec_calls import by_class
from ..formats.exif import turn_upright
from ..formats.in_memory import ArrayRaster
from ..formats.raster import Raster, blame, printable
from ..options import Options
from ..picture import CALL_COST, Bytes, Errors, Picture, level_view
from ..pixels.channels import Array, alpha_of
from .arrays import ArrayPicture
from .icc import in_srgb
from .levels import level_steps, surface_of
from .plan import Plan, is_verbatim, plan, plan_raster

_RGBA32F = FORMATS["R32G32B32A32_SFLOAT"]
_INVERSE = {6: 8, 8: 6}  # Every other orientation undoes itself.


def picture_of_raster(
    raster: Raster, name: str, options: Options, caps: Capabilities, as_stored: bool = False
) -> Picture:
    """With `as_stored`, its bytes are the image's own channels and numbers, upright and shrunk."""
    planned = plan_raster(raster, name, options, caps, as_stored)
    if type(raster) is ArrayRaster and planned.only_copies and raster.array.dtype.isnative:
        array = turn_upright(raster.array, planned.orientation)
        return ArrayPicture(planned.spec, array, raster.swap)
    if raster.warning:
        warnings.warn(f"{name}: {printable(raster.warning)}", stacklevel=1)
    if planned.reduction > 1:
        raster.reduce(planned.reduction)
    if options.icc:
        raster = in_srgb(raster, name, options)
    if raster.half_will_do and _RGBA32F not in caps.filterable:
        raster = _in_halves(raster, name)
        planned = plan_raster(raster, name, options, caps, as_stored)
    return PlainPicture(planned, raster, name)


def _in_halves(raster: Raster, name: str) -> Raster:
    """Decode at once, since only the values tell whether half floats can hold them."""
    try:
        pixels = raster.decode()
    except Exception as error:
        raise blame(name, raster.label, error) from error
    return ArrayRaster(pixels.astype(np.float16) if pixels.max() <= 65504 else pixels)


class PlainPicture(Picture):
    __slots__ = ("name", "plan", "raster")

    def __init__(self, plan: Plan, raster: Raster, name: str) -> None:
        self.spec, self.plan, self.raster, self.name = plan.spec, plan, raster, name

    @property
    def cost(self) -> int:
        return self.plan.cost if self.raster.grouped else max(self.plan.cost, CALL_COST)

    @classmethod
    def write_all(cls, pictures: Sequence[Self], outs: Sequence[Bytes]) -> Errors:
        """A codec that can write straight to the texture leaves little to finish, or nothing."""
        places, offered = [], []
        for picture, out in zip(pictures, outs, strict=True):
            planned = picture.plan
            place: Array = np.ndarray(planned.shape, planned.dtype, out)
            if (turn := planned.orientation) != 1:
                place = turn_upright(place, _INVERSE.get(turn, turn))
            places.append(place)
            offered.append(place if planned.in_place else None)
        rows = by_class(lambda kind: kind.decode_all, [each.raster for each in pictures], offered)
        errors: list[BaseException | None] = [None] * len(rows)
        steps: list[Step] = []
        for index, picture in enumerate(pictures):
            if (pixels := rows[index]) is places[index] and picture.plan.only_copies:
                continue
            if isinstance(pixels, BaseException):
                errors[index] = picture._blamed(pixels)
            else:
                steps += picture._steps(pixels, places[index], outs[index])
        finish(steps)
        return errors

    def _blamed(self, error: BaseException) -> BaseException:
        if not isinstance(error, Exception):
            return error
        blamed = blame(self.name, self.raster.label, error)
        blamed.__cause__ = error
        return blamed

    def _steps(self, pixels: Array, place: Array, out: Bytes) -> list[Step]:
        """`place` is the first level, turned as the file's rows lie."""
        planned, raster, spec = self.plan, self.raster, self.spec
        premultiply = planned.options.premultiply
        converts = premultiply or pixels is not place
        if (turn := planned.orientation) != 1 and not planned.shrinks:  # copies write rows in order
            pixels, place = turn_upright(pixels, turn), turn_upright(place, turn)
        source = Surface(pixels, planned.source_srgb, alpha_of(pixels.shape[2]))
        target = Surface(place, planned.target_srgb, alpha_of(place.shape[2]))
        reduced = (raster.scale, raster.width, raster.height) if raster.scale > 1 else None
        step = Step(RESAMPLE, source, target, raster.swap, planned.weigh, premultiply, reduced)
        steps = [step] if converts else []
        if planned.more_steps:
            levels = [level_view(out, spec, level) for level in range(spec.stored_levels)]
            original = source._replace(pixels=pixels[None]) if planned.shrinks else None
            steps += level_steps(levels, spec, planned.options, original)
        return steps


def picture_of(
    layers: Array | Sequence[Array],
    name: str,
    options: Options,
    caps: Capabilities,
    kind: Kind = "2d",
    levels: int | None = None,
    cells: Iterable[Cell] | None = None,
) -> Picture:
    """A texture from layers of one size that are decoded already. `levels` caps its mipmaps.

    An atlas's `cells` lie on the grid of the last level, and each is a cut-out of its own.
    """
    counts = {layer.shape[2] for layer in layers}
    channels = (3 if max(counts) > 2 else 1) + any(count % 2 == 0 for count in counts)
    shape = len(layers), len(layers[0]), layers[0].shape[1], channels
    spec = plan(name, shape, common_type(layers), options, caps, kind, levels)
    unchanged = is_verbatim(layers[0], spec.format, options) and not options.cut_out
    if unchanged and isinstance(layers, np.ndarray) and spec.stored_levels == 1:
        return ArrayPicture(spec, layers)
    return LayeredPicture(spec, layers, options, cells if options.cut_out else None)


@dataclass(slots=True, eq=False)
class LayeredPicture(Picture):
    spec: Spec
    layers: Array | Sequence[Array]
    options: Options
    cells: Iterable[Cell] | None

    def write(self, out: Bytes) -> None:
        spec, options = self.spec, self.options
        levels = [level_view(out, spec, level) for level in range(spec.stored_levels)]
        steps = [
            conversion(pixels, surface_of(plane, spec), options)
            for pixels, plane in zip(self.layers, levels[0], strict=True)
        ]
        if self.cells is None:
            steps += level_steps(levels, spec, options)
        else:
            out[levels[0].size :] = 0
        for z, x, y, width, height in dict.fromkeys(self.cells or ()):
            own = [
                level[z : z + 1, y >> n : y + height >> n, x >> n : x + width >> n]
                for n, level in enumerate(levels)
            ]
            steps += level_steps(own, spec, options)
        finish(steps)


def conversion(pixels: Array, target: Surface, options: Options, swap: bool = False) -> Step:
    """The step that applies `srgb` and `premultiply` to decoded pixels."""
    source = Surface(pixels, options.encoded(pixels.dtype.str[1:]), alpha_of(pixels.shape[2]))
    multiplies = options.premultiply and source.alpha is not None
    return Step(RESAMPLE, source, target, swap, premultiply=multiplies)


def common_type(arrays: Array | Sequence[Array]) -> str:
    """The smallest type to `promote` them all to that loses nothing of any."""
    dtypes = {array.dtype.str[1:] for array in arrays} or {"u1"}
    return max(dtypes) if len(dtypes) == 1 or dtypes == {"u1", "u2"} else "f4"


def promote(pixels: Array, dtype: str, options: Options) -> Array:
    """The same picture in another type, which may mean leaving the sRGB curve."""
    have = pixels.dtype.str[1:]
    if have == dtype:
        return pixels
    out, alpha = np.empty(pixels.shape, dtype), alpha_of(pixels.shape[2])
    curve = options.encoded(have) and not options.encoded(dtype)
    finish([Step(RESAMPLE, Surface(pixels, curve, alpha), Surface(out, False, alpha))])
    return out
