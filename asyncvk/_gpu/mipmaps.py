"""The blits that make mipmaps: of a whole new image, or below the part that an update changed."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from .._formats import Spec
from .images import Image
from .recording import COPY_FROM, COPY_TO, SAMPLED, Recording, Region


def all_of(spec: Spec) -> Region:
    return Region(0, 0, 0, spec.layers, (0, 0, 0), spec.extent(0))


def make_mipmaps(recording: Recording, changed: Mapping[Image, Sequence[Region]]) -> None:
    """Fill what lies below some regions of level 0. Finds images `COPY_TO`, leaves them `SAMPLED`.

    Going level by level through all the images takes a few barriers for a batch, instead of a few
    for each image.
    """
    level = 0
    while changed:
        last = [image for image in changed if image.spec.levels == level + 1]
        blits = {
            image: list(dict.fromkeys(halve(image.spec, region) for region in regions))
            for image, regions in changed.items()
            if image.spec.levels > level + 1
        }
        recording.transition(last, COPY_TO, SAMPLED, level=level)
        recording.transition(list(blits), COPY_TO, COPY_FROM, level=level)
        for turn, one_of_each in enumerate(itertools.zip_longest(*blits.values())):
            if turn:  # The regions of one image may overlap.
                recording.memory_barrier(COPY_TO, COPY_TO)
            for image, blit in zip(blits, one_of_each, strict=True):
                if blit:
                    recording.blit(image, *blit)
        recording.transition(list(blits), COPY_FROM, SAMPLED, level=level)
        changed = {image: [target for _, target in each] for image, each in blits.items()}
        level += 1


def halve(spec: Spec, changed: Region) -> tuple[Region, Region]:
    """The least blit that has the effect of blitting the whole level, if only `changed` is new.

    Along an axis of even length, each pair of texels makes one. An odd length scales by a ratio
    that no part of it shares, so that axis is taken whole.
    """
    above, below = [], []
    for start, length, side in zip(
        changed.offset, changed.extent, spec.extent(changed.level), strict=True
    ):
        first, count = start // 2, (start + length + 1) // 2 - start // 2
        above.append((0, side) if side % 2 else (2 * first, 2 * count))
        below.append((0, side // 2 or 1) if side % 2 else (first, count))
    return _region(changed, changed.level, above), _region(changed, changed.level + 1, below)


def _region(of: Region, level: int, axes: Sequence[tuple[int, int]]) -> Region:
    (x, width), (y, height), (z, depth) = axes
    return Region(0, level, of.layer, of.layers, (x, y, z), (width, height, depth))
