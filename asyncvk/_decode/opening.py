"""Opening any source: reading it, recognising it, and handing it to the right decoder."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from PIL import Image

from .._formats import Capabilities, Spec
from .containers import describe_container, is_container, open_container
from .containers.files import DiskFile
from .convert.plain import Pixels, picture_of_raster, pixels_of_raster, plan_raster
from .convert.usage import for_usage
from .data.loading import DataOptions, picture_of_data
from .formats.exif import read_orientation
from .formats.in_memory import ArrayRaster, PillowRaster
from .formats.raster import Raster, blame
from .formats.recognise import not_an_image, raster_type
from .options import Options
from .picture import Picture
from .sources.kinds import File, Source, check_source, source_name
from .sources.reading import find_file, read_file, read_pillow

_Read = TypeVar("_Read", bound=bytes | DiskFile)


def open_picture(
    source: Source | Picture, options: Options, caps: Capabilities, name: str | None = None
) -> Picture:
    """Read a source and check its header. Most of the decoding waits for `Picture.write`.

    So does most of the reading, for a large KTX or DDS file on disk. Here and below, `name`
    replaces the source's own name in messages.
    """
    if type(source) is not str and isinstance(source, Picture):
        return source
    name = name or source_name(source)
    if isinstance(options, DataOptions):
        return picture_of_data(np.asarray(source), name, options, caps)
    opened = _open(source, name, options, caps, find_file)
    if isinstance(opened, Raster):
        return picture_of_raster(opened, name, options, caps)
    return open_container(opened, name, options, for_usage(caps, options.usage))


def describe(
    source: Source | Picture, options: Options, caps: Capabilities, name: str | None = None
) -> Spec:
    """The texture that `open_picture` would give, judged from headers. Nothing is decoded.

    A Radiance image may yet load as half floats, which takes its values to tell. A file object is
    read to its end, so `fetch` one that is to be loaded afterwards.
    """
    if isinstance(source, Picture):
        return source.spec
    name = name or source_name(source)
    opened: Raster | bytes | DiskFile
    if isinstance(source, Image.Image):
        check_source(source)
        opened = PillowRaster(source)
        if isinstance(exif := source.info.get("exif"), bytes):
            opened.orientation = read_orientation(exif)
    else:
        opened = _open(source, name, options, caps, find_file)
    if not isinstance(opened, Raster):
        return describe_container(opened, name, options, for_usage(caps, options.usage))
    return plan_raster(opened, name, options, caps)._replace(premultiplied=opened.premultiplied)


def read_pixels(
    source: Source, options: Options, caps: Capabilities, name: str | None = None
) -> Pixels:
    """Decode a plain image completely."""
    name = name or source_name(source)
    opened = _open(source, name, options, caps, find_file)
    if not isinstance(opened, Raster):
        raise ValueError(
            f"{name}: this is a KTX, KTX2 or DDS file, and a sprite, a sheet's page or an update "
            "must be a plain image, such as a PNG"
        )
    return pixels_of_raster(opened, name, options, caps)


def open_source(source: Source, name: str, options: Options, caps: Capabilities) -> Raster | bytes:
    """A plain image with its header read, or all the bytes of a KTX or DDS file."""
    return _open(source, name, options, caps, read_file)


def _open(
    source: Source,
    name: str,
    options: Options,
    caps: Capabilities,
    read: Callable[[File, str, Capabilities], _Read],
) -> Raster | _Read:
    if not isinstance(source, str):
        check_source(source)
        if isinstance(source, np.ndarray):
            return ArrayRaster(source, options.bgr)
        if isinstance(source, Image.Image):
            return read_pillow(source, name, options, caps)
    data = read(source, name, caps)
    if not isinstance(data, bytes):
        return data
    if kind := raster_type(data):
        try:
            return kind(data)  # type: ignore[call-arg]
        except Exception as error:
            raise blame(name, kind.label, error) from error
    if is_container(data):
        return data
    raise not_an_image(name, data)
