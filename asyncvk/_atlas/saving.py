"""`pack_atlas`: an atlas as PNG pages and JSON, with no GPU.

A page's name holds a hash of its content, so a new page never overwrites an old one that
differs. Replacing the JSON is then the one step that switches from the old atlas to the new.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import imagecodecs

from .._compress.files import write_whole
from .._decode import Options
from .._formats import FORMATS, Capabilities
from .._upload.settings import integer
from .layout import Spacing
from .pages import Pages, Painter
from .region import Region, region_of
from .sheets import VERSION
from .sprites import (
    SAVED_PAGE,
    AtlasSources,
    Sprite,
    SpriteReader,
    name_sources,
    no_sprites,
    warn_of_unreadable,
)

_EVERY_FORMAT = frozenset(FORMATS.values())
_SIDE = 16384
_READ_AT_ONCE = 64
_LIMITS = Capabilities(
    "a saved atlas",
    sampled=_EVERY_FORMAT,
    filterable=_EVERY_FORMAT,
    blittable=_EVERY_FORMAT,
    max_1d=_SIDE,
    max_2d=_SIDE,
    max_3d=_SIDE,
    max_cube=_SIDE,
    max_layers=2048,
)


def pack_atlas(
    sources: AtlasSources,
    json_path: str | os.PathLike[str],
    *,
    padding: int = 1,
    page_size: int | None = None,
    trim: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> list[Path]:
    """Pack images as `Uploader.load_atlas` does, and save them for `Uploader.load_sheet`.

    It blocks, and needs no GPU. The pages are PNG files beside the JSON, and their paths are
    returned in the order of their layers. An atlas that was there before is replaced as a whole,
    or if anything fails, not at all.
    """
    target = Path(json_path)
    if target.suffix.lower() != ".json":
        raise ValueError(f"{target}: the name of a saved atlas must end in .json")
    spacing = Spacing(integer("padding", padding, 0))
    longest = _SIDE if page_size is None else min(integer("page_size", page_size, 1), _SIDE)
    named, unreadable = name_sources(sources)
    warn_of_unreadable(unreadable, stacklevel=2)
    if not isinstance(sources, Mapping):  # a glob finds the pages of an earlier run
        named = {n: s for n, s in named.items() if not SAVED_PAGE.fullmatch(Path(n).name)}
    if not named:
        raise no_sprites(sources)

    reader = SpriteReader(named, Options(), _LIMITS, spacing, (longest, longest), trim=trim)
    sprites = _read_all(reader, progress)
    pages = Painter(str(target), Options(), _LIMITS, spacing).pack(sprites, longest)
    files = {}
    for layer, pixels in enumerate(pages.pixels):
        png = bytes(imagecodecs.png_encode(pixels))
        files[f"{target.stem}.page{layer}-{hashlib.sha256(png).hexdigest()[:12]}.png"] = png
    text = json.dumps(_describe(pages, list(files)), indent=1) + "\n"
    _replace_atlas(target, text.encode(), files)
    return [target.with_name(name) for name in files]


def _read_all(
    reader: SpriteReader, progress: Callable[[int, int], object] | None
) -> dict[str, Sprite]:
    def read(indices: range) -> list[Sprite]:
        done: list[Sprite] = []
        while rest := indices[len(done) :]:
            done += reader.read(rest, reader.sources[rest.start : rest.stop])
        return done

    sprites, every = {}, range(len(reader.names))
    threads = min(os.cpu_count() or 1, 8)
    step = min(_READ_AT_ONCE, len(every) // (4 * threads) + 1)
    pool = ThreadPoolExecutor(threads, "asyncvk packer")
    try:
        shares = pool.map(read, (every[start : start + step] for start in every[::step]))
        for name, sprite in zip(reader.names, itertools.chain.from_iterable(shares), strict=True):
            if sprite[0].dtype.kind == "f":
                raise ValueError(f"{name}: floating-point texels cannot be saved in a PNG page")
            sprites[name] = sprite
            if progress is not None:
                progress(len(sprites), len(every))
    finally:
        pool.shutdown(cancel_futures=True)
    return sprites


def _describe(pages: Pages, images: list[str]) -> dict[str, Any]:
    """TexturePacker's JSON hash for one page, and its list of textures for several."""
    size = {"w": pages.extent.width, "h": pages.extent.height}
    about = [{"image": image, "format": "RGBA8888", "size": size, "scale": 1} for image in images]
    meta = {"app": "asyncvk", "asyncvk": {"version": VERSION, "padding": pages.spacing.padding}}
    regions = {name: region_of(frame, pages.extent) for name, frame in pages.frames.items()}
    if len(images) == 1:
        frames = {name: _entry(region) for name, region in regions.items()}
        return {"frames": frames, "meta": meta | about[0]}
    textures: list[dict[str, Any]] = [page | {"frames": []} for page in about]
    for name, region in regions.items():
        textures[region.layer]["frames"].append({"filename": name, **_entry(region)})
    return {"textures": textures, "meta": meta}


def _entry(region: Region) -> dict[str, Any]:
    size = {"w": region.width, "h": region.height}
    return {
        "frame": {"x": region.x, "y": region.y, **size},
        "rotated": False,
        "trimmed": region.source_size != (region.width, region.height),
        "spriteSourceSize": {"x": region.offset[0], "y": region.offset[1], **size},
        "sourceSize": {"w": region.source_size[0], "h": region.source_size[1]},
    }


def _replace_atlas(target: Path, description: bytes, pages: dict[str, bytes]) -> None:
    folder = target.parent
    folder.mkdir(parents=True, exist_ok=True)
    before = set(os.listdir(folder))
    try:
        for name, png in pages.items():
            write_whole(str(folder / name), [png], durable=True)
        write_whole(str(target), [description], durable=True)
    except BaseException:
        if not _holds(target, description):  # Ctrl-C can come just after the switch
            _delete(folder, pages, but=before)
        raise
    stem = os.path.normcase(target.stem)
    saved = filter(None, map(SAVED_PAGE.fullmatch, before))
    _delete(folder, (m[0] for m in saved if os.path.normcase(m["stem"]) == stem), but=pages)


def _holds(path: Path, data: bytes) -> bool:
    try:
        return path.is_file() and path.read_bytes() == data
    except OSError:
        return False


def _delete(folder: Path, names: Iterable[str], but: Iterable[str]) -> None:
    kept = set(map(str.casefold, but))  # on Windows and macOS, another case is the same file
    for name in names:
        if name.casefold() not in kept:
            with suppress(OSError):  # a file that stays behind does no harm
                (folder / name).unlink()
