"""Compress once, load fast: the choice of a block format, the cache, and baking.

The encoders themselves are in `_decode/blocks`, since a BC file that lacks mipmaps needs them too.
"""

from .baking import bake, is_baked
from .cache import Cache
from .opening import look_up_group, open_compressed

__all__ = ["Cache", "bake", "is_baked", "look_up_group", "open_compressed"]
