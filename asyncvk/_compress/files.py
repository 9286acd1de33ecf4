"""The KTX2 files that the cache and `bake` write, and the seal by which they know them again.

The seal is two metadata entries, which other readers pass over. `asyncvk` is JSON: its `version`,
the fields of an `Origin`, and a CRC-32 of each level's texels in `levels`.
`asyncvk.crc` ends the metadata, and is the CRC-32 of all the bytes before it.
"""

from __future__ import annotations

import functools
import importlib.metadata
import json
import os
import re
import secrets
import struct
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import imagecodecs

from .._decode.containers.ktx2_levels import ENTRY, HEADER, MAGIC, PLAIN, ZSTD
from .._decode.picture import Bytes
from .._decode.sources.reading import open_regular
from .._formats import Spec, round_up
from .._native.checksums import crc32
from .._native.system import extended
from .descriptor import describe

VERSION = 1

_HEAD_BYTES = 4096  # all that comes before the levels is far shorter


class Origin(NamedTuple):
    """What a file was made from, as `keys` tells it. All are hexadecimal digits."""

    key: str
    path: str  # a hash, and empty unless the source was a path
    sha256: str


class Seal(NamedTuple):
    origin: Origin
    levels: list[int]

    def vouches_for(self, run: Bytes, spec: Spec) -> bool:
        """Whether these texels are the file's last levels."""
        return _checksums(run, spec) == self.levels[-spec.stored_levels :]


def _levels(run: Bytes, spec: Spec) -> list[Any]:
    levels, start, data = [], 0, run.data
    for size in map(spec.level_bytes, range(spec.stored_levels)):
        levels.append(data[start : start + size])
        start += round_up(size, spec.format.alignment)
    return levels


def _checksums(run: Bytes, spec: Spec) -> list[int]:
    return list(map(crc32, _levels(run, spec)))


def read_head(path: str | os.PathLike[str]) -> bytes:
    descriptor, _ = open_regular(os.fspath(path))
    try:
        return os.read(descriptor, _HEAD_BYTES)
    finally:
        os.close(descriptor)


def read_seal(head: bytes) -> Seal | None:
    """`None` unless the file is ours, of this version, and unchanged up to its levels."""
    if len(head) < HEADER.size:
        return None
    start, length = HEADER.unpack_from(head)[12:14]
    sealed, crc = head[: start + length - 4], head[start + length - 4 : start + length]
    found = re.search(rb"asyncvk\0(\{.*?\})\0", sealed)
    if not found or crc32(sealed).to_bytes(4, "little") != crc:
        return None
    try:
        seal = json.loads(found[1])
        origin = Origin(*(seal[field] for field in Origin._fields))
        return Seal(origin, list(seal["levels"])) if seal["version"] == VERSION else None
    except (KeyError, TypeError, ValueError):
        return None


def ktx2_parts(run: Bytes, spec: Spec, origin: Origin, zstd: int = 0) -> list[Any]:
    """The bytes of a sealed file, in pieces. `zstd` is a level of supercompression, or 0."""
    format, levels = spec.format, _levels(run, spec)
    descriptor = describe(format, spec.premultiplied)
    seal = {"version": VERSION, **origin._asdict(), "levels": _checksums(run, spec)}
    metadata = _metadata(spec, seal)
    descriptor_at = HEADER.size + len(levels) * ENTRY.size
    metadata_at = descriptor_at + len(descriptor)

    parts: list[Any] = []
    index, end = b"", metadata_at + len(metadata)
    for level in reversed(levels):  # the smallest comes first in the file, and last in the index
        stored = imagecodecs.zstd_encode(level, level=zstd) if zstd else level
        start = end if zstd else round_up(end, format.alignment)
        parts += bytes(start - end), stored
        index, end = ENTRY.pack(start, len(stored), len(level)) + index, start + len(stored)

    faces = 6 if spec.kind.startswith("cube") else 1
    header = HEADER.pack(
        MAGIC, format.vk, int(format.dtype[1]), spec.width,
        0 if spec.kind.startswith("1d") else spec.height,
        spec.depth if spec.kind == "3d" else 0,
        spec.layers // faces if spec.kind.endswith("array") else 0,
        faces, len(levels), ZSTD if zstd else PLAIN,
        descriptor_at, len(descriptor), metadata_at, len(metadata), 0, 0,
    )  # fmt: skip
    sealed = header + index + descriptor + metadata[:-4]
    return [sealed + crc32(sealed).to_bytes(4, "little"), *parts]


def _metadata(spec: Spec, seal: dict[str, object]) -> bytes:
    """Sorted by key, as KTX2 demands. The last four bytes await the checksum."""
    dimensions = {"1d": 1, "3d": 3}.get(spec.kind[:2], 2)
    texts = {
        "KTXorientation": (spec.orientation + "i")[:dimensions],
        "KTXswizzle": spec.swizzle if spec.swizzle != "rgba" else "",
        "KTXwriter": _writer(),
        "asyncvk": json.dumps(seal),
    }
    entries = [f"{key}\0{text}\0".encode() for key, text in texts.items() if text]
    entries.append(b"asyncvk.crc\0" + bytes(4))
    return b"".join(struct.pack("<I", len(e)) + e + bytes(-len(e) % 4) for e in entries)


@functools.cache
def _writer() -> str:
    try:
        return f"asyncvk {importlib.metadata.version('asyncvk')}"
    except importlib.metadata.PackageNotFoundError:
        return "asyncvk"


def write_whole(path: str, parts: Sequence[Any], *, durable: bool) -> None:
    """Leave `path` as it was, or whole. With `durable`, that holds through a power cut too."""
    draft = extended(f"{path}.{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, "xb", buffering=1 << 16) as file:
            file.writelines(parts)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        _replace(draft, extended(path))
    except BaseException as error:
        with suppress(OSError):
            os.unlink(draft)
        if isinstance(error, OSError):
            raise OSError(error.errno, error.strerror, path) from None
        raise


def _replace(draft: str, path: str) -> None:
    """Windows replaces no file that is open. Loads and virus scanners close theirs soon."""
    if sys.platform == "win32":
        for milliseconds in (1, 4, 15, 30, 50, 100, 200, 200, 400):
            with suppress(PermissionError):
                return os.replace(draft, path)
            time.sleep(milliseconds / 1000)
    os.replace(draft, path)
