"""Bytes to texels. Nothing here calls Vulkan or Trio, and all of it may run on any thread.

`opening` reads a source and recognises it. A plain image becomes a `Raster`, by way of its
format's module, and `plain` turns that into a `Picture`. KTX2 and DDS go to `containers`,
and arrays of plain numbers to `data`.
"""

from .convert.plain import Pixels, picture_of
from .layers import Layer, read_layer, stack_layers
from .opening import open_picture, read_pixels
from .options import Options
from .picture import Picture
from .pixels.mips import mip_levels
from .sources.folders import find_images, scan_images
from .sources.kinds import Source, check_source, source_name
from .updates import holds_numbers, options_for_patches, read_box, read_patch

__all__ = [
    "Layer",
    "Options",
    "Picture",
    "Pixels",
    "Source",
    "check_source",
    "find_images",
    "holds_numbers",
    "mip_levels",
    "open_picture",
    "options_for_patches",
    "picture_of",
    "read_box",
    "read_layer",
    "read_patch",
    "read_pixels",
    "scan_images",
    "source_name",
    "stack_layers",
]
