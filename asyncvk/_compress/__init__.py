"""Compress once, load fast: the choice of a block format, the cache, and baking."""

from .cache import Cache
from .opening import open_compressed

__all__ = ["Cache", "open_compressed"]
