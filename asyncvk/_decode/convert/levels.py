"""The steps of the finish that follow a texture's first level: bleeding, mipmaps and coverage."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._formats import Spec
from ..._native.finish import (
    BLEED,
    MATCH_COVERAGE,
    MEASURE_COVERAGE,
    RESAMPLE,
    Step,
    Surface,
    finish,
)
from ..options import Options
from ..picture import Bytes

_NO_OPTIONS = Options()


def surface_of(texels: Bytes, spec: Spec) -> Surface:
    """Texels of (..., block_bytes), as numbers. A device takes a fourth channel as linear."""
    count = spec.format.channel_count
    alpha = spec.alpha_channel if count > 1 else None
    if alpha is None and count == 4:
        alpha = 3
    return Surface(texels.view(spec.format.dtype), spec.format.srgb, alpha)


def level_steps(
    levels: Sequence[Bytes], spec: Spec, options: Options, original: Surface | None = None
) -> list[Step]:
    """What makes the other levels from the first. Each is (planes, height, width, block_bytes).

    If the first was shrunk from an `original`, it is the coverage of that which all levels keep.
    """
    chain = [surface_of(level, spec) for level in levels]
    if not (options.cut_out and spec.alpha_channel == chain[0].pixels.shape[3] - 1 > 0):
        return [Step(RESAMPLE, above, below) for above, below in pairwise(chain)]
    premultiplied = options.premultiply or spec.premultiplied
    bleeds, steps = options.bleed and not premultiplied, []
    for plane in range(len(levels[0])):
        own = [level._replace(pixels=level.pixels[plane]) for level in chain]
        steps += [Step(BLEED, own[0], own[0])] * bleeds
        steps += [Step(RESAMPLE, above, below, weigh=bleeds) for above, below in pairwise(own)]
        large = [original._replace(pixels=original.pixels[plane])] if original else []
        model, *matched = large + own
        if matched and (cutoff := options.alpha_cutoff):
            steps.append(Step(MEASURE_COVERAGE, model, model, cutoff=cutoff))
            steps += [
                Step(MATCH_COVERAGE, level, level, premultiply=premultiplied, cutoff=cutoff)
                for level in matched
            ]
    return steps


def empty_levels(first: Bytes, spec: Spec) -> list[Bytes]:
    """Room for levels 1 to `spec.levels - 1`, for as many layers as `first` has."""
    return [
        np.empty((depth if spec.kind == "3d" else len(first), height, width, first.shape[3]), "u1")
        for width, height, depth in map(spec.extent, range(1, spec.levels))
    ]


def mip_levels(
    first: Bytes, spec: Spec, options: Options = _NO_OPTIONS, original: Surface | None = None
) -> list[Bytes]:
    """The levels that follow `first`. With `bleed`, that one is changed too."""
    levels = empty_levels(first, spec)
    finish(level_steps([first, *levels], spec, options, original))
    return levels
