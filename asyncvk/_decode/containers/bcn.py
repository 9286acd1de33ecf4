"""BC1 to BC7 as plain texels, for a device that cannot take the blocks.

BC4 becomes R8, BC5 RG8, BC6H half floats and the rest RGBA8, all keeping their sign or sRGB.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import imagecodecs
import numpy as np

from ..._formats import FORMATS, Format
from ..picture import Bytes


def decoder(format: Format) -> tuple[Format, Callable[[Bytes], Bytes]]:
    return _plain(format), partial(_decode_plane, format=format)


def _plain(format: Format) -> Format:
    family, *_, suffix, _ = format.name.split("_")
    if family == "BC6H":
        return FORMATS["R16G16B16A16_SFLOAT"]
    stem = {"BC4": "R8", "BC5": "R8G8"}.get(family, "R8G8B8A8")
    return FORMATS[f"{stem}_{suffix}"]


def _decode_plane(blocks: Bytes, format: Format) -> Bytes:
    number = int(format.name[2])
    size = 4 * blocks.shape[0], 4 * blocks.shape[1]
    if number == 6:
        rgba = np.ones((*size, 4), np.float16)
        rgba[..., :3] = _decode(blocks, -6 if "SFLOAT" in format.name else 6, (*size, 3))
        return rgba.view(np.uint8)
    signed = "SNORM" in format.name
    shape = size if number == 4 else (*size, 2 if number == 5 else 4)
    texels: Bytes = _decode(_unsigned(blocks) if signed else blocks, number, shape)
    if signed:
        texels ^= 0x80
    if format.name.startswith("BC1_RGB_"):
        texels[..., 3] = 255
    return texels.reshape(*size, -1)


def _unsigned(blocks: Bytes) -> Bytes:
    """Signed BC4 or BC5 blocks with 128 added to their endpoints.

    imagecodecs has no signed decoder, but interpolation does not mind an offset.
    """
    halves = blocks.reshape(-1, 8).copy()
    halves[:, :2] = np.maximum(halves[:, :2] ^ 0x80, 1)  # -128 and -127 both mean -1
    return halves


def _decode(blocks: Bytes, codec: int, shape: tuple[int, ...]) -> Any:
    return imagecodecs.bcn_decode(blocks.tobytes(), codec, shape=shape)
