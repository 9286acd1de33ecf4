"""Atlases: packing sprites onto pages, reading and writing sheets, and changing them later.

`packer`, `layout` and `space` are geometry alone. `sprites` decodes, and `pages` paints.
`sheet_json` and `sheet` read other tools' files. `loading` and `saving` put the steps together.
"""

from .atlas import Atlas
from .loading import load_atlas, load_sheet
from .region import Region, Tag
from .saving import pack_atlas
from .sprites import AtlasSources

__all__ = ["Atlas", "AtlasSources", "Region", "Tag", "load_atlas", "load_sheet", "pack_atlas"]
