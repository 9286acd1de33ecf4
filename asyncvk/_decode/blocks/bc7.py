"""BC7 that keeps opaque blocks opaque, invisible ones invisible, and flat colours exact.

Left to itself, the encoder does none of these. Modes 6 and 7 share the lowest bit of an endpoint
between colour and alpha, and it gives nearly half of an opaque picture an alpha of 254.

NumPy gives up the GIL for every operation on a band, and beside a busy thread each can cost a
switch interval. So there are few of them here.
"""

from __future__ import annotations

import functools

import numpy as np

from ..picture import Bytes
from ..pixels.channels import Array
from . import ispc
from .bits import pack

_OPAQUE, _VISIBLE = 0xFF << 24, 1 << 24  # the least such texels, as words
_SECOND_ENDPOINT = 1 << 14 | 1 << 28 | 1 << 42  # in mode 6: red, green and blue, of 7 bits each


def encode(tiles: Bytes, profile: str) -> Bytes:
    """From (blocks, 16, 4) to (blocks, 16)."""
    texels = np.ascontiguousarray(tiles.reshape(-1, 64).view("<u4").T)
    least, most = texels.min(axis=0), texels.max(axis=0)
    kinds = (
        ((least == most).tobytes(), _flat),
        ((least >= _OPAQUE).tobytes(), _opaque),
        ((most < _VISIBLE).tobytes(), _invisible),
        (b"\1" * len(tiles), _translucent),
    )
    blocks, done = np.empty(len(tiles), "V16"), 0
    for mask, encoder in kinds:  # Each takes what is left. As integers, masks need no NumPy.
        if chosen := int.from_bytes(mask) & ~done:
            if chosen.bit_count() == len(tiles):
                return encoder(tiles, profile)
            done |= chosen
            indices = np.flatnonzero(np.frombuffer(chosen.to_bytes(len(tiles)), bool))
            blocks.put(indices, encoder(tiles.take(indices, axis=0), profile).view("V16"))
    return blocks.view(np.uint8).reshape(-1, 16)


def _translucent(tiles: Bytes, profile: str) -> Bytes:
    settings = ispc.library().BC7EncSettings.from_profile(f"alpha_{profile}")
    return ispc.compress("bc7", tiles, settings)


def _invisible(tiles: Bytes, _: str) -> Bytes:
    modes_4_and_5 = [False, False, True, False]
    settings = ispc.library().BC7EncSettings(modes_4_and_5, [1] * 8, True, 0, 0, 0, 3, 1, 4)
    return ispc.compress("bc7", tiles, settings)


def _opaque(tiles: Bytes, profile: str) -> Bytes:
    """Set both shared bits in mode 6. If that raises both endpoints, one is lowered instead."""
    blocks = ispc.compress("bc7", tiles, ispc.library().BC7EncSettings.from_profile(profile))
    low, high = blocks.view("<u8").T
    mode_6 = (low & 0x7F == 0x40).astype(np.uint64)
    both = mode_6 & ~(low >> 63 | high)
    fields = 0x7F * _SECOND_ENDPOINT
    low -= both * (((low & fields) + fields) >> 7 & _SECOND_ENDPOINT)  # a field of 0 has no carry
    low |= mode_6 << 63
    high |= mode_6
    return blocks


def _flat(tiles: Bytes, _: str) -> Bytes:
    rows = tiles[:, 0].T + np.arange(0, 1024, 256)[:, None]
    blocks: Bytes = np.bitwise_or.reduce(_flat_parts().take(rows, axis=0))
    return blocks


@functools.cache
def _flat_parts() -> Bytes:
    """For each channel and value in turn, the block of a colour whose other channels are 0.

    It is of mode 5, with every texel a third of the way between the endpoints.
    """
    rgba = (np.eye(4, dtype=int)[:, None] * np.arange(256)[:, None]).reshape(-1, 4)
    fields: list[tuple[Array | int, int]] = [
        (1 << 5, 8),  # the mode, and no rotation
        (_endpoints()[rgba[:, :3]], 7),
        (rgba[:, [3, 3]], 8),
        (0x2AAAAAAB, 31),  # sixteen ones, the first of them a bit short
        (0, 31),
    ]
    return pack(len(rgba), fields)


def _endpoints() -> Array:
    """For each byte, the closest two endpoints of 7 bits that give it at index 1."""
    pairs = np.array(sorted(np.ndindex(128, 128), key=lambda pair: abs(pair[0] - pair[1])))
    values = ((pairs << 1 | pairs >> 6) @ (43, 21) + 32) >> 6
    return pairs[np.unique(values, return_index=True)[1]]
