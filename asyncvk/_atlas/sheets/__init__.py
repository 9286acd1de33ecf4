"""Sheets: atlases that another tool, or `pack_atlas`, has packed already.

`loading` has the steps. `texturepacker`, `libgdx` and `starling` each turn one format's text into
a `Sheet`, and `aseprite` adds that tool's tags and slices, with the help of `timeline`. `text` and
`folder` are all that touch files. `texels` does what the images need once they are decoded.
"""

from .loading import load_sheet
from .texturepacker import VERSION

__all__ = ["VERSION", "load_sheet"]
