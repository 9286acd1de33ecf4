"""Colour spaces as files describe them: by an ICC profile, or by a curve and three primaries."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .channels import Array

LARGEST_PROFILE = 16 << 20  # a printer's takes up to about 4 MiB

_D65 = 0.3127, 0.3290
_P3 = 0.680, 0.320, 0.265, 0.690, 0.150, 0.060
SRGB_POINTS = (*_D65, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06)

# By their numbers in ITU-T H.273, where 2 is "unspecified".
_PRIMARIES: dict[int, tuple[float, ...]] = {
    1: SRGB_POINTS,
    2: SRGB_POINTS,
    4: (0.310, 0.316, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (*_D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    6: (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),
    7: (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, *_P3),
    12: (*_D65, *_P3),
}
_CURVES: dict[int, float | str] = {2: "srgb", 4: 2.2, 5: 2.8, 8: 1.0, 13: "srgb"}
_CURVES |= dict.fromkeys([1, 6, 14, 15], "video")
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)


class Described(NamedTuple):
    curve: float | str  # the power that gives linear light, "srgb", or "video" for BT.709's
    points: tuple[float, ...] = SRGB_POINTS  # x and y of white, red, green and blue
    narrow: bool = False  # black is 16 and white is 235, of 255

    @property
    def has_srgb_primaries(self) -> bool:
        return all(abs(a - b) < 1e-3 for a, b in zip(self.points, SRGB_POINTS, strict=True))

    def matrix(self) -> Array:
        """From its linear light to sRGB's. White stays white."""
        matrix = np.array(np.nan)
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            matrix = np.linalg.solve(_to_cones(SRGB_POINTS), _to_cones(self.points))
        if not (np.abs(matrix) < 100).all():
            raise ValueError("its primaries are not valid")
        return matrix.astype(np.float32)


Space: TypeAlias = Described | bytes  # bytes are an ICC profile


def _to_cones(points: tuple[float, ...]) -> Array:
    """From RGB to the eye's three responses, each relative to its response to white."""
    x, y = np.reshape(points, (4, 2)).T
    cones = _BRADFORD @ np.array([x, y, 1 - x - y])
    white, primaries = cones[:, :1], cones[:, 1:]
    matrix: Array = primaries * np.linalg.solve(primaries, white).T / white
    return matrix


def from_code_points(primaries: int, transfer: int, narrow: bool = False) -> Described:
    """The space that PNG's cICP chunk or AVIF's nclx box names."""
    if transfer not in _CURVES:
        curve = {16: "PQ", 18: "HLG"}.get(transfer, transfer)
        raise ValueError(f"the transfer function {curve} is not supported")
    if primaries not in _PRIMARIES:
        raise ValueError(f"the primaries numbered {primaries} are not supported")
    return Described(_CURVES[transfer], _PRIMARIES[primaries], narrow)


def from_png_chunks(gamma: float | None, points: Sequence[float] | None) -> Described | None:
    """The space of PNG's gAMA and cHRM. What is missing is as in sRGB."""
    if gamma is None and points is None:
        return None
    if gamma is not None and not 0.01 <= gamma <= 100:
        raise ValueError(f"a gamma of {gamma:g} is not valid")
    # 1/2.2 is what the PNG specification has writers put for sRGB.
    curve = "srgb" if gamma is None or abs(gamma - 1 / 2.2) < 1e-3 else 1 / gamma
    return Described(curve, tuple(points or SRGB_POINTS))
