"""ETC2 (and so ETC1) and EAC as plain texels, for a device that cannot take the blocks.

ETC2 becomes RGBA8, through `texture2ddecoder` of the `compress` extra. EAC becomes 16 bits a
channel, and is decoded here because that library would round its 11 bits to 8.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._formats import FORMATS, Format
from ..picture import Bytes
from ..pixels.channels import bands

# texture2ddecoder holds the GIL, for about a millisecond on this many blocks.
_BLOCKS_AT_ONCE = 4096

# The first half of each of EAC's tables of modifiers. The second half is its complement.
_DOWN = -np.array([
    (3, 6, 9, 15), (3, 7, 10, 13), (2, 5, 8, 13), (2, 4, 6, 13),
    (3, 6, 8, 12), (3, 7, 9, 11), (4, 7, 8, 11), (3, 5, 8, 11),
    (2, 6, 8, 10), (2, 5, 8, 10), (2, 4, 8, 10), (2, 5, 7, 10),
    (3, 4, 7, 10), (1, 2, 3, 10), (4, 6, 8, 9), (3, 5, 7, 9),
], np.int32)  # fmt: skip
_MODIFIERS = np.hstack([_DOWN, ~_DOWN])
# Where the index of the texel at [y, x] lies in a block. They go down the columns.
_SHIFTS = (45 - 3 * np.arange(16).reshape(4, 4).T).astype(np.uint64)


def decoder(format: Format) -> tuple[Format, Callable[[Bytes], Bytes]]:
    family, layout, suffix, _ = format.name.split("_")
    if family == "EAC":
        plain = FORMATS[f"{layout.replace('11', '16')}_{suffix}"]
        return plain, partial(_decode_eac, signed=suffix == "SNORM")
    import texture2ddecoder

    decode = {
        "R8G8B8": texture2ddecoder.decode_etc2,
        "R8G8B8A1": texture2ddecoder.decode_etc2a1,
        "R8G8B8A8": texture2ddecoder.decode_etc2a8,
    }[layout]
    return FORMATS[f"R8G8B8A8_{suffix}"], partial(_decode_etc2, decode, layout.endswith("A1"))


def _decode_etc2(decode: Callable[[bytes, int, int], bytes], cut_out: bool, blocks: Bytes) -> Bytes:
    rows, columns, _ = blocks.shape
    step = max(_BLOCKS_AT_ONCE // columns, 1)
    texels = np.empty((4 * rows, 4 * columns, 4), np.uint8)
    for row in range(0, rows, step):
        band = blocks[row : row + step]
        bgra = decode(band.tobytes(), 4 * columns, 4 * len(band))
        texels[4 * row : 4 * (row + step)].reshape(-1).data[:] = bgra
    blue = texels[..., 0].copy()
    texels[..., 0], texels[..., 2] = texels[..., 2], blue
    if cut_out:  # the library leaves a colour in transparent texels, which must be black
        texels.view(np.uint32)[texels[..., 3] == 0] = 0
    return texels


def _decode_eac(blocks: Bytes, signed: bool) -> Bytes:
    rows, columns, size = blocks.shape
    out = np.empty((rows, 4, columns, 4, size // 8), np.int16 if signed else np.uint16)
    for band in bands(rows, columns * size * 2):
        halves = np.ascontiguousarray(blocks[band]).reshape(-1, 8)  # one for each channel
        base = np.maximum(halves[:, :1].view(np.int8), -127) if signed else halves[:, :1]
        scale = np.maximum(8 * (halves[:, 1:2] >> 4), 1)
        values = 8 * base.astype(np.int32) + scale * _MODIFIERS[halves[:, 1] & 15]
        if signed:
            magnitude = np.minimum(np.abs(values), 1023)
            values = np.sign(values) * (magnitude << 5 | magnitude >> 5)
        else:
            values = np.clip(values + 4, 0, 2047)
            values = values << 5 | values >> 6
        indices = (halves.view(">u8") >> _SHIFTS.ravel() & 7).astype(np.intp)
        texels = np.take_along_axis(values, indices, axis=1).reshape(-1, columns, size // 8, 4, 4)
        out[band] = texels.transpose(0, 3, 1, 4, 2)
    return out.reshape(4 * rows, 4 * columns, -1).view(np.uint8)
