"""Listing folders, and reading how their files start."""

from __future__ import annotations

import os
from collections.abc import Iterator

from .._errors import DecodeError
from .reading import open_regular


def list_folder(path: str) -> tuple[object, Iterator[tuple[str, bool]]]:
    """What tells a folder from any other, and its sorted names, with whether each is a folder."""
    with os.scandir(path) as entries:
        found = [(entry.name, _is_folder(entry)) for entry in entries]
    return os.path.realpath(path), iter(sorted(found))


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link to itself
        return False


def read_heads(paths: list[str], size: int) -> Iterator[bytes]:
    """The first `size` bytes of each, or none for what is no regular file or cannot be read."""
    return (_read_head(path, size) for path in paths)


def _read_head(path: str, size: int) -> bytes:
    try:
        descriptor, _ = open_regular(path)
        try:
            return os.read(descriptor, size)
        finally:
            os.close(descriptor)
    except (OSError, DecodeError):
        return b""
