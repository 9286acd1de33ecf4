"""Intel's ISPC texture compressor, which does the real work for every BC format."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np

from ..picture import Bytes
from ..pixels.channels import Array


def library() -> Any:
    return importlib.import_module("ispc_texcomp")


def compress(family: str, tiles: Array, *settings: object) -> Bytes:
    """From (blocks, 16, channels) to (blocks, block_bytes)."""
    count, size = len(tiles), 8 if family in ("bc1", "bc4") else 16
    texel_rows = np.ascontiguousarray(tiles).reshape(count, 4, -1)
    strip = texel_rows.view(f"V{texel_rows[0, 0].nbytes}").transpose(1, 0, 2).tobytes()
    surface = library().RGBASurface(strip, 4 * count, 4, len(strip) // 4)
    blocks = getattr(library(), f"compress_blocks_{family}")(surface, *settings)
    # BC1 comes back twice as long as it is, with uninitialised memory behind it.
    return np.frombuffer(bytearray(blocks), np.uint8, count * size).reshape(count, size)
