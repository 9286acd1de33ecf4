"""Some rows of the next mip level, so that many threads can make one level together.

The filter is that of `pixels.resize`: the mean, in linear light, of the area that a texel covers.
"""

from __future__ import annotations

import numpy as np

from ..._formats import Spec
from ..picture import Bytes
from ..pixels.colour import Floats, from_linear, to_linear


def halved(plane: Bytes, spec: Spec, rows: slice) -> Bytes:
    """These rows of the level below a plane of (height, width, block_bytes)."""
    height, width, _ = plane.shape
    with np.errstate(all="ignore"):
        light = to_linear(plane[2 * rows.start : 2 * rows.stop + height % 2], spec)
        light = _along_rows(light, height, rows.start)
        light = _along_rows(light.swapaxes(0, 1), width, 0).swapaxes(0, 1)
    return from_linear(light, spec)


def _along_rows(light: Floats, total: int, first: int) -> Floats:
    """Halve a run of rows out of `total`, which starts beneath new row `first`."""
    if total == 1:
        return light
    if total % 2 == 0:
        light *= 0.5
        return light[::2] + light[1::2]
    # Each new row covers a whole old one, and a share of each of its neighbours.
    index = np.arange(first, first + len(light) // 2, dtype=np.float32)[:, None, None]
    before, whole, after = (total // 2 - index) / total, total // 2 / total, (index + 1) / total
    mean = light[:-1:2] * before + light[1::2] * whole + light[2::2] * after
    return mean.astype(np.float32, copy=False)
