"""What a compressed texture was made from, as one name.

A source counts by its content. Its size and times would be quicker to get, but an edit can keep
them, and a checkout or a copy changes them for nothing.
"""

from __future__ import annotations

import hashlib
from dataclasses import replace

from .._decode import Options
from .._decode.blocks import encoders
from .._decode.picture import Bytes
from .._formats import Capabilities
from .choice import device_traits
from .files import VERSION


def key_of(content: bytes | Bytes, options: Options, caps: Capabilities, *more: object) -> str:
    """32 hexadecimal digits. `more` is whatever else decides the result, and counts by `repr`."""
    options = replace(options, level_up_to=None)
    recipe = VERSION, encoders.versions(), options, device_traits(options, caps), more
    digest = hashlib.sha256(repr(recipe).encode() + b"\0")
    digest.update(memoryview(content))  # type: ignore[arg-type]
    return digest.hexdigest()[:32]
