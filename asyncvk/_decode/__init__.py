"""Bytes to texels. Nothing here calls Vulkan or Trio, and all of it may run on any thread."""

from .mips import mip_levels
from .opening import open_picture, read_pixels
from .options import Options
from .picture import Picture
from .plain import Pixels, picture_of
from .sources import Source, check_source, source_name

__all__ = [
    "Options",
    "Picture",
    "Pixels",
    "Source",
    "check_source",
    "mip_levels",
    "open_picture",
    "picture_of",
    "read_pixels",
    "source_name",
]
