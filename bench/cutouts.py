"""What `bleed` and `alpha_cutoff` cost: `python -m bench.cutouts`.

The output is Markdown, and the exit status is 1 if a target is missed.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import trio
from PIL import Image

import asyncvk

from .atlas import Stopwatch
from .inputs import Inputs
from .markdown import heading, spread, table

BOTH = {"bleed": True, "alpha_cutoff": 0.5}
SIDES = 1024, 2048, 4096
TEXELS = 3 * 4096**2  # loaded at each size


def blades(height, width):
    """Alpha in slanting stripes with soft edges, of which two thirds is invisible."""
    y, x = np.ogrid[:height, :width]
    return (np.clip(4 * np.sin(x / 5 + 3 * np.sin(y / 90)) - 2, 0, 1) * 255).astype(np.uint8)


def one_texel(height, width):
    alpha = np.zeros((height, width), np.uint8)
    alpha[-1, -1] = 255
    return alpha


def diagonal(height, width):
    return np.eye(height, width, dtype=np.uint8) * 255


def with_alpha(path, target):
    with Image.open(path) as image:
        rgb = np.asarray(image.convert("RGB"))
    Image.fromarray(np.dstack([rgb, blades(*rgb.shape[:2])])).save(target)
    return target


async def seconds(uploader, sources, **options):
    with Stopwatch() as watch:
        textures = await uploader.load_many(sources, mipmaps=True, **options)
    for texture in textures:
        texture.close()
    return watch.wall


async def measure(paths, repeats):
    async with asyncvk.open_uploader() as uploader:
        # They alternate, so that a change in the machine's load meets both. The first warms up.
        pairs = [
            (await seconds(uploader, paths), await seconds(uploader, paths, **BOTH))
            for _ in range(repeats + 1)
        ]
        costs = {}
        for name, mask in ("Blades", blades), ("A diagonal", diagonal), ("One texel", one_texel):
            for side in SIDES:
                pixels = np.dstack([np.full((side, side, 3), 99, np.uint8), mask(side, side)])
                # User time, as only the largest also waits for the kernel to clear fresh pages.
                before = os.times().user
                for _ in range(TEXELS // side**2):
                    await seconds(uploader, [pixels], **BOTH)
                costs.setdefault(name, []).append((os.times().user - before) / TEXELS * 1e9)
        return uploader.device.info, *zip(*pairs[1:], strict=True), costs


def report(info, plain, both, costs):
    ratio = median(both) / median(plain)
    growth = max(row[-1] / row[0] for row in costs.values())
    targets = [
        ("At most twice the time of `mipmaps=True` alone", f"{ratio:.2f}", ratio <= 2),
        ("16 times the texels cost at most 1.5 times as much each", f"{growth:.2f}", growth <= 1.5),
    ]
    times = [("`mipmaps=True`", spread(plain)), ("With both options", spread(both))]
    print(
        heading(info),
        table(["The PNG maps with an alpha channel", "ms, median (range)"], times),
        table(
            ["Visible; ns of user CPU time a texel", *(f"{side}x{side}" for side in SIDES)],
            ([name, *(f"{cost:.1f}" for cost in row)] for name, row in costs.items()),
        ),
        table(["Target", "Measured", "Met"], ((*t[:2], "yes" if t[2] else "no") for t in targets)),
        sep="\n\n",
    )
    return all(met for _, _, met in targets)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR", help="has pbr/*.png (default: made up)")
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        maps = Inputs(arguments.data, Path(scratch)).png()
        paths = [with_alpha(path, Path(scratch, f"alpha-{path.name}")) for path in maps]
        results = trio.run(measure, paths, arguments.repeats)
    return 0 if report(*results) else 1


if __name__ == "__main__":
    sys.exit(main())
