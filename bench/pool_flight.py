"""A world of textures on a grid, and a recorded flight over it. The same in every run."""

import math
import os

import numpy as np

from tests.decode.containers.build import ktx2, random_levels

SIDES = {256: 0.33, 512: 0.57, 1024: 0.095, 2048: 0.005}  # and their shares
_SPEED = 0.1  # tiles a frame
_FIELD = math.radians(50)  # to either side
_ABOUT_TURN = 300  # frames between two sudden looks back


class World:
    """Each texture has a path of its own, though those of one size are links to the same file."""

    def __init__(self, folder, count, format):
        self.sides = np.repeat(list(SIDES), [round(count * share) for share in SIDES.values()])
        np.random.default_rng(0).shuffle(self.sides)
        self.paths = [str(folder / f"{format}-{index}.ktx2") for index in range(count)]
        sizes = {}
        for side in SIDES:
            levels = random_levels(format, side, side, levels=side.bit_length())
            (folder / f"{format}{side}").write_bytes(ktx2(format, side, side, levels))
            sizes[side] = sum(level.nbytes for level in levels)
        for path, side in zip(self.paths, self.sides, strict=True):
            os.link(folder / f"{format}{side}", path)
        self.sizes = [sizes[side] for side in self.sides]
        self.budget = sum(self.sizes) // 10

    def flight(self, frames, reach):
        """For each frame, the pixels that each texture covers. Beyond `reach` tiles they are 0."""
        across = math.ceil(math.sqrt(len(self.paths)))
        places = np.array([complex(*divmod(index, across)) for index in range(len(self.paths))])
        eye, recorded = 0j, []
        for frame in range(frames):
            heading = np.exp(1j * (0.5 + 0.9 * math.sin(frame / 130)))
            eye += _SPEED * heading
            to = places - eye + across * (0.5 + 0.5j)
            to = to.real % across + 1j * (to.imag % across) - across * (0.5 + 0.5j)
            facing = -heading if frame // _ABOUT_TURN % 2 else heading
            seen = (abs(to) < reach) & (abs(np.angle(to / facing)) < _FIELD) | (abs(to) < 1.5)
            pixels = self.sides * np.minimum(5 / np.maximum(abs(to), 1), 1)
            recorded.append((pixels * seen).astype(np.int16))
        return recorded
