"""Images that are to be parts of a texture, decoded into host memory: sprites, layers, updates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._formats import Capabilities
from .codec_calls import unless_failed
from .convert.arrays import ArrayPicture
from .convert.plain import picture_of_raster
from .formats.raster import Raster
from .opening import open_group, read_header
from .options import Options
from .picture import GROUP_BYTES, Bytes, Picture, write_group
from .pixels.channels import Array, unpremultiply
from .sources.groups import fetch_group
from .sources.kinds import Source, source_name


def decode_group(
    opener: Callable[[Any, str], Picture], sources: Sequence[Source], names: Sequence[str]
) -> tuple[list[Picture], list[Bytes | None]]:
    """The first few sources, and their texels unless they are arrays already. Raises any error."""
    opened, _ = open_group(opener, GROUP_BYTES, fetch_group(sources, GROUP_BYTES), names)
    pictures, outs = unless_failed(opened), []
    for picture in pictures:
        there = isinstance(picture, ArrayPicture) and not picture.swap
        outs.append(None if there else np.empty(picture.spec.stored_bytes, np.uint8))
    left = [picture for picture, out in zip(pictures, outs, strict=True) if out is not None]
    unless_failed(write_group(left, [out for out in outs if out is not None]))
    return pictures, outs


def pixels_of(picture: Any, texels: Bytes | None, options: Options) -> Array:
    """What `decode_group` gave for a picture that was opened `as_stored`, as `read_images` does."""
    spec = picture.spec
    if texels is None:
        pixels: Array = picture.array
    else:
        pixels = texels.view(spec.format.dtype).reshape(spec.height, spec.width, -1)
    # It will be multiplied along with its neighbours.
    return unpremultiply(pixels) if spec.premultiplied and options.premultiply else pixels


def read_images(
    sources: Sequence[Source], names: Sequence[str], options: Options, caps: Capabilities
) -> list[Array]:
    """The first few sources, which must be plain images, with `flip_y` and `max_size` applied.

    Each is (height, width, channels) of its own numbers. It may be a view of the caller's array,
    so it is never written to.
    """

    def opener(source: Source, name: str) -> Picture:
        if not isinstance(opened := read_header(source, name, options, caps), Raster):
            raise ValueError(
                f"{name}: this is a KTX, KTX2 or DDS file, and a sprite, a sheet's page or an "
                "update must be a plain image, such as a PNG"
            )
        return picture_of_raster(opened, name, options, caps, as_stored=True)

    decoded = zip(*decode_group(opener, sources, names), strict=True)
    return [pixels_of(picture, texels, options) for picture, texels in decoded]


def read_pixels(source: Source, options: Options, caps: Capabilities, name: str = "") -> Array:
    return read_images([source], [name or source_name(source)], options, caps)[0]
