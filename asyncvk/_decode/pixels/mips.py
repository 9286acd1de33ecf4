"""Mip levels made on the CPU, for formats that the device cannot blit."""

from __future__ import annotations

import numpy as np

from ..._formats import Spec
from ..picture import Bytes
from .resize import converters, resample


def mip_levels(level0: Bytes, spec: Spec) -> list[Bytes]:
    """Levels 1 to `spec.levels - 1`. Each, like `level0`, is (planes, h, w, block_bytes)."""
    load, save = converters(spec)
    levels = [level0]
    for level in range(1, spec.levels):
        size, above = spec.extent(level), levels[-1]
        if spec.kind == "3d":
            levels.append(resample(above, size, load, save))
        else:
            levels.append(np.concatenate([resample(p[None], size, load, save) for p in above]))
    return levels[1:]


def level_view(run: Bytes, spec: Spec, level: int) -> Bytes:
    """One level of a texture's run of bytes, as (planes, rows, blocks, block_bytes)."""
    start = spec.level_offset(level)
    across, down, planes = spec.blocks(level)
    return run[start : start + spec.level_bytes(level)].reshape(planes, down, across, -1)
