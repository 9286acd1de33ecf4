"""What a compressed texture was made from.

A source counts by its content. Its size and times would be quicker to get, but an edit can keep
them, and a checkout or a copy changes them for nothing.

SHA-256 would be a third of a cached load. Two checksums are five times as quick, and show any edit
but one that is built to fool them. So those find an entry, and suffice for the path that it was
made from. Any other source must match the SHA-256 too, or one image could pose as another.
"""

from __future__ import annotations

import functools
import hashlib
import importlib.metadata
import re
from dataclasses import replace
from typing import Any

import imagecodecs
import numpy as np
import PIL

from .._decode import Options
from .._decode.blocks import encoders
from .._decode.formats.exr import Exr
from .._decode.formats.raster import Raster
from .._decode.formats.recognise import raster_type
from .._decode.picture import Bytes
from .._formats import FORMATS, Capabilities
from .._native.checksums import adler32, crc32, sha256
from .files import VERSION, Origin

# What an image is compressed to, and what it may be stored as on the way. Which of these a device
# has decides, say, whether grey reaches the encoder as one channel or as four.
_FORMATS = re.compile(r"(BC|ASTC_4x4).*|R\d+(G\d+(B\d+A\d+)?)?_(UNORM|SRGB|SFLOAT)")
# The optional packages that decode a kind of source. `None` is any that is no plain image file.
_EXTRAS: dict[object, list[str]] = {Exr: ["OpenEXR"], None: ["opengl-basisu", "texture2ddecoder"]}


class Key:
    """`more` is whatever else decides the result, and counts by its `repr`. `path` is absolute."""

    def __init__(
        self,
        content: bytes | Bytes,
        options: Options,
        caps: Capabilities,
        *more: object,
        path: str | None = None,
    ) -> None:
        data: Any = content if isinstance(content, bytes) else content.data
        sums = len(data), crc32(data), adler32(data)
        codecs = _codec_versions(raster_type(content) if isinstance(content, bytes) else None)
        self.name = _digits(
            VERSION, encoders.REVISION, codecs, _settings(options, caps), sums, more
        )
        self._content = data
        self._path = _digits(path) if path else ""

    def origin(self) -> Origin:
        return Origin(self.name, self._path, sha256(self._content).hex())

    def matches(self, origin: Origin) -> bool:
        if origin.key != self.name:
            return False
        return origin.path == self._path != "" or origin.sha256 == self.origin().sha256


@functools.cache
def _codec_versions(kind: type[Raster] | None) -> str:
    """Looking for a package's metadata is slow, so an extra counts only for what it decodes."""
    packages = ["asyncvk", "ispc_texcomp", "astc-encoder-py", *_EXTRAS.get(kind, [])]
    found = [next(iter(importlib.metadata.distributions(name=name)), None) for name in packages]
    always = imagecodecs.__version__, PIL.__version__, np.__version__
    return _digits(always, [each and each.version for each in found], getattr(kind, "plug_in", ""))


@functools.lru_cache(maxsize=64)
def _settings(options: Options, caps: Capabilities) -> str:
    """The options, and what matters of the device. Devices that agree in it share entries."""
    formats = [format for name, format in FORMATS.items() if _FORMATS.fullmatch(name)]
    abilities = [
        f in able for able in (caps.sampled, caps.filterable, caps.blittable) for f in formats
    ]
    return _digits(replace(options, level_up_to=None), caps.swizzles, abilities)


def _digits(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:32]
