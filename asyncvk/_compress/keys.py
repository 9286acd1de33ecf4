"""What a compressed texture was made from.

A source counts by its content. Its size and times would be quicker to get, but an edit can keep
them, and a checkout or a copy changes them for nothing.

SHA-256 would be a third of a cached load. Two checksums are five times as quick, and show any edit
but one that is built to fool them. So those find an entry, and suffice for the path that it was
made from. Any other source must match the SHA-256 too, or one image could pose as another.
"""

from __future__ import annotations

import hashlib
import os
from dataclasses import replace
from typing import Any

import imagecodecs

from .._decode import Options
from .._decode.blocks import encoders
from .._decode.picture import Bytes
from .._formats import Capabilities
from .choice import device_traits
from .files import VERSION, Origin, crc32


class Key:
    """`more` is whatever else decides the result, and counts by its `repr`."""

    def __init__(
        self,
        content: bytes | Bytes,
        options: Options,
        caps: Capabilities,
        *more: object,
        path: str | os.PathLike[str] | None = None,
    ) -> None:
        data: Any = content if isinstance(content, bytes) else content.data
        sums = len(data), crc32(data), imagecodecs.deflate_adler32(data)
        options = replace(options, level_up_to=None)
        self.name = _digits(
            VERSION, encoders.versions(), sums, options, device_traits(options, caps), more
        )
        self._content = data
        self._path = _digits(os.path.abspath(path)) if path else ""

    def origin(self) -> Origin:
        return Origin(self.name, self._path, hashlib.sha256(self._content).hexdigest())

    def matches(self, origin: Origin) -> bool:
        if origin.key != self.name:
            return False
        return origin.path == self._path != "" or origin.sha256 == self.origin().sha256


def _digits(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:32]
