"""The BC formats that ISPC's compressor lacks. Files come in them, and may need mip levels.

Each function goes from (blocks, 16, channels) to (blocks, block_bytes).
"""

from __future__ import annotations

import numpy as np

from ..picture import Bytes
from ..pixels.channels import Array
from . import ispc
from .bits import pack


def bc1_with_alpha(tiles: Bytes) -> Bytes:
    """A block with a hole has three colours, and says so by the order of its endpoints."""
    blocks = ispc.compress("bc1", tiles)
    holed = (tiles[..., 3] < 128).any(axis=1)
    if not holed.any():
        return blocks
    colours, hidden = tiles[holed, :, :3].astype(np.float32), tiles[holed, :, 3] < 128
    a_visible_one = colours[np.arange(len(colours)), hidden.argmin(axis=1), None]
    ends, along = _line(np.where(hidden[..., None], a_visible_one, colours))
    words = np.rint(ends * (31, 63, 31) / 255).astype(int) @ (1 << 11, 1 << 5, 1)
    along = np.where(words[:, :1] > words[:, 1:], 1 - along, along)
    indices = np.where(hidden, 3, np.array([0, 2, 1])[np.rint(2 * along).astype(int)])
    blocks[holed] = pack(len(words), [(np.sort(words), 16), (indices, 2)])
    return blocks


def bc2(tiles: Bytes) -> Bytes:
    blocks = ispc.compress("bc3", tiles)  # the colour half is the same
    blocks[:, :8] = pack(len(tiles), [((tiles[..., 3].astype(int) + 8) // 17, 4)])
    return blocks


def signed_bc4_or_bc5(tiles: Array) -> Bytes:
    """Interpolation does not mind an offset, so only the endpoints differ from unsigned blocks."""
    blocks = ispc.compress("bc4" if tiles.shape[2] == 1 else "bc5", tiles.view(np.uint8) ^ 0x80)
    blocks.reshape(-1, 8)[:, :2] ^= 0x80
    return blocks


def signed_bc6h(tiles: Array) -> Bytes:
    """The mode with one pair of 10-bit endpoints. It interpolates the bits of half floats."""
    halves = tiles[..., :3]
    ends, along = _line(np.copysign(halves.view(np.uint16) & 0x7FFF, halves, dtype=np.float32))
    turned = along[:, :1] >= 0.5  # the first index has no top bit
    ends = np.where(turned[..., None], ends[:, ::-1], ends)
    indices = np.rint(15 * np.where(turned, 1 - along, along)).astype(int)
    endpoints = (ends / 62).astype(int).clip(-511, 511)
    first = indices[:, 0].clip(0, 7)
    return pack(len(tiles), [(3, 5), (endpoints, 10), (first, 3), (indices[:, 1:], 4)])


def _line(points: Array) -> tuple[Array, Array]:
    """The two texels at the ends of each block's widest channel, and where all lie between them."""
    each = np.arange(len(points))
    widest = points[each, :, np.ptp(points, axis=1).argmax(axis=1)]
    ends = points[each[:, None], np.stack([widest.argmin(axis=1), widest.argmax(axis=1)], axis=1)]
    start, span = ends[:, :1], ends[:, 1:] - ends[:, :1]
    along = ((points - start) * span).sum(axis=2) / np.maximum((span * span).sum(axis=2), 1)
    return ends, along.clip(0, 1)
