"""Opening any source: reading it, recognising it, and handing it to the right decoder."""

from __future__ import annotations

import numpy as np
from PIL import Image

from .._formats import Capabilities
from .containers import is_container, open_container
from .formats.raster import Raster, blame
from .formats.recognise import not_an_image, raster_type
from .memory import ArrayRaster, PillowRaster
from .options import Options
from .picture import Picture
from .plain import Pixels, picture_of_raster, pixels_of_raster, plan_raster
from .reading import read_file
from .sources import Source, check_source, source_name


def open_picture(source: Source | Picture, options: Options, caps: Capabilities) -> Picture:
    """Read a source and check its header. Most of the decoding waits for `Picture.write`."""
    if type(source) is not str and isinstance(source, Picture):
        return source
    name = source_name(source)
    opened = open_source(source, name, options, caps)
    if isinstance(opened, bytes):
        return open_container(opened, name, options, caps)
    return picture_of_raster(opened, name, options, caps)


def read_pixels(source: Source, options: Options, caps: Capabilities) -> Pixels:
    """Decode a plain image completely."""
    name = source_name(source)
    opened = open_source(source, name, options, caps)
    if isinstance(opened, bytes):
        raise ValueError(
            f"{name}: this is a KTX2 or DDS file, and a sprite, a sheet's page or an update "
            "must be a plain image, such as a PNG"
        )
    return pixels_of_raster(opened, name, options, caps)


def open_source(source: Source, name: str, options: Options, caps: Capabilities) -> Raster | bytes:
    """A plain image with its header read, or the bytes of a KTX2 or DDS file."""
    if not isinstance(source, str):
        check_source(source)
        if isinstance(source, np.ndarray):
            return ArrayRaster(source)
        if isinstance(source, Image.Image):
            return _open_pillow(source, name, options, caps)
    data = read_file(source, name, caps)
    if kind := raster_type(data):
        try:
            return kind(data)  # type: ignore[call-arg]
        except Exception as error:
            raise blame(name, kind.label, error) from error
    if is_container(data):
        return data
    raise not_an_image(name, data)


def _open_pillow(image: Image.Image, name: str, options: Options, caps: Capabilities) -> Raster:
    raster = PillowRaster(image)
    plan_raster(raster, name, options, caps)  # before Pillow allocates the pixels
    try:
        raster.load()
    except Exception as error:
        raise blame(name, raster.label, error) from error
    return raster
