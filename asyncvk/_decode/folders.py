"""Finding the images in a folder."""

from __future__ import annotations

import os
from pathlib import Path

from .._errors import DecodeError
from .formats.recognise import HEAD_BYTES, is_recognised
from .reading import open_regular

_SUFFIXES = frozenset([
    ".bmp", ".dds", ".exr", ".gif", ".hdr", ".jpeg", ".jpg", ".ktx2", ".png", ".tga", ".tif",
    ".tiff", ".webp",
])  # fmt: skip


def looks_like_image(path: str | os.PathLike[str]) -> bool:
    """Whether a file's content or its suffix is an image's.

    The suffix counts so that a broken image gets an error when it is loaded, rather than
    going missing without a word.
    """
    path = os.fspath(path)
    name = os.path.basename(path)
    if name.startswith("._"):  # macOS keeps the metadata of x.png in ._x.png
        return is_recognised(_head(path))
    return os.path.splitext(name)[1].lower() in _SUFFIXES or is_recognised(_head(path))


def _head(path: str) -> bytes:
    try:
        descriptor, _ = open_regular(path)
        try:
            return os.read(descriptor, HEAD_BYTES)
        finally:
            os.close(descriptor)
    except (OSError, DecodeError):
        return b""


def find_images(folder: str | os.PathLike[str]) -> list[Path]:
    """Every image under `folder`, sorted. Links are followed, unless they lead in a circle."""
    found: list[Path] = []
    waiting: list[tuple[str, frozenset[str]]] = [(os.fspath(folder), frozenset())]
    while waiting:
        path, above = waiting.pop()
        if (real := os.path.realpath(path)) in above:
            continue
        with os.scandir(path) as entries:
            for entry in entries:
                if _is_folder(entry):
                    waiting.append((entry.path, above | {real}))
                elif looks_like_image(entry.path):
                    found.append(Path(entry.path))
    return sorted(found, key=lambda path: path.parts)  # by code point on every system


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link to itself
        return False
