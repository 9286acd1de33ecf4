"""The options of a load that decide what its texture is like."""

from __future__ import annotations

import numbers
import operator
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

Compression = Literal["bc1", "bc3", "bc4", "bc5", "bc6h", "bc7", "astc"]
COMPRESSIONS = get_args(Compression)

COPY_AND_SAMPLE = 0x07  # the `VkImageUsageFlags` that every texture has
_WRITING = 0x08 | 0x10 | 0x80  # storage, colour attachment and input attachment


@dataclass(frozen=True, slots=True)
class Options:
    srgb: bool | None = None
    mipmaps: bool = False
    flip_y: bool = False
    premultiply: bool = False
    max_size: int | None = None
    exif: bool = True
    icc: bool = False
    bgr: bool = False
    usage: int = 0
    compress: bool | str = False
    bleed: bool = False
    alpha_cutoff: float | None = None
    # Not the user's. With `compress`, keeps only the mip levels that are at most this long. Unlike
    # `max_size` it leaves the chain as it is, so one cache entry serves every value.
    level_up_to: int | None = None

    def __post_init__(self) -> None:
        for name in ("srgb", "mipmaps", "flip_y", "premultiply", "exif", "icc", "bgr", "bleed"):
            value = getattr(self, name)
            if isinstance(value, np.bool_):
                object.__setattr__(self, name, bool(value))
            elif not (isinstance(value, bool) or (value is None and name == "srgb")):
                allowed = "True, False or None" if name == "srgb" else "True or False"
                raise TypeError(f"{name} must be {allowed}, not {value!r}")
        if (size := self.max_size) is not None:
            if isinstance(size, bool) or not isinstance(size, int | np.integer):
                raise TypeError(f"max_size must be an integer or None, not {size!r}")
            if size < 1:
                raise ValueError(f"max_size must be at least 1, not {size}")
            object.__setattr__(self, "max_size", operator.index(size))
        if (cutoff := self.alpha_cutoff) is not None:
            if isinstance(cutoff, bool) or not isinstance(cutoff, numbers.Real):
                raise TypeError(f"alpha_cutoff must be a number or None, not {cutoff!r}")
            if not 0 < cutoff <= 1:
                raise ValueError(f"alpha_cutoff must be above 0 and at most 1, not {cutoff}")
            object.__setattr__(self, "alpha_cutoff", float(cutoff))
        if isinstance(self.usage, bool) or not isinstance(self.usage, int | np.integer):
            raise TypeError(f"usage must be VkImageUsageFlags, an integer, not {self.usage!r}")
        object.__setattr__(self, "usage", operator.index(self.usage))
        if self.usage < 0 or self.usage & ~(COPY_AND_SAMPLE | _WRITING):
            raise ValueError(
                f"usage={self.usage:#x} cannot apply to a texture: it may have "
                "VK_IMAGE_USAGE_STORAGE_BIT, COLOR_ATTACHMENT_BIT and INPUT_ATTACHMENT_BIT, "
                "besides the transfer and sampled bits"
            )
        if isinstance(self.compress, np.bool_):
            object.__setattr__(self, "compress", bool(self.compress))
        elif not isinstance(self.compress, bool | str):
            raise TypeError(f"compress must be True, False or a name, not {self.compress!r}")
        elif isinstance(self.compress, str):
            self._check_compression()

    def _check_compression(self) -> None:
        if self.compress not in COMPRESSIONS:
            names = ", ".join(map(repr, COMPRESSIONS))
            raise ValueError(
                f"compress must be True, False or one of {names}, not {self.compress!r}"
            )
        if self.compress in ("bc4", "bc5"):
            if self.srgb:
                raise ValueError(f"srgb=True cannot apply: {self.compress} has no sRGB form")
            object.__setattr__(self, "srgb", False)

    @property
    def cut_out(self) -> bool:
        """Whether alpha is to be treated in a way that a blit cannot."""
        return self.bleed or self.alpha_cutoff is not None

    def encoded(self, dtype: str) -> bool:
        """Whether an ordinary image's numbers, of a type such as "u1", follow the sRGB curve."""
        return dtype[0] == "u" if self.srgb is None else self.srgb
