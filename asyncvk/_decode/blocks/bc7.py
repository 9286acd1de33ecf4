"""BC7 that keeps opaque blocks opaque, invisible ones invisible, and flat colours exact.

Left to itself, the encoder does none of these. Modes 6 and 7 share the lowest bit of an endpoint
between colour and alpha, and it gives nearly half of an opaque picture an alpha of 254.
"""

from __future__ import annotations

import functools

import numpy as np

from ..picture import Bytes
from ..pixels.channels import Array
from . import ispc
from .bits import pack

_ALPHAS = np.uint64(0xFF000000FF000000)  # of two texels
_SECOND_ENDPOINT = (14, 28, 42)  # where mode 6 has its red, green and blue, of 7 bits each


def encode(tiles: Bytes, profile: str) -> Bytes:
    """From (blocks, 16, 4) to (blocks, 16)."""
    pairs = np.ascontiguousarray(tiles.reshape(-1, 64).view("<u8").T)
    all_have, any_has = np.bitwise_and.reduce(pairs), np.bitwise_or.reduce(pairs)
    flat = (all_have == any_has) & (all_have >> 32 == all_have & 0xFFFFFFFF)
    opaque = (all_have & _ALPHAS == _ALPHAS) & ~flat
    invisible = (any_has & _ALPHAS == 0) & ~flat
    settings = ispc.library().BC7EncSettings

    blocks = np.empty((len(tiles), 16), np.uint8)
    if flat.any():
        blocks[flat] = _flat(tiles[flat, 0])
    if opaque.any():
        chosen = settings.from_profile(profile)
        blocks[opaque] = _made_opaque(ispc.compress("bc7", tiles[opaque], chosen))
    if invisible.any():
        modes_4_and_5 = settings([False, False, True, False], [1] * 8, True, 0, 0, 0, 3, 1, 4)
        blocks[invisible] = ispc.compress("bc7", tiles[invisible], modes_4_and_5)
    if (rest := ~(flat | opaque | invisible)).any():
        blocks[rest] = ispc.compress("bc7", tiles[rest], settings.from_profile(f"alpha_{profile}"))
    return blocks


def _made_opaque(blocks: Bytes) -> Bytes:
    """Set both shared bits in mode 6. If that raises both endpoints, one is lowered instead."""
    low, high = blocks.view("<u8").T
    mode_6 = (low & 0x7F == 0x40).astype(np.uint64)
    both = mode_6 & ~(low >> 63 | high)
    for shift in _SECOND_ENDPOINT:
        low -= (both & (low >> shift & 0x7F > 0)) << shift
    low |= mode_6 << 63
    high |= mode_6
    return blocks


def _flat(colours: Bytes) -> Bytes:
    """Mode 5, with every texel a third of the way between the endpoints."""
    distinct, which = np.unique(colours.view("<u4").ravel(), return_inverse=True)
    rgba = distinct.view(np.uint8).reshape(-1, 4)
    fields: list[tuple[Array | int, int]] = [
        (1 << 5, 8),  # the mode, and no rotation
        (_endpoints()[rgba[:, :3]], 7),
        (rgba[:, [3, 3]], 8),
        (0x2AAAAAAB, 31),  # sixteen ones, the first of them a bit short
        (0, 31),
    ]
    blocks: Bytes = pack(len(rgba), fields)[which]
    return blocks


@functools.cache
def _endpoints() -> Array:
    """For each byte, the closest two endpoints of 7 bits that give it at index 1."""
    pairs = np.array(sorted(np.ndindex(128, 128), key=lambda pair: abs(pair[0] - pair[1])))
    values = ((pairs << 1 | pairs >> 6) @ (43, 21) + 32) >> 6
    return pairs[np.unique(values, return_index=True)[1]]
