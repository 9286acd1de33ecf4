"""What a decoder hands to the uploader."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._formats import Spec
from .codec_calls import by_class, call_each, unless_failed

Bytes = NDArray[np.uint8]
Stretch = Callable[[int, int], Bytes]  # from a start and a size to those bytes of a texture
Errors = Sequence[BaseException | None]  # one for each picture of a group

# A group is full at this cost, or this many bytes of files. That is one 2048x2048 image, so a
# group keeps an urgent load waiting no longer than such an image does.
GROUP_BYTES = 16 << 20
CALL_COST = 96 << 10  # the least cost of an image that needs a codec call of its own


class Picture:
    """A texture whose shape is known and within the limits, though it may not be decoded yet.

    Knowing the shape first lets the uploader find staging memory for the codec to write into.
    It is written once: by `write`, `write_all`, `texels` or `stretches`, which find any damage.
    """

    __slots__ = ("spec",)
    spec: Spec

    @property
    def cost(self) -> int:
        """The work of writing it, as so many bytes of a PNG's texels. It sizes the groups."""
        return max(self.spec.stored_bytes, CALL_COST)

    def subtasks(self) -> Sequence[Callable[[], object]]:
        """Long work that should come before `write`, in parts that can run on any threads at once.

        The uploader runs them all, letting more urgent loads through in between, and then asks
        again, until there are none. It may stop at any point. `write` does whatever is left.
        """
        return ()

    def write(self, out: Bytes) -> None:
        """Fill `out`: flat, `spec.stored_bytes` long, full of rubbish, and fast to read back."""
        unless_failed(self.write_all([self], [out]))

    @classmethod
    def write_all(cls, pictures: Sequence[Self], outs: Sequence[Bytes]) -> Errors:
        """`write` for a group of this class. A subclass overrides this, or else `write`."""
        return call_each(cls.write, pictures, outs)

    def texels(self) -> Bytes:
        """The same bytes in ordinary memory. Overridden where they exist without a copy."""
        out = np.empty(self.spec.stored_bytes, np.uint8)
        self.write(out)
        return out

    def stretches(self) -> Stretch:
        """For a texture sent in pieces. Overridden where one can be had without making them all."""
        return stretch_of(self.texels())


def stretch_of(texels: Bytes) -> Stretch:
    return lambda start, size: texels[start : start + size]


def write_group(pictures: Sequence[Picture], outs: Sequence[Bytes]) -> Errors:
    """`write` for each, with one `write_all` for each class."""
    return by_class(lambda kind: kind.write_all, pictures, outs)


def level_view(run: Bytes, spec: Spec, level: int) -> Bytes:
    """One level of a texture's run of bytes, as (planes, rows, blocks, block_bytes)."""
    start = spec.level_offset(level)
    across, down, planes = spec.blocks(level)
    return run[start : start + spec.level_bytes(level)].reshape(planes, down, across, -1)
