"""LDR ASTC as RGBA8, for a device that cannot take the blocks.

The decoder is Arm's, by way of `astc-encoder-py` of the `compress` extra. It releases the GIL and
takes any bits. `texture2ddecoder` does neither: an invalid block crashes it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._formats import FORMATS, Format
from ..picture import Bytes

_TEXELS_AT_ONCE = 1 << 20  # the binding holds the GIL while it copies them

# Making a context holds the GIL for many milliseconds, and one serves one thread at a time.
_idle_contexts: defaultdict[Format, list[Any]] = defaultdict(list)


def decoder(format: Format) -> tuple[Format, Callable[[Bytes], Bytes]]:
    import astc_encoder as astc

    width, height = format.block_width, format.block_height

    def take_context() -> Any:
        try:
            return _idle_contexts[format].pop()
        except IndexError:
            profile = astc.ASTCProfile.LDR_SRGB if format.srgb else astc.ASTCProfile.LDR
            flags = astc.ASTCConfigFlags.DECOMPRESS_ONLY
            return astc.ASTCContext(astc.ASTCConfig(profile, width, height, 1, 0, flags))

    def decode(blocks: Bytes) -> Bytes:
        rows, columns, _ = blocks.shape
        step = max(_TEXELS_AT_ONCE // (columns * width * height), 1)
        texels = np.empty((rows * height, columns * width, 4), np.uint8)
        context = take_context()
        for row in range(0, rows, step):
            place = texels[row * height : (row + step) * height]
            image: Any = astc.ASTCImage(astc.ASTCType.U8, place.shape[1], place.shape[0])
            context.decompress(blocks[row : row + step].tobytes(), image, astc.ASTCSwizzle())
            place.reshape(-1).data[:] = image.data
        _idle_contexts[format].append(context)
        return texels

    return FORMATS["R8G8B8A8_SRGB" if format.srgb else "R8G8B8A8_UNORM"], decode
