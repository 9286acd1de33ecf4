"""What TexturePacker's, Aseprite's and our own JSON mean: pages, frames and tags."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from .._decode.pixels.channels import Array
from .._errors import DecodeError
from .region import Frame, Origin, Tag
from .sheet_json import MOST_BYTES, Node, read_json
from .sprites import Sprite

VERSION = 1  # of what `pack_atlas` writes, in meta.asyncvk.version
_MOST_TAGGED = 10_000_000
# The surrogates that are left out stand for bytes that are not UTF-8.
_NOT_IN_A_PATH = re.compile(r"[\0\ud800-\udc7f\udd00-\udfff]")


class Page(NamedTuple):
    json_path: str
    image: str
    size: tuple[int, int] | None  # as the JSON claims


@dataclass(slots=True)
class Sheet:
    pages: list[Page] = field(default_factory=list)
    frames: dict[str, Frame] = field(default_factory=dict)
    tags: dict[str, Tag] = field(default_factory=dict)
    tagged: int = 0  # the frames of all tags together
    padding: int = 1
    warnings: list[str] = field(default_factory=list)

    def check_against(self, images: Sequence[Array]) -> list[str]:
        """Raise if a frame is outside its page. Return warnings about what is merely odd."""
        sizes = [(image.shape[1], image.shape[0]) for image in images]
        for name, frame in self.frames.items():
            page, (width, height) = self.pages[frame.layer], sizes[frame.layer]
            if not (0 <= frame.x <= width - frame.width and 0 <= frame.y <= height - frame.height):
                raise DecodeError(
                    f"{page.json_path}: the frame {name!r}, {frame.width}x{frame.height} at "
                    f"({frame.x}, {frame.y}), is outside {page.image}, which is {width}x{height}"
                )
        return [
            f"{page.json_path}: the sheet was made for an image of {page.size[0]}x{page.size[1]}, "
            f"but {page.image} is {size[0]}x{size[1]}"
            for page, size in zip(self.pages, sizes, strict=True)
            if page.size and page.size != size
        ]

    def cut_out(self, images: Sequence[Array], *, flip_y: bool) -> dict[str, Sprite]:
        """Each frame as an upright view of its page, to be packed anew."""
        sprites = {}
        for name, (layer, x, y, width, height, origin, rotated) in self.frames.items():
            pixels = images[layer][y : y + height, x : x + width]
            if rotated:
                pixels = np.rot90(pixels)
            if flip_y:
                below = origin.source_size[1] - origin.offset[1] - len(pixels)
                pixels, origin = pixels[::-1], origin._replace(offset=(origin.offset[0], below))
            sprites[name] = Sprite(pixels, (layer, x, y, width, height, rotated), origin)
        return sprites


def read_sheet(json_path: str, *, allow_outside: bool) -> Sheet:
    """Read a sheet and the rest of its multipack, and find their images. Blocks."""
    sheet, folder = Sheet(), _Folder(os.path.dirname(json_path), allow_outside)
    documents = _read_documents(json_path, folder)
    for path, root in documents:
        own = root["meta"]["asyncvk"]
        if own.present:
            sheet.padding = own["padding"].integer(0)
        # Several pages in one file each have the members that a lone page has in `meta`.
        pages = [(page, page) for page in root["textures"].elements()] or [(root, root["meta"])]
        names = []
        for page, about in pages:
            names += _read_frames(page["frames"], sheet)
            image = _find_image(about["image"], path, folder, sheet, lone=len(pages) == 1)
            size = _pair(about["size"], "wh", 0) if about["size"].present else None
            sheet.pages.append(Page(path, image, size))
        _read_tags(root["meta"]["frameTags"], names, sheet)
    if not sheet.frames:
        raise DecodeError(f"{json_path}: the sheet has no frames")
    for _, root in documents:  # an animation may have frames on several pages
        _read_animations(root["animations"], sheet)
    return sheet


class _Folder(NamedTuple):
    """Where a sheet's files have to be."""

    path: str
    allow_outside: bool

    def locate(self, node: Node, json_path: str, name: str | None = None) -> str:
        """The file that `node` names, from the point of view of `json_path`."""
        name = node.get(str).replace("\\", "/") if name is None else name
        if not name or _NOT_IN_A_PATH.search(name):
            raise node.error(f"is {name!r}, which cannot be the name of a file")
        path = os.path.join(os.path.dirname(json_path), name)
        if self.allow_outside:
            return path
        drive = PureWindowsPath(name).drive and not os.path.isabs(name)
        # The spelling comes first, because on Windows even resolving a path can reach a server.
        if drive or not all(
            Path(resolve(path)).is_relative_to(resolve(self.path))
            for resolve in (os.path.abspath, os.path.realpath)
        ):
            raise node.error(
                f"leads to {name!r}, which is outside the sheet's folder: "
                "pass allow_outside=True if you trust this sheet"
            )
        return path


def _read_documents(json_path: str, folder: _Folder) -> list[tuple[str, Node]]:
    """In order of their names, so that any file of a multipack gives the same layers."""
    documents: dict[str, tuple[str, Node]] = {}
    waiting, allowance = [json_path], MOST_BYTES
    while waiting:
        path = waiting.pop()
        if (identity := os.path.normcase(os.path.realpath(path))) in documents:
            continue
        root, size = read_json(path, allowance)
        allowance -= size
        documents[identity] = path, root
        meta = root["meta"]
        if meta["asyncvk"].present and (version := meta["asyncvk"]["version"].integer(1)) > VERSION:
            raise DecodeError(
                f"{path}: this sheet is in version {version} of asyncvk's format, and this "
                f"asyncvk reads up to version {VERSION}: upgrade it"
            )
        waiting += (folder.locate(node, path) for node in meta["related_multi_packs"].elements())
    return [documents[key] for key in sorted(documents, key=lambda key: (len(key), key))]


def _find_image(node: Node, json_path: str, folder: _Folder, sheet: Sheet, *, lone: bool) -> str:
    named = folder.locate(node, json_path) if node.get(str, "") or not lone else ""
    if lone and not os.path.exists(named):
        stem = os.path.splitext(os.path.basename(json_path))[0]
        for suffix in (os.path.splitext(named)[1], ".png"):
            beside = os.path.join(os.path.dirname(json_path), stem + suffix)
            if suffix and os.path.isfile(beside):
                missing = f"{named} is missing" if named else "it names no image"
                sheet.warnings.append(f"{json_path}: {missing}, so {beside} is used instead")
                return folder.locate(node, json_path, stem + suffix)
    return named or folder.locate(node, json_path)


def _read_frames(frames: Node, sheet: Sheet) -> list[str]:
    """Add the frames of the next page, and return their names in order."""
    if not frames.present:
        raise frames.error("is missing: this is not a TexturePacker or Aseprite sheet")
    entries: Iterator[tuple[str, Node]]
    if isinstance(frames.value, list):
        entries = ((entry["filename"].get(str), entry) for entry in frames.elements())
    else:
        entries = frames.members()
    names = []
    for name, entry in entries:
        frame = _read_frame(entry, len(sheet.pages))
        if sheet.frames.setdefault(name, frame) != frame:
            raise entry.error(f"is a second frame named {name!r}: export with distinct names")
        names.append(name)
    return names


def _read_frame(entry: Node, layer: int) -> Frame:
    # The size in "frame" is that of the upright sprite, even when it lies rotated.
    position, size = _pair(entry["frame"], "xy"), _pair(entry["frame"], "wh", 1)
    rotated = entry["rotated"].get(bool, False)
    kept, source, duration = entry["spriteSourceSize"], entry["sourceSize"], entry["duration"]
    origin = Origin(
        _pair(kept, "xy") if kept.present else (0, 0),
        _pair(source, "wh", 0) if source.present else size,
        duration.integer(0) if duration.present else None,
    )
    width, height = reversed(size) if rotated else size
    return Frame(layer, *position, width, height, origin, rotated)


def _pair(node: Node, keys: str, *least: int) -> tuple[int, int]:
    return node[keys[0]].integer(*least), node[keys[1]].integer(*least)


def _read_tags(tags: Node, names: list[str], sheet: Sheet) -> None:
    """Aseprite's, which are ranges of frames and need not have distinct names."""
    counters: dict[str, Iterator[int]] = {}
    for tag in tags.elements():
        first = tag["from"].integer(0, len(names) - 1)
        last = tag["to"].integer(first, len(names) - 1)
        key = name = tag["name"].get(str)
        while key in sheet.tags:
            key = f"{name}#{next(counters.setdefault(name, itertools.count(2)))}"
        # A few bytes of JSON can name every frame, so the file's size does not bound these.
        sheet.tagged += last + 1 - first
        if sheet.tagged > _MOST_TAGGED:
            raise tag.error(f"takes the tags past {_MOST_TAGGED:,} frames in all")
        sheet.tags[key] = Tag(
            frames=tuple(names[first : last + 1]),
            direction=tag["direction"].get(str, "forward"),
            repeat=tag["repeat"].integer(0) or None if tag["repeat"].present else None,
        )


def _read_animations(animations: Node, sheet: Sheet) -> None:
    """TexturePacker's, which are lists of names. Each file of a multipack may repeat them."""
    for name, animation in animations.members():
        frames = [frame.get(str) for frame in animation.elements()]
        if unknown := [frame for frame in frames if frame not in sheet.frames]:
            raise animation.error(f"has the frame {unknown[0]!r}, which is not in the sheet")
        known = sheet.tags[name].frames if name in sheet.tags else ()
        seen = set(known)
        sheet.tags[name] = Tag(frames=(*known, *(frame for frame in frames if frame not in seen)))
