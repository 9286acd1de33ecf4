"""Block formats as plain texels, for a device that cannot take the blocks.

Each family's module has a `decoder(format)`. It gives the plain format, and a function from
(rows, columns, bytes in a block) to the texels of those whole blocks, as (height, width, bytes).
"""

from __future__ import annotations

from ..picture import Bytes
from . import astc, bcn, etc
from .stored import Stored

_DECODERS = {"BC": bcn.decoder, "ET": etc.decoder, "EA": etc.decoder, "AS": astc.decoder}


def decompress(stored: Stored) -> Stored:
    """Raises `ImportError` if the format needs the `compress` extra, and that is missing."""
    source = stored.spec.format
    plain, decode = _DECODERS[source.name[:2]](source)
    spec = stored.spec._replace(format=plain)

    def decode_level(blocks: Bytes, level: int) -> Bytes:
        width, height, _ = spec.extent(level)
        planes, rows, *row = blocks.shape
        texels = decode(blocks.reshape(planes * rows, *row))  # as one tall image
        return texels.reshape(planes, -1, *texels.shape[1:])[:, :height, :width]

    return stored.map(spec, decode_level)
