"""Opening a source with `compress=`."""

from __future__ import annotations

from .._decode import Options, Picture, Source, open_picture
from .._decode.blocks.encoders import family, require
from .._decode.blocks.encoding import EncodedPicture
from .._decode.plain import _ReadyPicture
from .._formats import Capabilities
from .cache import Cache
from .choice import choose, suits_bc6h


def open_compressed(
    source: Source | Picture, options: Options, caps: Capabilities, cache: Cache | None, name: str
) -> Picture:
    """Like `open_picture`. The encoding waits for the picture's chores."""
    plain = open_picture(source, options, caps)
    if plain.spec.format.compressed or not (target := choose(plain.spec, options, caps, name)):
        return plain
    if options.compress is True and family(target.format) == "bc6h":
        plain = _ReadyPicture(plain.spec, plain.texels())
        if not suits_bc6h(plain.texels(), plain.spec):
            return plain
    require(target.format, name)
    return EncodedPicture(plain, target)
