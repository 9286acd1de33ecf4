"""From an array of numbers to a picture."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._formats import Capabilities, Kind, Spec, full_chain
from ..convert.arrays import ArrayPicture
from ..convert.levels import mip_levels
from ..convert.limits import check_limits
from ..options import Options
from ..picture import Bytes, Picture, Stretch, level_view
from ..pixels.channels import Array
from .numbers import choose_format, copy_numbers, format_for, is_transposed
from .shapes import AXES, as_planes


@dataclass(frozen=True, slots=True)
class DataOptions(Options):
    """The options of `load_data`. Their class marks a load, and then its texture, as numbers."""

    srgb: bool | None = False
    kind: Kind = "2d"
    integer: bool = False
    channels: int = 0  # not the user's: how many the array has, which its updates must match

    def __post_init__(self) -> None:
        Options.__post_init__(self)
        if not isinstance(self.kind, str) or self.kind not in AXES:
            error = ValueError if isinstance(self.kind, str) else TypeError
            raise error(f"kind must be one of {tuple(AXES)}, not {self.kind!r}")
        if not isinstance(self.integer, bool | np.bool_):
            raise TypeError(f"integer must be True or False, not {self.integer!r}")


def check_data(array: Array, options: DataOptions, name: str) -> Array:
    """Raise for what no device could load. Returns a view of the planes, and reads none of them."""
    planes = as_planes(array, options.kind, name)
    if options.integer and array.dtype.kind == "f":
        raise ValueError(f"{name}: integer=True cannot apply to floats; convert the array first")
    if options.mipmaps and (format := format_for(array.dtype, 1, options.integer)).integer:
        raise ValueError(
            f"{name}: mipmaps cannot apply: {format.name.split('_')[1]} formats hold integers, "
            "which are never averaged"
        )
    return planes


def picture_of_data(planes: Array, name: str, options: DataOptions, caps: Capabilities) -> Picture:
    """`planes` is what `check_data` returned."""
    kind, (*outer, height, width, _) = options.kind, planes.shape
    depth, layers = (math.prod(outer), 1) if kind == "3d" else (1, math.prod(outer))
    format = choose_format(planes, options.integer, caps, name)
    levels = full_chain(width, height, depth) if options.mipmaps else 1
    spec = Spec(format, width, height, depth, layers, 1, levels, kind, generated=options.mipmaps)
    check_limits(spec, name, caps)
    first = DataPicture(spec, planes, name)
    return first if levels == 1 or caps.can_blit(format, kind) else _WithLevels(first)


class DataPicture(ArrayPicture):
    """An array of any type and byte order, whose missing channels are 0, or 1 as alpha."""

    __slots__ = ("_name",)

    def __init__(self, spec: Spec, planes: Array, name: str, swap: bool = False) -> None:
        super().__init__(spec, planes, swap)
        self._name = name

    @property
    def is_copied(self) -> bool:
        array, format = self.array, self.spec.format
        if array.dtype != format.dtype or is_transposed(array):
            return False
        # The native copy knows these types' white, and would take fewer channels for grey.
        if array.shape[-1] == 3:
            return not format.integer and format.dtype[0] != "i"
        return int(array.shape[-1]) == self.spec.format.channel_count

    def _fill(self, box: Array, out: Bytes) -> None:
        if self.is_copied:
            super()._fill(box, out)
        else:
            format = self.spec.format
            target = out.view(format.dtype).reshape(*box.shape[:-1], -1)
            copy_numbers(box, target, format, self._name)
            if self.swap:
                target[..., :3] = target[..., 2::-1]


class _WithLevels(Picture):
    """For a format that the device cannot blit. The first level is copied only if it must be."""

    __slots__ = ("_first",)

    def __init__(self, first: DataPicture) -> None:
        self.spec, self._first = first.spec._replace(stored_levels=first.spec.levels), first

    def write(self, out: Bytes) -> None:
        self._first.write(first := out[: self.spec.level_bytes(0)])
        self._fill_below(first, out[len(first) :])

    def stretches(self) -> Stretch:
        first = self._first.texels()
        self._fill_below(first, below := np.empty(self.spec.stored_bytes - len(first), np.uint8))

        def stretch(start: int, size: int) -> Bytes:
            lower = slice(max(start - len(first), 0), max(start + size - len(first), 0))
            return np.concatenate([first[start : start + size], below[lower]])

        return stretch

    def _fill_below(self, first: Bytes, below: Bytes) -> None:
        for level, texels in enumerate(mip_levels(level_view(first, self.spec, 0), self.spec), 1):
            below[self.spec.level_offset(level) - len(first) :][: texels.size] = texels.reshape(-1)
