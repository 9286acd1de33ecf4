"""Pack a folder of sprites, add one more at run time, and print where each one lies.

python examples/atlas.py FOLDER
"""

import sys

import numpy as np
import trio

import asyncvk


async def main(folder):
    async with asyncvk.open_uploader() as uploader:
        # min_pages keeps the pages at their full size, which leaves room to add to them.
        atlas = await uploader.load_atlas(folder, trim=True, page_size=2048, min_pages=1)
        await atlas.add("white", np.full((4, 4, 4), 255, np.uint8))

        # Bind atlas.texture.view as a sampler2DArray, and give a quad region.uv and region.layer.
        for name, region in atlas.items():
            print(f"{name}: {region.width}x{region.height} on page {region.layer}, {region.uv[0]}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    trio.run(main, sys.argv[1])
