"""How atlases scale, and how the packer compares with rectpack: `python -m bench.atlas`.

The exit status is 1 if a target is missed. docs/benchmarks.md has the method and the figures.
"""

import argparse
import random
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

import imagecodecs
import numpy as np
import trio

import asyncvk
from asyncvk._atlas.packer import pack_tightly
from asyncvk._cli.bench.lateness import beside_timer

FEW, MANY = 2_000, 20_000


class Stopwatch:
    def __enter__(self):
        self._start = time.perf_counter(), time.process_time()
        return self

    def __exit__(self, *exc_info):
        self.wall = time.perf_counter() - self._start[0]
        self.cpu = time.process_time() - self._start[1]


def random_sizes(count, least, most):
    rng = random.Random(0)
    return [(rng.randint(least, most), rng.randint(least, most)) for _ in range(count)]


def write_sprites(folder, count):
    folder.mkdir()
    rng = np.random.default_rng(0)
    for index, (width, height) in enumerate(random_sizes(count, 8, 32)):
        pixels = rng.integers(0, 256, (height, width, 4), np.uint8)
        (folder / f"{index}.png").write_bytes(imagecodecs.png_encode(pixels))


async def scaling(root, repeats):
    runs = {FEW: [], MANY: []}
    for count in runs:
        write_sprites(root / str(count), count)
    async with asyncvk.open_uploader() as uploader:
        print(f"load_atlas of PNG files, 8 to 32 texels a side, on {uploader.device.info.name}")
        for _ in range(repeats):
            for count, watches in runs.items():
                with Stopwatch() as watch:
                    atlas = await uploader.load_atlas(root / str(count))
                atlas.close()
                watches.append(watch)
        worst = []
        for _ in range(repeats):
            late = []
            (await beside_timer(partial(uploader.load_atlas, root / str(MANY)), late)).close()
            worst.append(max(late) * 1e3)
    wall, cpu = (
        {count: median(getattr(watch, clock) for watch in runs[count]) for count in runs}
        for clock in ("wall", "cpu")
    )
    for count in runs:
        print(f"  {count:6,} sprites: {wall[count]:.3f} s, {cpu[count]:.3f} s of CPU")
    ratio = wall[MANY] / wall[FEW]
    print(f"  {ratio:.1f} times as long (target: at most 12), {cpu[MANY] / cpu[FEW]:.1f} by CPU")
    spread = f"{median(worst):.0f} ms ({min(worst):.0f} to {max(worst):.0f})"
    print(f"  worst lateness of a 2 ms timer during {MANY:,}: {spread} (target: at most 20)")
    return ratio <= 12 and median(worst) <= 20


async def changing(root):
    """`remove` and then `add` on sheets whose frames touch, on pages of one size."""
    page = imagecodecs.png_encode(np.zeros((4096, 4096, 4), np.uint8))
    (root / "page.png").write_bytes(page)
    cpu = {}
    print("remove, then add, on a loaded sheet of 4096x4096")
    async with asyncvk.open_uploader() as uploader:
        for count in (300, 30_000):
            regions = (f"s{i}\nbounds:{i % 256 * 16},{i // 256 * 16},16,16" for i in range(count))
            (root / "sheet.atlas").write_text("\n".join(["page.png", *regions]))
            with await uploader.load_sheet(root / "sheet.atlas") as atlas:
                times = []
                for step in range(50):
                    with Stopwatch() as watch:
                        atlas.remove(f"s{count - 1 - 2 * step}")
                        await atlas.add(f"new{step}", np.full((12, 12), step, np.uint8))
                    times.append(watch.cpu)
            cpu[count] = median(times)
            first = f"the first {times[0] * 1e3:.0f}"
            print(f"  {count:6,} frames: {cpu[count] * 1e3:.1f} ms of CPU, {first}")
    print(f"  {cpu[30_000] / cpu[300]:.1f} times as long (target: at most 2)")
    return cpu[30_000] <= 2 * cpu[300]


def against_rectpack(repeats):
    import rectpack

    sizes = random_sizes(FEW, 8, 64)
    area = sum(width * height for width, height in sizes)
    times = []
    for _ in range(repeats):
        with Stopwatch() as watch:
            packing = pack_tightly(sizes, 16384)
        times.append(watch.cpu)
    ours = median(times)
    print(f"Packing {FEW:,} rectangles, 8 to 64 a side")
    print(f"  asyncvk:  {ours:.4f} s of CPU, {area / packing.area:.2%} of the page covered")

    # rectpack must be told a size. If it cannot fit everything in ours, it packs less densely.
    with Stopwatch() as theirs:
        packer = rectpack.newPacker()
        for size in sizes:
            packer.add_rect(*size)
        packer.add_bin(packing.width, packing.height)
        packer.pack()
    placed = packer.rect_list()
    covered = sum(width * height for _, _, _, width, height, _ in placed)
    used = max(r[1] + r[3] for r in placed) * max(r[2] + r[4] for r in placed)
    print(
        f"  rectpack: {theirs.cpu:.4f} s of CPU, {covered / used:.2%} of the page covered, "
        f"{len(sizes) - len(placed)} rectangles left over"
    )
    print(f"  {theirs.cpu / ours:.0f} times as fast (target: at least 10, and no less covered)")
    return theirs.cpu >= 10 * ours and area / packing.area >= covered / used


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--no-rectpack", action="store_true", help="it takes minutes")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        scales = trio.run(scaling, Path(root), arguments.repeats)
        changes = trio.run(changing, Path(root))
    packs = arguments.no_rectpack or against_rectpack(arguments.repeats)
    return 0 if scales and changes and packs else 1


if __name__ == "__main__":
    sys.exit(main())
