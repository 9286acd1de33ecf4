"""Flies north for ever over a world that repeats, and judges how large each tile looks."""

import math
import time
from typing import NamedTuple

import numpy as np

from .terrain import height

_SPEED = 0.45  # tiles a second
_PITCH = 0.42  # down
_FOCUS = 1.7  # the distance of the picture, in halves of its height


class Sight(NamedTuple):
    tile: tuple[int, int]
    corner: tuple[int, int]  # where it lies at present
    pixels: float  # 0 if it is out of sight


class Camera:
    """x is east, y north and z up, in tiles."""

    def __init__(self, tiles):
        self._tiles = tiles
        self._flown = 0.0
        self._ticked = time.monotonic()

    def tick(self, moving):
        before, self._ticked = self._ticked, time.monotonic()
        self._flown += moving * _SPEED * min(self._ticked - before, 0.1)
        x, y = self._tiles * (0.3 + 0.2 * math.sin(self._flown / 9)), self._flown % self._tiles
        ahead = height(np.float32(x), y + np.linspace(-1, 2, 24), self._tiles)
        self._eye = np.array([x, y, 1.25 + ahead.mean()])

    def constants(self, columns, rows):
        """`View` in ground.vert, from `eye` to `tiles`."""
        return [*self._eye, _PITCH, _FOCUS * rows / columns, _FOCUS, self._tiles]

    def look(self, columns, rows):
        """A `Sight` of every tile, the farthest first."""
        tiles, eye = self._tiles, self._eye
        x, y = np.indices((tiles, tiles)).reshape(2, -1)
        x, y = x + round(eye[0]) - tiles // 2, y + math.floor(eye[1])
        east, north = x + 0.5 - eye[0], y + 0.5 - eye[1]
        up = height(x + 0.5, y + 0.5, tiles) - eye[2]
        depth = north * math.cos(_PITCH) - up * math.sin(_PITCH)
        # A tile counts as a ball, and as being in sight a little before it is.
        seen = np.abs(east) - 1.5 < depth * columns / rows / _FOCUS
        pixels = seen * _FOCUS * rows / 2 / np.maximum(depth - 0.7, 0.2)
        return [
            Sight((x[i] % tiles, y[i] % tiles), (x[i], y[i]), pixels[i])
            for i in np.lexsort((-np.abs(east), -north))
        ]
