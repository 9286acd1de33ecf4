"""Makes up a landscape, and paints it into KTX2 files that have their mipmaps."""

import itertools
import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from PIL import Image

import asyncvk

SIDE = 512
_COARSE = 64  # heights are worked out this many times along a tile

# The ground's colour, by how high it is above the sea.
_BANDS = {
    -0.9: (16, 52, 104),
    -0.1: (38, 122, 156),
    0.0: (112, 188, 186),
    0.02: (226, 210, 158),
    0.10: (124, 156, 72),
    0.75: (88, 130, 58),
    1.15: (112, 116, 72),
    1.45: (128, 116, 106),
    1.80: (142, 138, 138),
    1.88: (246, 248, 252),
}
_CROPS = np.float32(
    [(198, 176, 84), (132, 164, 62), (150, 112, 76), (96, 146, 66), (216, 196, 118)]
)
_TREES = np.float32([34, 76, 42])
_GRAIN = np.random.default_rng(1).random((SIDE, SIDE), np.float32)


def waves(x, y, tiles, count):
    """Repeats with the world. ground.vert has the same sum, of the first nine."""
    total = 0.45
    for i in range(count):
        east, north = (round(1.3 * 1.5**i * turn(2.4 * i + 0.6)) for turn in (math.cos, math.sin))
        total = total + 0.72**i * 0.8 * np.sin((east * x + north * y) * math.tau / tiles + i * i)
    return total


def height(x, y, tiles):
    land = np.maximum(waves(x, y, tiles, 9), 0)
    return land * (0.4 + 0.6 * land) * tiles / 64


def paint_tiles(folder, tiles):
    """The path of each tile, by its place. Those that are there already are kept."""
    folder.mkdir(parents=True, exist_ok=True)
    places = itertools.product(range(tiles), repeat=2)
    paths = {(x, y): folder / f"{x}-{y}-of-{tiles}.ktx2" for x, y in places}

    def make(place):
        asyncvk.bake(_paint(*place, tiles), paths[place], compress=False, mipmaps=True)

    if missing := [place for place, path in paths.items() if not path.exists()]:
        print(f"Painting {len(missing)} tiles into {folder}", flush=True)
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            list(threads.map(make, missing))
    return paths


def _paint(east, north, tiles):
    steps = (np.arange(-2, _COARSE + 2) + 0.5) / _COARSE
    x, y = np.meshgrid(east + steps, north + steps)
    level = waves(x, y, tiles, 17)
    slope_y, slope_x = np.gradient(np.maximum(level, 0) ** 2 * tiles / 100, 1 / _COARSE)
    light = np.clip(1 + 0.55 * slope_x + 0.25 * slope_y, 0.45, 1.3)
    woods = waves(3 * y + 5, 3 * x, tiles, 12)
    level, light, woods = map(_enlarged, (level, light, woods))

    rough = level + 0.03 * (_GRAIN - 0.5)
    channels = np.transpose(list(_BANDS.values()))
    colour = np.dstack([np.interp(rough, list(_BANDS), channel) for channel in channels])
    columns, rows = np.meshgrid(np.arange(SIDE) + east * SIDE, np.arange(SIDE) + north * SIDE)

    across, along = (columns + rows // 64 * 23) % (tiles * SIDE), rows
    field = (across // 64 * 7919 + along // 32 * 104729) % 251
    furrows = 1 - 0.13 * (np.where(field % 2, across, along) % 4 < 2)
    farmed = (level > 0.14) & (level < 0.7) & (woods < 0.7)
    colour[farmed] = (_CROPS[field % len(_CROPS)] * furrows[..., None])[farmed]
    colour[farmed & ((across % 64 < 2) | (along % 32 < 2))] = _TREES * 1.3

    crowns = _GRAIN[rows % SIDE // 4, columns % SIDE // 4]
    wooded = (level > 0.12) & (crowns < 1.35 - level) & (crowns < 4 * (woods - 0.7))
    colour[wooded] = _TREES * (0.75 + 0.8 * crowns[wooded, None])
    colour *= (light * (0.95 + 0.1 * _GRAIN))[..., None]
    return colour.clip(0, 255).astype(np.uint8)


def _enlarged(coarse):
    inner = (2, 2, _COARSE + 2, _COARSE + 2)
    return np.asarray(Image.fromarray(coarse.astype("f4")).resize((SIDE, SIDE), box=inner))
