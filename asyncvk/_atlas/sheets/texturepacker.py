"""TexturePacker's JSON, which Aseprite and `pack_atlas` write too."""

from __future__ import annotations

import os
from collections.abc import Iterator

from ..._errors import DecodeError
from ..region import Frame, Origin, Tag
from .aseprite import read_timeline
from .folder import Folder
from .json_nodes import Node, parse_json
from .sheet import Page, Sheet, check_pages
from .text import MOST_BYTES, read_text

VERSION = 1  # of what `pack_atlas` writes, in meta.asyncvk.version
_ANIMATE_KEYS = "ATLAS", "ANIMATION", "AN"


def read_json(text: str, sheet: Sheet, folder: Folder) -> None:
    """Also reads the other files of a multipack."""
    documents = _read_documents(text, sheet.path, folder)
    for path, root in documents:
        own = root["meta"]["asyncvk"]
        if own.present:
            sheet.padding = own["padding"].integer(0)
        # Several pages in one file each have the members that a lone page has in `meta`.
        pages = [(page, page) for page in root["textures"].elements()] or [(root, root["meta"])]
        names = []
        for page, about in pages:
            names += _read_frames(page["frames"], path, sheet)
            node, only = about["image"], len(pages) == 1
            name = node.get(str, "" if only else None)
            image = folder.locate_page(name, path, node.where, only=only)
            size = about["size"].pair("wh", 0) if about["size"].present else None
            sheet.add_page(Page(path, image, size))
        read_timeline(root["meta"], names, path, sheet)
    for _, root in documents:  # an animation may have frames on several pages
        _read_animations(root["animations"], sheet)


def _read_documents(text: str, first: str, folder: Folder) -> list[tuple[str, Node]]:
    """In order of their names, so that any file of a multipack gives the same layers."""
    documents: dict[str, tuple[str, Node]] = {}
    waiting, allowance = [first], MOST_BYTES - len(text)
    while waiting:
        path = waiting.pop()
        if (identity := os.path.normcase(os.path.realpath(path))) in documents:
            continue
        if documents:
            text, size = read_text(path, allowance)
            allowance -= size
        root = parse_json(text, path)
        documents[identity] = path, root
        if not root["frames"].present and any(root[key].present for key in _ANIMATE_KEYS):
            raise DecodeError(
                f"{path}: this is the sprite map or animation of an Adobe Animate texture atlas, "
                "which cannot be read: export with Generate Sprite Sheet, as JSON or Starling"
            )
        meta = root["meta"]
        if meta["asyncvk"].present and (version := meta["asyncvk"]["version"].integer(1)) > VERSION:
            raise DecodeError(
                f"{path}: this sheet is in version {version} of asyncvk's format, and this "
                f"asyncvk reads up to version {VERSION}: upgrade it"
            )
        related = {node.get(str): node for node in meta["related_multi_packs"].elements()}
        check_pages(len(related), path)
        waiting += (folder.locate(name, path, node.where) for name, node in related.items())
    return [documents[key] for key in sorted(documents, key=lambda key: (len(key), key))]


def _read_frames(frames: Node, path: str, sheet: Sheet) -> list[str]:
    """Add the frames of the next page, and return their names in order."""
    if not frames.present:
        raise frames.error("is missing: this is not a TexturePacker or Aseprite sheet")
    entries: Iterator[tuple[str, Node]]
    if isinstance(frames.value, list):
        entries = ((entry["filename"].get(str), entry) for entry in frames.elements())
    else:
        entries = frames.members()
    names, odd_pivots = [], []
    for name, entry in entries:
        try:
            pivot = _read_pivot(entry)
        except DecodeError:  # other tools use these members in ways of their own
            pivot = None
            odd_pivots.append(name)
        where = entry.where if name in sheet.frames else path
        sheet.add_frame(name, _read_frame(entry, len(sheet.pages), pivot), where)
        names.append(name)
    sheet.leave_out(path, "pivot of", odd_pivots, "a pivot needs the numbers x and y")
    return names


def _read_frame(entry: Node, layer: int, pivot: tuple[float, float] | None) -> Frame:
    # The size in "frame" is that of the upright sprite, even when it lies rotated.
    position, size = entry["frame"].pair("xy"), entry["frame"].pair("wh", 1)
    rotated = entry["rotated"].get(bool, False)
    kept, source, duration = entry["spriteSourceSize"], entry["sourceSize"], entry["duration"]
    origin = Origin(
        kept.pair("xy") if kept.present else (0, 0),
        source.pair("wh", 0) if source.present else size,
        duration.integer(0) if duration.present else None,
        pivot,
    )
    width, height = reversed(size) if rotated else size
    return Frame(layer, *position, width, height, origin, rotated)


def _read_pivot(entry: Node) -> tuple[float, float] | None:
    for key in ("pivot", "anchor"):  # the second in exports for PixiJS and Phaser
        if (point := entry[key]).present:
            return point["x"].number(), point["y"].number()
    return None


def _read_animations(animations: Node, sheet: Sheet) -> None:
    """Lists of names. Each file of a multipack may repeat them."""
    for name, animation in animations.members():
        frames = [frame.get(str) for frame in animation.elements()]
        if unknown := [frame for frame in frames if frame not in sheet.frames]:
            raise animation.error(f"has the frame {unknown[0]!r}, which is not in the sheet")
        known = sheet.tags[name].frames if name in sheet.tags else ()
        seen = set(known)
        sheet.tags[name] = Tag(frames=(*known, *(frame for frame in frames if frame not in seen)))
