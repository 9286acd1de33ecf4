"""Opening sources: reading their headers, planning their textures, and sizing their group.

Beside a thread that holds the GIL, each call that gives it up costs a switch interval, 5 ms. So
images go a group at a time: `fetch_group` takes one native call, `open_group` none, and
`write_group` one for all the PNGs and one to finish every image.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from PIL import Image

from .._formats import Capabilities
from .containers import is_container, open_container
from .containers.files import DiskFile
from .convert.plain import picture_of_raster
from .data.loading import DataOptions, picture_of_data
from .formats.in_memory import ArrayRaster
from .formats.raster import Raster, blame
from .formats.recognise import not_an_image, raster_type
from .options import Options
from .picture import CALL_COST, GROUP_BYTES, Picture
from .sources.kinds import Source, check_source, source_name
from .sources.reading import find_file, read_pillow


def open_group(
    opener: Callable[..., Picture], room: int, *columns: Sequence[Any]
) -> tuple[list[Picture | BaseException], int]:
    """`map` an opener over the first few sources, and say how many fit the `room`: at least one.

    Only the last, if it is large, can be one too many.
    """
    pictures: list[Picture | BaseException] = []
    for arguments in zip(*columns, strict=False):
        try:
            picture = opener(*arguments)
            cost = picture.cost
            pictures.append(picture)
        except BaseException as error:  # whatever a source's own code raises goes to its caller
            cost = CALL_COST
            pictures.append(error)
        if (room := room - cost) <= 0:
            break
    return pictures, len(pictures) - (room < 0 and cost > GROUP_BYTES // 32 and len(pictures) > 1)


def open_picture(
    source: Source | Picture, options: Options, caps: Capabilities, name: str | None = None
) -> Picture:
    """Read a source and check its header. Most of the decoding waits for `Picture.write`.

    So does most of the reading, for a large KTX or DDS file on disk. Here and below, `name`
    replaces the source's own name in messages.
    """
    if type(source) is not bytes and isinstance(source, Picture):
        return source
    name = name or source_name(source)
    if type(options) is DataOptions:
        return picture_of_data(np.asarray(source), name, options, caps)
    opened = read_header(source, name, options, caps)
    if isinstance(opened, (bytes, DiskFile)):
        return open_container(opened, name, options, caps)
    return picture_of_raster(opened, name, options, caps)


def read_header(
    source: Any, name: str, options: Options, caps: Capabilities
) -> Raster | bytes | DiskFile:
    """A plain image with its header read, or else a KTX or DDS file."""
    data: bytes | DiskFile = source
    if type(source) is not bytes:
        check_source(source)
        if isinstance(source, np.ndarray):
            return ArrayRaster(source, options.bgr)
        if isinstance(source, Image.Image):
            return read_pillow(source, name, options, caps)
        data = find_file(source, name, caps)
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
