"""What `compress=` and `cache=` cost and give, on 12 PNG maps: `python -m bench.compress`.

The output is Markdown, and the exit status is 1 if a target is missed.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median

import imagecodecs
import numpy as np
import trio
from PIL import Image

import asyncvk
from asyncvk._compress import bake

from .atlas import Stopwatch
from .inputs import Inputs

PLAIN, FIRST, CACHED, MEMORY = (
    "Plain",
    "Compressed, first load",
    "Compressed, from the cache",
    "The cache's files, from memory",
)


async def timed(uploader, sources, **options):
    """The stopwatch, and the device memory that the textures took."""
    with Stopwatch() as watch:
        textures = await uploader.load_many(sources, mipmaps=True, **options)
    nbytes = sum(texture.nbytes for texture in textures)
    for texture in textures:
        texture.close()
    return watch, nbytes


async def psnr(uploader, path):
    """Of level 0, over the channels that the file uses."""
    with await uploader.load(path, mipmaps=True, compress="bc7") as texture:
        blocks = await uploader.read(texture)
    with Image.open(path) as image:
        original = np.asarray(image.convert("RGBA"))
    channels = 3 if original[..., 3].min() == 255 else 4
    decoded = imagecodecs.bcn_decode(blocks.tobytes(), 7, shape=original.shape)
    error = np.mean(np.square(decoded.astype(np.float32) - original)[..., :channels])
    return 10 * np.log10(255**2 / max(error, 1e-9))


async def measure(paths, cache, repeats):
    runs = {name: [] for name in (PLAIN, FIRST, CACHED, MEMORY)}
    async with asyncvk.open_uploader(cache=cache) as uploader:
        for _ in range(min(repeats, 3)):
            shutil.rmtree(cache, ignore_errors=True)
            runs[FIRST].append(await timed(uploader, paths, compress=True))
        # Equal maps share an entry, so the folder alone could hold too few files.
        files = [entry_of(path, cache.with_name("baked.ktx2")) for path in paths]
        misses = uploader.statistics().cache_misses
        # One kind after another, so that none pays for freeing the larger textures of the last.
        kinds = (PLAIN, paths, False), (CACHED, paths, True), (MEMORY, files, False)
        for name, sources, compress in kinds:
            await timed(uploader, sources, compress=compress)
            runs[name] = [await timed(uploader, sources, compress=compress) for _ in range(repeats)]
        assert uploader.statistics().cache_misses == misses
        return uploader.device.info, runs, [await psnr(uploader, path) for path in paths]


def entry_of(path, scratch):
    bake(path, scratch, mipmaps=True)
    return scratch.read_bytes()


def report(info, runs, scores):
    software = ", a software driver" if info.type == "cpu" else ""
    print(f"{len(scores)} PNG maps with mipmaps on {info.name}{software}. Medians.\n")
    print("| Load | Time, ms | CPU, ms | Texels, MiB |\n| --- | --- | --- | --- |")
    wall, size = {}, {}
    for name, results in runs.items():
        wall[name], size[name] = median(watch.wall for watch, _ in results), results[0][1]
        cpu = median(watch.cpu for watch, _ in results)
        print(f"| {name} | {1e3 * wall[name]:,.0f} | {1e3 * cpu:,.0f} | {size[name] / 2**20:.1f} |")

    share, gain = size[CACHED] / size[PLAIN], wall[PLAIN] / wall[CACHED]
    toll = wall[CACHED] / wall[MEMORY]
    targets = [
        ("Every map at least 40 dB", f"{min(scores):.1f} at worst", min(scores) >= 40),
        ("A quarter of the memory", f"{share:.3f}", round(share, 3) <= 0.25),
        ("Cached at least 4 times as fast as plain (aim: 8)", f"{gain:.1f}", gain >= 4),
        ("Cached within twice the time from memory", f"{toll:.2f}", toll <= 2),
    ]
    print("\n| Target | Measured | Met |\n| --- | --- | --- |")
    for target, measured, met in targets:
        print(f"| {target} | {measured} | {'yes' if met else 'no'} |")
    return all(met for _, _, met in targets)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR", help="has pbr/*.png (default: made up)")
    parser.add_argument("--repeats", type=int, default=15)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        paths = Inputs(arguments.data, Path(scratch)).png()
        results = trio.run(measure, paths, Path(scratch, "cache"), arguments.repeats)
    return 0 if report(*results) else 1


if __name__ == "__main__":
    sys.exit(main())
