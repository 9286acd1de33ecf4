"""Pictures whose texels are in an array already, and go from there straight to staging."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from ..._formats import Spec
from ..._native.finish import widen_all
from ..picture import Bytes, Errors, Picture, Stretch
from ..pixels.channels import Array

Copy = tuple[Array, Array, bool]  # for `widen_all`: a source, its out, and whether it is BGR


class ArrayPicture(Picture):
    """One level, from an array of any strides, whose last three axes are rows, columns, channels.

    The array has the format's type, and is at most widened: grey is repeated, and alpha is opaque.
    """

    __slots__ = ("array", "swap")

    def __init__(self, spec: Spec, array: Array, swap: bool = False) -> None:
        self.spec, self.array, self.swap = spec, array, swap

    @property
    def cost(self) -> int:
        return self.spec.stored_bytes

    @property
    def is_copied(self) -> bool:
        """Whether the core can write it, so that a group takes one native call."""
        return True

    def write(self, out: Bytes) -> None:
        self._fill(self.array, out)

    @classmethod
    def write_all(cls, pictures: Sequence[Self], outs: Sequence[Bytes]) -> Errors:
        if not all(picture.is_copied for picture in pictures):
            return super().write_all(pictures, outs)
        both = zip(pictures, outs, strict=True)
        copies = [copy for picture, out in both for copy in picture._copies(picture.array, out)]
        widen_all(*zip(*copies, strict=True))
        return [None] * len(pictures)

    def texels(self) -> Bytes:
        return self._stretch(0, self.spec.level_bytes(0))

    def stretches(self) -> Stretch:
        return self._stretch

    def _stretch(self, start: int, size: int) -> Bytes:
        array, format = self.array, self.spec.format
        unchanged = array.dtype == format.dtype and array.shape[-1] == format.channel_count
        if unchanged and array.flags.c_contiguous and not self.swap:
            return array.reshape(-1).view(np.uint8)[start : start + size]
        # A stretch that goes through a relay buffer may start or end inside a texel.
        step = format.block_bytes
        first, end = start // step, -(-(start + size) // step)
        rest = out = np.empty((end - first) * step, np.uint8)
        for box in _boxes(array, first, end):
            length = math.prod(box.shape[:-1]) * step
            self._fill(box, rest[:length])
            rest = rest[length:]
        return out[start % step :][:size]

    def _fill(self, box: Array, out: Bytes) -> None:
        widen_all(*zip(*self._copies(box, out), strict=True))

    def _copies(self, box: Array, out: Bytes) -> list[Copy]:
        if box.ndim > 3 and box.flags.c_contiguous:
            box = box.reshape(-1, *box.shape[-2:])
        target = out.view(box.dtype).reshape(*box.shape[:-1], -1)
        if box.ndim == 3:
            return [(box, target, self.swap)]
        return [(box[plane], target[plane], self.swap) for plane in np.ndindex(box.shape[:-3])]


def _boxes(array: Array, first: int, end: int) -> Iterator[Array]:
    """Views that hold, one after another, the texels from `first` to `end` in the order of C."""
    if array.ndim == 2:
        yield array[None, first:end]
        return
    step = math.prod(array.shape[1:-1])
    while first < end:
        index, into = divmod(first, step)
        if not into and (whole := (end - first) // step):
            yield array[index : index + whole]
            first += whole * step
        else:
            count = min(step - into, end - first)
            yield from _boxes(array[index], into, into + count)
            first += count
