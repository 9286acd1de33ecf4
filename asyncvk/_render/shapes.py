"""The meshes that textures are drawn on, and the camera for each.

A mesh is a list of triangles, counter-clockwise from outside, with y up. Every shape is convex, so
culling the back faces does the work of a depth buffer.
"""

from __future__ import annotations

import functools
import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Shape = Literal["quad", "floor", "cube", "sphere"]
Floats = NDArray[np.floating]

_LIGHT = np.array([0.25, 0.7, 0.67])
_FLOOR_TILES = 32  # from the middle to an edge

# The outward normal of each face of the cube, and the directions in which u and v grow on it.
_FACES = [
    ((1, 0, 0), (0, 0, -1), (0, -1, 0)),
    ((-1, 0, 0), (0, 0, 1), (0, -1, 0)),
    ((0, 1, 0), (1, 0, 0), (0, 0, 1)),
    ((0, -1, 0), (1, 0, 0), (0, 0, -1)),
    ((0, 0, 1), (1, 0, 0), (0, -1, 0)),
    ((0, 0, -1), (-1, 0, 0), (0, -1, 0)),
]


@functools.cache
def mesh(shape: Shape) -> NDArray[np.float32]:
    """Rows of position (3), colour (3) and texture coordinates (2)."""
    uv = _grid(96, 48) if shape == "sphere" else _grid(1, 1)
    u, v = uv[:, :1], uv[:, 1:]
    if shape == "quad":
        return _vertices(np.hstack([2 * u - 1, 1 - 2 * v, 0 * u]), 1, uv)
    if shape == "floor":
        uv = (2 * uv - 1) * _FLOOR_TILES
        return _vertices(np.insert(uv, 1, 0, axis=1), 1, uv)
    if shape == "sphere":
        around, down = 2 * math.pi * (u - 0.5), math.pi * v
        ring = np.sin(down)
        normals = np.hstack([ring * np.sin(around), np.cos(down), ring * np.cos(around)])
        return _vertices(normals, _shade(normals), uv)
    return np.concatenate(
        [
            _vertices(normal + (2 * u - 1) * right + (2 * v - 1) * down, _shade(normal), uv)
            for normal, right, down in np.array(_FACES, float)
        ]
    )


def transform(shape: Shape, aspect: float) -> Floats:
    """From a mesh's positions to Vulkan's clip space, for a picture of this width over height."""
    if shape == "quad":
        return np.diag([1.0, -1.0, 1.0, 1.0])
    if shape == "floor":
        return _camera(aspect, zoom=1.8, distance=2.4, pitch=28, yaw=0)
    if shape == "cube":
        return _camera(aspect, zoom=3.7, distance=7, pitch=25, yaw=33)
    return _camera(aspect, zoom=3.7, distance=4, pitch=12, yaw=0)


def _camera(aspect: float, *, zoom: float, distance: float, pitch: float, yaw: float) -> Floats:
    """Looks at the origin from `pitch` degrees above, and `yaw` degrees round towards +x."""
    pitch, yaw = math.radians(pitch), math.radians(yaw)
    right = np.array([math.cos(yaw), 0, -math.sin(yaw)])
    back = np.array([math.sin(yaw), math.tan(pitch), math.cos(yaw)]) * math.cos(pitch)
    near = 0.1  # and there is no far plane
    return np.array(
        [
            [*right * zoom / max(aspect, 1), 0],
            [*np.cross(right, back) * zoom * min(aspect, 1), 0],
            [*-back, distance - near],
            [*-back, distance],
        ]
    )


def _grid(columns: int, rows: int) -> Floats:
    """The corners of the triangles that tile the unit square."""
    cells = np.stack(np.meshgrid(range(columns), range(rows)), axis=-1).reshape(-1, 1, 2)
    corners = cells + np.array([(0, 0), (0, 1), (1, 0), (1, 0), (0, 1), (1, 1)])
    uv: Floats = corners.reshape(-1, 2) / (columns, rows)
    return uv


def _shade(normals: Floats) -> Floats:
    shade: Floats = 0.3 + 0.7 * np.clip(normals @ _LIGHT * 1.3, 0, 1)[..., None]
    return shade


def _vertices(positions: Floats, shade: Floats | float, uv: Floats) -> NDArray[np.float32]:
    return np.hstack([positions, np.broadcast_to(shade, positions.shape), uv]).astype(np.float32)
