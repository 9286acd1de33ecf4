"""What a sheet's decoded images need: checking, and turning or cutting out their frames."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..._decode.pixels.channels import Array
from ..._errors import DecodeError
from ..region import Frame
from ..sprites import Sprite
from .sheet import Sheet

_Box = tuple[int, int, int, int]  # x, y, width and height


def check_frames(sheet: Sheet, images: Sequence[Array]) -> None:
    """Raise if a frame is outside its page. What is merely odd goes in the sheet's warnings."""
    sizes = [(image.shape[1], image.shape[0]) for image in images]
    cut = {}
    for name, frame in sheet.frames.items():
        page, (width, height) = sheet.pages[frame.layer], sizes[frame.layer]
        past = -frame.x, -frame.y, frame.x + frame.width - width, frame.y + frame.height - height
        if max(past) <= 0:
            continue
        cut[name] = rest = _trimmed(frame, *(max(texels, 0) for texels in past))
        if max(past) > sheet.overhang or min(rest.width, rest.height) <= 0:
            raise DecodeError(
                f"{page.described_in}: the frame {name!r}, {frame.width}x{frame.height} at "
                f"({frame.x}, {frame.y}), is outside {page.image}, which is {width}x{height}"
            )
    sheet.frames |= cut
    sheet.warn(sheet.path, "frame", list(cut), "cut off at the edge of the page")
    sheet.warnings += [
        f"{page.described_in}: the sheet was made for an image of {page.size[0]}x{page.size[1]}, "
        f"but {page.image} is {size[0]}x{size[1]}"
        for page, size in zip(sheet.pages, sizes, strict=True)
        if page.size and page.size != size
    ]


def _trimmed(frame: Frame, left: int, top: int, right: int, bottom: int) -> Frame:
    """Without these margins on the page. The rest keeps its place in the untrimmed image."""
    x, y = frame.origin.offset
    offset = (x + top, y + right) if frame.rotated else (x + left, y + top)
    return frame._replace(
        x=frame.x + left,
        y=frame.y + top,
        width=frame.width - left - right,
        height=frame.height - top - bottom,
        origin=frame.origin._replace(offset=offset),
    )


def cut_out(sheet: Sheet, images: Sequence[Array], *, flip_y: bool) -> dict[str, Sprite]:
    """Each frame as an upright view of its page, to be packed anew."""
    sprites: dict[str, Sprite] = {}
    for name, (layer, x, y, width, height, origin, rotated) in sheet.frames.items():
        pixels = images[layer][y : y + height, x : x + width]
        if quarters := rotated + 2 * (name in sheet.inverted):
            pixels = np.rot90(pixels, quarters)
        if flip_y:
            pixels, origin = pixels[::-1], origin.flipped(len(pixels))
        sprites[name] = pixels, (layer, x, y, width, height, quarters), origin
    return sprites


def turn_inverted(sheet: Sheet, images: Sequence[Array]) -> list[Array] | None:
    """The pages with each inverted frame given half a turn in its own rectangle.

    That makes an anticlockwise frame clockwise, as `Region.rotated` promises, and moves nothing.
    Returns None if such a frame shares texels with another, which the turn would spoil.
    """
    boxes: dict[int, set[tuple[_Box, bool]]] = defaultdict(set)
    for name, frame in sheet.frames.items() if sheet.inverted else ():
        boxes[frame.layer].add((frame[1:5], name in sheet.inverted))
    pages = list(images)
    for layer in {sheet.frames[name].layer for name in sheet.inverted}:
        if (turned := _turn_page(images[layer], boxes[layer])) is None:
            return None
        pages[layer] = turned
    return pages


def _turn_page(image: Array, boxes: set[tuple[_Box, bool]]) -> Array | None:
    if sum(w * h for (_, _, w, h), _ in boxes) > 2 * image.shape[0] * image.shape[1]:
        return None  # they overlap so much that finding out where would take long
    # All with a border of one texel, so that every frame has a ring around it.
    source = np.pad(image, [(1, 1), (1, 1), (0, 0)], "edge")
    inside, near = np.zeros((2, *source.shape[:2]), np.uint8)  # of how many frames, up to 2
    for (x, y, w, h), _ in boxes:
        for count in (inside[y + 1 : y + h + 1, x + 1 : x + w + 1], near[y:, x:][: h + 2, : w + 2]):
            count += count < 2
    page = source.copy()
    for x, y, w, h in (box for box, inverted in boxes if inverted):
        if inside[y + 1 : y + h + 1, x + 1 : x + w + 1].max() > 1:
            return None
        # The ring may repeat the frame's edge for filtering, so what is its alone turns too.
        ringed = np.s_[y : y + h + 2, x : x + w + 2]
        own = near[ringed] == 1
        own[1:-1, 1:-1] = True
        np.copyto(page[ringed], source[ringed][::-1, ::-1], where=own[..., None])
    return page[1:-1, 1:-1]
