"""Draw an alpha-tested cut-out into the distance, without and with `bleed` and `alpha_cutoff`.

python examples/cutouts.py PNG
"""

import sys

import numpy as np
import trio
from PIL import Image, ImageDraw

import asyncvk

CUTOFF = 0.5
WIDTH, HEIGHT, LABEL = 300, 260, 22
GROUND = (58, 44, 34)
PANELS = {
    "mipmaps=True": {},
    "with bleed=True": {"bleed": True},
    f"and alpha_cutoff={CUTOFF}": {"bleed": True, "alpha_cutoff": CUTOFF},
}


def grass(side=256):
    """Green blades on invisible white, as many a paint program saves them."""
    image = Image.new("RGBA", (side, side), (255, 255, 255, 0))
    for x, y, lean, shade in np.random.default_rng(1).random((300, 4)):
        for across, down in np.ndindex(3, 3):  # so that it tiles
            u, v = (x + across - 1) * side, (y + down - 1) * side
            blade = [(u - 0.7, v), (u + 0.7, v), (u + (lean - 0.5) * side / 5, v - side / 5)]
            ImageDraw.Draw(image).polygon(blade, (40, int(130 + 70 * shade), 30, 255))
    return image


async def main(path):
    picture = Image.new("RGB", (WIDTH * len(PANELS), HEIGHT + LABEL), (24, 25, 29))
    async with asyncvk.open_uploader() as uploader:
        for index, (label, options) in enumerate(PANELS.items()):
            texture = await uploader.load(grass(), mipmaps=True, **options)
            drawn = await uploader.draw(texture, shape="floor", size=(WIDTH - 4, HEIGHT))
            # The alpha test, which a renderer does in its fragment shader.
            tested = np.where(drawn[..., 3:] >= 255 * CUTOFF, drawn[..., :3], np.uint8(GROUND))
            picture.paste(Image.fromarray(tested), (index * WIDTH + 2, LABEL))
            ImageDraw.Draw(picture).text((index * WIDTH + 6, 3), label, "white", font_size=14)
    picture.quantize(64).save(path, optimize=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    trio.run(main, sys.argv[1])
