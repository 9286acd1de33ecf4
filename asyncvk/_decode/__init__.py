"""Bytes to texels. Nothing here calls Vulkan or Trio, and all of it may run on any thread.

Every plain image goes one way, with the others of its group:

    sources/   formats/    convert/plan   formats/   convert/plain
    fetch  ->  header  ->  plan      ->   rows   ->  finish

`opening` takes a source as far as its plan, which gives a `Picture`, and writing that does the
rest. KTX and DDS files go by `containers/`, and arrays of plain numbers by `data/`.
"""

from .convert.levels import mip_levels
from .convert.plain import picture_of
from .layers import Layer, read_layers, stack_layers
from .opening import open_picture
from .options import Compression, Options
from .parts import read_images, read_pixels
from .picture import Picture
from .sources.folders import find_images, scan_images
from .sources.kinds import Source, check_source, source_name
from .updates import holds_numbers, options_for_patches, read_box, read_patch

__all__ = [
    "Compression",
    "Layer",
    "Options",
    "Picture",
    "Source",
    "check_source",
    "find_images",
    "holds_numbers",
    "mip_levels",
    "open_picture",
    "options_for_patches",
    "picture_of",
    "read_box",
    "read_images",
    "read_layers",
    "read_patch",
    "read_pixels",
    "scan_images",
    "source_name",
    "stack_layers",
]
