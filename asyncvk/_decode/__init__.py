"""Bytes to texels. Nothing here calls Vulkan or Trio, and all of it may run on any thread.

Every plain image goes one way, with the others of its group:

    sources/   formats/    convert/plan   formats/   convert/plain
    fetch  ->  header  ->  plan      ->   rows   ->  finish

`opening` takes a source as far as its plan, which gives a `Picture`, and writing that does the
rest. KTX and DDS files go by `containers/`, and arrays of plain numbers by `data/`.
"""

from .opening import open_picture
from .options import Compression, Options
from .parts import read_images, read_pixels
from .picture import Picture
from .sources.folders import find_images, scan_images
from .sources.kinds import Source, check_source, source_name

__all__ = [
    "Compression",
    "Options",
    "Picture",
    "Source",
    "check_source",
    "find_images",
    "open_picture",
    "read_images",
    "read_pixels",
    "scan_images",
    "source_name",
]
