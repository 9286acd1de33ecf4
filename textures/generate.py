"""Generate the sample textures in this folder. Each of them tiles.

Everything is a function of `U` and `V` with a period of 1, so the edges meet by construction.
"""

from pathlib import Path

import numpy as np
from PIL import Image

SIZE = 256
V, U = (np.mgrid[:SIZE, :SIZE] + 0.5) / SIZE
TURN = 2 * np.pi


def noise(seed, falloff, stretch=1):
    """Periodic noise of deviation 1, made in the frequency domain. More falloff is smoother."""
    frequency = np.fft.fftfreq(SIZE, 1 / SIZE)
    radius = np.hypot(frequency[:, None], frequency * stretch)
    radius[0, 0] = np.inf
    white = np.random.default_rng(seed).normal(size=(SIZE, SIZE))
    field = np.fft.ifft2(np.fft.fft2(white) / radius**falloff).real
    return field / field.std()


def step(low, high, x):
    t = np.clip((x - low) / (high - low), 0, 1)
    return t * t * (3 - 2 * t)


def mix(a, b, t):
    return np.array(a) + (np.array(b) - np.array(a)) * t[..., None]


def lit(colour, height):
    """Shade a height field, measured in texels, with light from the top left."""
    slope = sum(np.roll(height, -1, axis) - np.roll(height, 1, axis) for axis in (0, 1))
    return colour * (1 + 0.35 * np.tanh(slope / 2))[..., None]


def to_edge(x):
    """The distance to the nearest whole number."""
    return np.abs(x - np.round(x))


def brick():
    row = (V * 8).astype(int)
    along = U * 4 + row % 2 / 2
    inside = np.minimum(to_edge(along) * 64, to_edge(V * 8) * 32) + 0.5 * noise(1, 1.2)
    face = step(1.2, 3.2, inside)
    burn = np.random.default_rng(2).random((8, 4))[row, along.astype(int) % 4]
    clay = mix((128, 52, 40), (200, 108, 68), burn + 0.16 * noise(3, 1.2))
    return lit(mix((176, 168, 154), clay, face), 2 * face + 0.25 * noise(4, 1))


def wood():
    plank = (V * 4).astype(int)
    along = U + np.array([0.1, 0.6, 0.35, 0.8])[plank]
    rings = (V * 22 + 0.8 * noise(5, 2.4, stretch=3) + plank * 0.37) % 1
    tone = 0.45 * rings**2 + 0.12 * noise(6, 0.8, stretch=14) + np.array([1, 3, 0, 2])[plank] / 10
    face = step(0, 1.8, np.minimum(to_edge(V * 4) * 64, to_edge(along) * 256))
    return lit(mix((50, 30, 18), mix((206, 154, 96), (122, 72, 38), tone), face), face)


def marble():
    veins = np.abs(np.sin(TURN * (U + V) + 1.1 * noise(7, 1.9)))
    fine = np.abs(np.sin(TURN * (2 * U - V) + 1.6 * noise(8, 1.8)))
    stone = mix((12, 58, 56), (44, 122, 106), step(-2, 2.5, noise(9, 1.4)))
    stone = mix(stone, (170, 214, 198), 0.5 * (1 - fine) ** 8)
    return mix(stone, (238, 226, 186), (1 - veins) ** 9)


def tiles():
    x, y = to_edge(U * 2), to_edge(V * 2)
    radius, angle = np.hypot(x - 0.5, y - 0.5), np.arctan2(y - 0.5, x - 0.5)
    petals = radius - 0.27 - 0.07 * np.cos(8 * angle)
    colour = np.full((SIZE, SIZE, 3), (240, 234, 218))
    for distance, glaze in [
        (np.abs(petals - 0.06) - 0.008, (28, 66, 140)),
        (petals, (28, 66, 140)),
        (petals + 0.11, (110, 176, 206)),
        (radius - 0.07, (232, 170, 52)),
        (x + y - 0.24, (28, 66, 140)),
        (x + y - 0.17, (232, 170, 52)),
    ]:
        colour = mix(colour, glaze, step(0.006, -0.006, distance))
    face = step(0.004, 0.02, np.minimum(x, y))
    return lit(mix((150, 144, 132), colour, face), face + 0.5 * noise(10, 2))


def cobbles():
    rng = np.random.default_rng(11)
    centres = (np.mgrid[:6, :6].reshape(2, -1) + rng.uniform(0.12, 0.88, (2, 36))) / 6
    distances = np.hypot(to_edge(U[..., None] - centres[0]), to_edge(V[..., None] - centres[1]))
    nearest, second = np.moveaxis(np.sort(distances)[..., :2], -1, 0)
    inside = (second - nearest) * SIZE + 0.6 * noise(12, 1.3)
    stone = mix((104, 112, 126), (184, 170, 150), rng.random(36)[distances.argmin(-1)])
    moss = mix((36, 44, 26), (84, 104, 44), step(-1, 2, noise(13, 0.8)))
    height = 7 * (1 - np.exp(-inside.clip(0) / 7)) + 0.4 * noise(14, 1.3)
    return lit(mix(moss, stone, step(2, 5, inside)), height)


def lattice():
    """Brass rings with nothing between them: the sample that has alpha."""
    height = np.zeros((SIZE, SIZE))
    for shift in (0, 0.5):
        radius = np.hypot(to_edge(U * 3 + shift), to_edge(V * 3 + shift))
        height = np.maximum(height, 1 - ((radius - 0.44) / 0.055) ** 2)
    brass = mix((128, 82, 26), (226, 176, 78), height + 0.08 * noise(15, 1.2))
    return np.dstack([lit(brass, 3 * height), 255 * step(0, 0.45, height)])


if __name__ == "__main__":
    for name, paint in {
        "brick.png": brick,
        "cobbles.jpg": cobbles,
        "lattice.png": lattice,
        "marble.jpg": marble,
        "tiles.png": tiles,
        "wood.png": wood,
    }.items():
        image = Image.fromarray(np.rint(paint()).clip(0, 255).astype(np.uint8))
        image.save(Path(__file__).with_name(name), optimize=True, quality=90)
