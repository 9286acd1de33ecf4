"""`bake`: a source to a KTX2 file, with no device."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from typing import Any

import numpy as np
from PIL import Image

from .._decode import (
    Compression,
    Options,
    Picture,
    Source,
    check_source,
    open_picture,
    source_name,
)
from .._decode.blocks.encoders import QUALITIES, Quality
from .._decode.containers import is_container
from .._decode.picture import Bytes
from .._decode.sources.reading import read_file
from .._errors import AsyncVkError
from .._formats import FORMATS, Capabilities
from .descriptor import can_describe
from .files import ktx2_parts, read_head, read_seal, write_whole
from .keys import Key
from .opening import open_compressed

_OPTIONS = {field.name for field in fields(Options)} - {"usage", "level_up_to"}


def _device(*blocks: str) -> Capabilities:
    """One with every plain format that a file can describe, these blocks, and no blits."""
    plain = frozenset(f for f in FORMATS.values() if can_describe(f) and not f.compressed)
    every = plain | {f for f in FORMATS.values() if can_describe(f) and f.name.startswith(blocks)}
    return Capabilities("a baked file", every, every, frozenset(), 32768, 32768, 2048, 32768, 2048)


_WITH_BC = _device("BC")
_DEVICES = {False: _device(), "astc": _device("ASTC")}  # for other values of `compress`


def bake(
    source: Source,
    path: str | os.PathLike[str],
    *,
    compress: bool | Compression = True,
    quality: Quality = "fast",
    zstd: bool | int = False,
    force: bool = False,
    **options: Any,
) -> bool:
    """Write what `load(source, compress=True, **options)` gives as a KTX2 file.

    It blocks, encodes on every core, and needs no GPU. `path` is replaced whole or not at all.

    Args:
        compress: As for a load on a device that has BC. `False` writes plain texels.
        quality: "fast", as loads use, "good" or "best". It matters for BC7, BC6H and ASTC.
        zstd: Supercompress the levels: `True`, or a level from 1 to 22.
        force: Write the file even if it is up to date, or is one that asyncvk did not write.

    Returns:
        Whether the file was written. It is not if it holds this very result already.

    Raises:
        ValueError: `path` is the source or another tool's file, or an option cannot apply.
    """
    check_source(source)
    if unknown := options.keys() - _OPTIONS:
        raise TypeError(f"bake() got an unexpected keyword argument {min(unknown)!r}")
    if quality not in QUALITIES:
        raise ValueError(f"quality must be 'fast', 'good' or 'best', not {quality!r}")
    if not isinstance(zstd, int) or not 0 <= zstd <= 22:
        raise ValueError(f"zstd must be True, False or a level from 1 to 22, not {zstd!r}")
    level = 9 if zstd is True else int(zstd)
    settings = Options(compress=compress, **options)
    name, path = source_name(source), os.fsdecode(path)
    if _is_file_of(source, path):
        raise ValueError(f"{path}: this is the source, which bake never overwrites")
    if os.path.exists(path) and not os.path.isfile(path):  # a rename would replace even a device
        raise ValueError(f"{path}: this is not a regular file")
    if not force and os.path.exists(path) and os.path.getsize(path) and not is_baked(path):
        raise ValueError(
            f"{path}: asyncvk did not write this file as it is now; pass force=True to replace it"
        )

    caps = _DEVICES.get(settings.compress, _WITH_BC)
    if isinstance(source, np.ndarray | Image.Image):
        plain = open_picture(source, settings, caps)
        key = Key(plain.texels(), settings, caps, quality, level, plain.spec)
    else:
        source = read_file(source, name, caps)
        key = Key(source, settings, caps, quality, level)
    if not force and _is_up_to_date(path, key, caps):
        return False
    if settings.compress:
        picture = open_compressed(source, settings, caps, None, name, quality)
    else:
        picture = open_picture(source, settings, caps, name=name)
    run, spec = _on_every_core(picture), picture.spec
    spec = spec._replace(premultiplied=spec.premultiplied or settings.premultiply)
    if settings.flip_y and not (isinstance(source, bytes) and is_container(source)):
        spec = spec._replace(orientation="ru")  # a container's own has been turned with it
    parts = ktx2_parts(run, spec, key.origin(), level)
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    write_whole(path, parts, durable=True)
    return True


def is_baked(path: str | os.PathLike[str]) -> bool:
    """Whether `bake` or a cache wrote this file."""
    try:
        return read_seal(read_head(path)) is not None
    except (AsyncVkError, OSError):
        return False


def _is_file_of(source: Any, path: str) -> bool:
    """Whether `path` is where the source came from, under any name."""
    try:
        if isinstance(source, str | os.PathLike):
            origin = source
        elif isinstance(source, Image.Image | np.memmap):
            origin = getattr(source, "filename", None) or ""
        else:
            origin = source.fileno()
        return os.path.samestat(os.stat(origin), os.stat(path))
    except (AttributeError, OSError, ValueError):
        return False


def _is_up_to_date(path: str, key: Key, caps: Capabilities) -> bool:
    try:
        seal = read_seal(read_head(path))
        if seal is None or not key.matches(seal.origin):
            return False
        picture = open_picture(path, Options(), caps)
        return seal.vouches_for(picture.texels(), picture.spec)
    except (AsyncVkError, OSError, ValueError):
        return False


def _on_every_core(picture: Picture) -> Bytes:
    pool = ThreadPoolExecutor(os.cpu_count(), "asyncvk-bake")
    try:
        while subtasks := picture.subtasks():
            list(pool.map(lambda subtask: subtask(), subtasks))
    finally:
        pool.shutdown(cancel_futures=True)
    return picture.texels()
