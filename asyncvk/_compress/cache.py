"""A folder of compressed textures."""

from __future__ import annotations

import os


class Cache:
    def __init__(self, folder: str | os.PathLike[str], limit_bytes: int) -> None:
        self.folder, self.limit_bytes = os.path.abspath(folder), limit_bytes
        self.hits = self.misses = 0
