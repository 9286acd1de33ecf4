"""What a decoder hands to the uploader."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from .._formats import Spec

Bytes = NDArray[np.uint8]


class Picture(ABC):
    """A texture whose shape is known and within the limits, though it may not be decoded yet.

    Knowing the shape first lets the uploader find staging memory for the codec to write into.
    Exactly one of `write`, `texels` and `stretches` is called, once. Each may raise `DecodeError`.
    """

    __slots__ = ("spec",)
    spec: Spec

    def subtasks(self) -> Sequence[Callable[[], object]]:
        """Long work that should come before `write`, in parts that can run on any threads at once.

        The uploader runs them all, letting more urgent loads through in between, and then asks
        again, until there are none. It may stop at any point. `write` does whatever is left.
        """
        return ()

    @abstractmethod
    def write(self, out: Bytes) -> None:
        """Fill `out`: flat, `spec.stored_bytes` long, full of rubbish, and fast to read back."""

    def texels(self) -> Bytes:
        """The same bytes in ordinary memory. Overridden where they exist without a copy."""
        out = np.empty(self.spec.stored_bytes, np.uint8)
        self.write(out)
        return out

    def stretches(self) -> Callable[[int, int], Bytes]:
        """A function from a start and a size to those of the bytes, for a texture sent in pieces.

        Overridden where a stretch can be had without making all of them.
        """
        texels = self.texels()
        return lambda start, size: texels[start : start + size]
