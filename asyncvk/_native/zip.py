"""Reading a group of small members of a zip file, in one call."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from . import library
from .library import accelerated_by, ffi


def _read_natively(archive: zipfile.ZipFile, members: Sequence[zipfile.ZipInfo]) -> list[bytes]:
    """By the archive's name. The checksums show if that leads to another file by now."""
    starts = [0, *accumulate(member.file_size for member in members)]
    out = np.empty(starts[-1], np.uint8).data
    fields = [
        (m.header_offset, m.compress_size, m.file_size, m.CRC, m.compress_type) for m in members
    ]
    path = os.fsencode(archive.filename or "")
    count = library.core.avk_read_members(path, fields, len(fields), ffi.from_buffer(out))
    return [out[start:end].tobytes() for start, end in pairwise(starts[: count + 1])]


@accelerated_by(_read_natively)
def read_members(archive: zipfile.ZipFile, members: Sequence[zipfile.ZipInfo]) -> list[bytes]:
    """The first few of some stored or deflated members. `zipfile` is left to read the next."""
    return []
