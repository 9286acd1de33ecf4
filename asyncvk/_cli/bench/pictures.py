"""Made-up images that cost a codec about what real textures do."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from PIL import Image


def make_picture(width: int, height: int, seed: int) -> NDArray[np.uint8]:
    """RGBA with smooth shapes under fine grain. Flat colour or pure noise would decode too fast."""
    random = np.random.default_rng(seed)
    coarse = random.integers(0, 248, (height // 32 + 2, width // 32 + 2, 3), np.uint8)
    smooth = Image.fromarray(coarse).resize((width, height), Image.Resampling.BILINEAR)
    pixels = np.array(smooth.convert("RGBA"))
    pixels[..., :3] += random.integers(0, 4, (height, width, 1), np.uint8)
    return pixels
