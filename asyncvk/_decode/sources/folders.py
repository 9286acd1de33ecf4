"""Finding the images in a folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from ..._native.files import list_folder, read_heads
from ..formats.recognise import HEAD_BYTES, is_recognised
from ..formats.unreadable import refusal

# These count whatever the content, so that a broken image gets an error when it is loaded,
# rather than going missing without a word.
_SUFFIXES = (
    ".png", ".jpg", ".jpeg", ".avif", ".bmp", ".dds", ".exr", ".gif", ".hdr", ".ico", ".j2k",
    ".jp2", ".ktx", ".ktx2", ".pbm", ".pcx", ".pgm", ".pnm", ".ppm", ".psb", ".psd", ".qoi", ".sgi",
    ".tga", ".tif", ".tiff", ".webp", ".xbm",
)  # fmt: skip


def find_images(folder: str | os.PathLike[str]) -> list[Path]:
    """Every image under `folder`, sorted. Links are followed, unless they lead in a circle."""
    return [Path(path) for path in scan_images(folder)[0]]


def scan_images(folder: str | os.PathLike[str]) -> tuple[list[str], list[str]]:
    """The images under `folder`, and the images there whose format cannot be read.

    Both are sorted by code point, folder by folder. Only a file whose suffix does not tell is
    opened.
    """
    files = [(path, _has_image_suffix(name)) for path, name in _walk(os.fspath(folder))]
    heads = iter(read_heads([path for path, known in files if not known], HEAD_BYTES))
    images: list[str] = []
    unreadable: list[str] = []
    for path, known in files:
        # An XBM starts as a C header may, so it is found by its suffix alone.
        if known or (is_recognised(head := next(heads)) and not head.startswith(b"#define")):
            images.append(path)
        elif refusal(head, path) and not os.path.basename(path).startswith("._"):
            unreadable.append(path)
    return images, unreadable


def _has_image_suffix(name: str) -> bool:
    # macOS keeps the metadata of x.png in ._x.png, and the name ".png" has no suffix.
    return name.lstrip(".").lower().endswith(_SUFFIXES) and not name.startswith("._")


def _walk(top: str) -> Iterator[tuple[str, str]]:
    """The path and the name of everything but folders, in order."""
    inside = [_enter(top)]
    while inside:
        prefix, _, entries = inside[-1]
        for name, is_folder in entries:
            if not is_folder:
                yield prefix + name, name
            elif not _leads_back(below := _enter(prefix + name), inside):
                inside.append(below)
                break
        else:
            inside.pop()


class _Folder(NamedTuple):
    prefix: str
    identity: tuple[int, int]
    entries: Iterator[tuple[str, bool]]


def _enter(path: str) -> _Folder:
    identity, entries = list_folder(path)
    return _Folder(os.path.join(path, ""), identity, iter(sorted(entries, key=itemgetter(0))))


def _leads_back(folder: _Folder, inside: list[_Folder]) -> bool:
    # Inodes spare nearly every `realpath`, but some file systems give them all one number.
    return any(
        above.identity == folder.identity
        and os.path.realpath(above.prefix) == os.path.realpath(folder.prefix)
        for above in inside
    )
