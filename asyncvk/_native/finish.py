"""Finishing decoded rows into textures: a list of steps for a whole group, in one call.

The twins below are the reference for `c/finish*.c`, which may differ from them by a rounding.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import library
from .colour import decode, encode
from .library import accelerated_by, ffi
from .pixels import Array, alpha_of, bands, widen_in_numpy

RESAMPLE, BLEED, MEASURE_COVERAGE, MATCH_COVERAGE = range(4)

_STEP = struct.Struct("29qd")  # an AvkStep
_TYPES = {np.dtype(name): code for code, name in enumerate(["u1", "u2", "i1", "i2", "f2", "f4"])}
_TYPES |= dict.fromkeys([np.dtype("u4"), np.dtype("i4")], 5)  # which can only be copied
_MARGIN = 8  # codes of alpha beside the cutoff, so that block compression moves few texels across
_FAINT = 1e-12  # the weight of an invisible texel, so that an area of nothing else keeps its colour


class Surface(NamedTuple):
    """Pixels with any strides, as (height, width, channels) or, to resample, with a depth first."""

    pixels: Array
    srgb: bool  # whether all channels but alpha follow the sRGB curve
    alpha: int | None  # which channel that is


class Step(NamedTuple):
    """One operation. All but `RESAMPLE` work in place, on packed texels whose alpha comes last.

    `RESAMPLE` makes each texel of `target` the mean, in linear light, of the area of `source` that
    it covers; at the same size it only converts. Grey is repeated, and new alpha is opaque.
    `BLEED` gives each invisible texel the colour of a visible one that is the fewest steps away.
    `MEASURE_COVERAGE` notes the share of texels whose alpha is at least `cutoff`, and
    `MATCH_COVERAGE` changes alpha until that share does.
    """

    operation: int
    source: Surface
    target: Surface
    swap: bool = False  # red and blue change places
    weigh: bool = False  # in a mean, texels count by their alpha
    premultiply: bool = False  # multiply colour by alpha; in matching, keep it multiplied
    reduced: tuple[int, int, int] | None = None  # `source` is 1/scale of (scale, width, height)
    cutoff: float = 0.0


def _describe(surface: Surface) -> tuple[int, ...]:
    pixels, srgb, alpha = surface
    shape, strides = pixels.shape, pixels.strides
    if len(shape) == 3:
        shape, strides = (1, *shape), (0, *strides)
    return (*shape, *strides, _TYPES[pixels.dtype], srgb, -1 if alpha is None else alpha)


def pack(step: Step) -> bytes:
    operation, source, target, swap, weigh, premultiply, reduced, cutoff = step
    old, new = _describe(source), _describe(target)
    size = reduced or (1, old[2], old[1])
    return _STEP.pack(*old, *new, operation, swap, weigh, premultiply, *size, cutoff)


def _addresses(arrays: Sequence[Array]) -> list[Any]:
    """cffi takes only contiguous buffers, which one sample always is."""
    address = ffi.from_buffer
    return [address(a if a.flags.c_contiguous else a[(0,) * (a.ndim - 1)][:1]) for a in arrays]


def _finish_natively(steps: Sequence[Step]) -> None:
    if not steps:
        return
    packed = ffi.from_buffer("AvkStep[]", b"".join(map(pack, steps)))
    sources = _addresses([step.source.pixels for step in steps])
    targets = _addresses([step.target.pixels for step in steps])
    if not library.core.avk_finish(len(steps), sources, targets, packed):
        raise MemoryError("no memory for bleeding")


@accelerated_by(_finish_natively)
def finish(steps: Sequence[Step]) -> None:
    """Run the steps in order. A target is its own source, or does not overlap it."""
    coverage = 0.0
    for step in steps:
        pixels = step.target.pixels
        with np.errstate(all="ignore"):
            if step.operation == RESAMPLE:
                _resample(step)
            elif step.operation == BLEED:
                _bleed(pixels)
            elif step.operation == MEASURE_COVERAGE:
                coverage = float((decode(pixels[..., -1], False, None) >= step.cutoff).mean())
            else:
                _match_coverage(step, int(coverage * pixels[..., 0].size + 0.5))


def widen_all(sources: Sequence[Array], outs: Sequence[Array], swaps: Sequence[bool] = ()) -> None:
    """Copy each source into an out of its size and type, whose texels are packed."""
    steps = []
    for pixels, out, swap in zip(sources, outs, swaps or [False] * len(outs), strict=True):
        old, new = alpha_of(pixels.shape[2]), alpha_of(out.shape[2])
        steps.append(Step(RESAMPLE, Surface(pixels, False, old), Surface(out, False, new), swap))
    finish(steps)


def _read(pixels: Array, surface: Surface) -> Array:
    """Linear light as RGBA. Fewer colours repeat the last."""
    light, alpha = decode(pixels, surface.srgb, surface.alpha), surface.alpha
    colours = [channel for channel in range(pixels.shape[-1]) if channel != alpha]
    rgba = light[..., [*(colours[min(part, len(colours) - 1)] for part in range(3)), alpha or 0]]
    if alpha is None:
        rgba[..., 3] = 1
    return rgba


def _write(light: Array, out: Array, surface: Surface) -> None:
    parts = [0, 1, 2][: out.shape[-1] - (surface.alpha is not None)]
    if surface.alpha is not None:
        parts.insert(surface.alpha, 3)
    light = light[..., parts].astype(np.float32)
    out[...] = encode(light, out.dtype.str[1:], surface.srgb, surface.alpha)


def _resample(step: Step) -> None:
    source, target = step.source, step.target
    old, new = (each.pixels if each.pixels.ndim == 4 else each.pixels[None] for each in step[1:3])
    shrinks, weigh = old.shape[:3] != new.shape[:3], step.weigh and source.alpha is not None
    if not (shrinks or step.premultiply) and (old.dtype, source.srgb) == (new.dtype, target.srgb):
        for plane, out in zip(old, new, strict=True):
            widen_in_numpy(plane, out, step.swap)
        return
    scale, width, height = step.reduced or (1, old.shape[2], old.shape[1])
    narrowed = []
    for rows in bands(old.shape[1], old[:, 0].size):
        light = _read(old[:, rows], source)
        if shrinks and weigh:
            light[..., :3] *= light[..., 3:].clip(0) + _FAINT
        narrowed.append(_average(light, 2, new.shape[2], width, scale).astype(np.float32))
    light = _average(np.concatenate(narrowed, axis=1), 1, new.shape[1], height, scale)
    light = _average(light, 0, len(new), len(old), 1)
    if shrinks and weigh:
        light[..., :3] /= light[..., 3:].clip(0) + _FAINT
    if step.premultiply:
        light[..., :3] *= light[..., 3:]
    _write(light[..., [2, 1, 0, 3]] if step.swap else light, new, target)


def _average(light: Array, axis: int, size: int, full: int, scale: int) -> Array:
    """Cut an axis at the edges of old and new texels, and add up the pieces of each new one."""
    if light.shape[axis] == size:
        return light
    new = np.arange(size + 1) * full
    edges = np.union1d(new, np.arange(light.shape[axis]) * scale * size)
    shares = (np.diff(edges) / full).reshape(-1, *[1] * (3 - axis))
    pieces = light.take(edges[:-1] // (scale * size), axis) * shares
    mean: Array = np.add.reduceat(pieces, edges.searchsorted(new[:-1]), axis)
    return mean


def _bleed(pixels: Array) -> None:
    distances = np.where(pixels[..., -1] > 0, 0, 1 << 30)
    for axis, direction in (1, 1), (1, -1), (0, 1), (0, -1):
        lines, colours = (a.swapaxes(0, axis)[::direction] for a in (distances, pixels[..., :-1]))
        for at in range(1, len(lines)):
            nearer = lines[at - 1] + 1 < lines[at]
            lines[at, nearer], colours[at, nearer] = (
                lines[at - 1, nearer] + 1,
                colours[at - 1, nearer],
            )


def _match_coverage(step: Step, wanted: int) -> None:
    """Move the alpha of the `wanted`-th most opaque texel to the cutoff. 0 and 1 stay as they are.

    Texels that tie with that one, as those of a regular fence do, pass in turns.
    """
    light, cutoff = _read(step.target.pixels, step.target), step.cutoff
    old = light[..., 3].copy()
    if (old >= cutoff).sum() == wanted:
        return
    codes = (np.nan_to_num(old).clip(0, 1) * 255 + 0.5).astype(int)
    edge = np.sort(codes, axis=None)[-max(wanted, 1)]
    passes, ties = codes > edge, (codes == edge).sum()
    passes[codes == edge] = np.diff(np.arange(ties + 1) * (wanted - passes.sum()) // ties)
    new = np.interp(old, [0, np.clip(edge, 0.5, 254.5) / 255, 1], [0, cutoff, 1])
    lowest = math.ceil(np.float32(cutoff) * 255)
    above, below = np.clip([lowest + _MARGIN, lowest - 1 - _MARGIN], 0, 255) / 255
    new = np.where(passes, new.clip(above), new.clip(0, below))
    if step.premultiply:
        light *= np.where(old > 0, new / old, 1)[..., None]
    light[..., 3] = new
    _write(light, step.target.pixels, step.target)
