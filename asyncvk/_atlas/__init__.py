"""Atlases: packing sprites onto pages, reading and writing sheets, and changing them later.

`packer`, `layout` and `space` are geometry alone. `sprites` decodes and `pages` paints. `loading`
and `saving` put those steps together, and `sheets` loads what is packed already.
"""

from .atlas import Atlas
from .loading import load_atlas
from .region import Region, Tag
from .saving import pack_atlas
from .sheets import load_sheet
from .sprites import AtlasSources

__all__ = ["Atlas", "AtlasSources", "Region", "Tag", "load_atlas", "load_sheet", "pack_atlas"]
