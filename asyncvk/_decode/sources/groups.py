"""Fetching a group of small files, or of small members of one zip file, in one native call."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Sequence
from typing import Any

from ..._native.files import read_files, read_members
from .kinds import PATHS, is_zipped_on_disk

SMALL_FILE = 256 << 10
_READING_SECONDS = 0.05  # so that on a slow disk the first file does not wait for the last


def fetch_group(sources: Sequence[Any], room: int) -> list[Any]:
    """The first few sources, with bytes in place of the paths, or of one archive's members.

    A file that is large, or that cannot be read so, stays as it is and makes a group of its own.
    """
    places = [
        os if type(each) in PATHS else each.root if is_zipped_on_disk(each) else None
        for each in sources
    ]
    if not (place := next(filter(None, places), None)):
        return list(sources)
    end = next((i for i, each in enumerate(places) if each and each is not place), len(sources))
    indices = [index for index in range(end) if places[index]]
    if place is os:
        paths = [os.fspath(sources[index]) for index in indices]
        files = read_files(paths, SMALL_FILE, room, _READING_SECONDS)
    else:
        files = _unzip(place, [sources[index].at for index in indices], room)
    if files[-1] is None:
        files.pop()
    group = list(sources[: indices[len(files)] or 1 if len(files) < len(indices) else end])
    for index, data in zip(indices, files, strict=False):
        group[index] = data
    return group


def _unzip(archive: Any, names: Sequence[str], room: int) -> list[bytes | None]:
    """As `read_files`. Whatever is odd, such as a password or LZMA, is left to `zipfile`."""
    members = []
    for name in names:
        member = archive.NameToInfo.get(name)
        usual = member and member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if not usual or member.flag_bits & 0x61 or member.header_offset < 0 or member.is_dir():
            break
        if not 0 < member.file_size <= SMALL_FILE or not 0 < member.compress_size <= 2 * SMALL_FILE:
            break
        members.append(member)
        if (room := room - member.file_size) <= 0:
            break
    return [*read_members(archive.filename, members), None]
