"""A long run: loads of mixed sizes, a third of them cancelled at random, beside a busy pool.

    python -m bench.soak [--loads 100000] [--profile amd]

It fails if a pixel is wrong, if resident memory grows after the warm-up, if the pool exceeds
its budget, or if anything is left.
"""

import argparse
import ctypes
import os
import random
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import trio
from numpy.typing import NDArray
from PIL import Image

import asyncvk
from tests.simgpu import LAYER, PROFILES, SimGpu

MIB = 1 << 20
TASKS = 64
SAMPLES = 20  # of resident memory; the first quarter is the warm-up
CHECK_ONE_IN = 10
POOL_BUDGET = 12 * MIB
POOL_ENTRIES = 48
ALLOWED_GROWTH = 16 * MIB
SIDES = {8: 30, 32: 40, 100: 20, 300: 8, 700: 1.8, 1400: 0.2}  # and how often, in percent

Case = tuple[Path | NDArray[np.uint8], NDArray[np.uint8]]  # a source and its pixels


def make_cases(folder: Path) -> dict[int, list[Case]]:
    rng = np.random.default_rng(0)
    cases: dict[int, list[Case]] = {side: [] for side in SIDES}
    for side in SIDES:
        for number in range(6):
            pixels = rng.integers(0, 256, (side + number, side - number, 4), np.uint8)
            Image.fromarray(pixels).save(path := folder / f"{side}-{number}.png", compress_level=1)
            cases[side] += [(path, pixels), (pixels, pixels)]
    return cases


def resident_bytes() -> int:
    """What is in use. glibc would keep tens of MiB of freed memory, more or less by chance."""
    ctypes.CDLL(None).malloc_trim(0)
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")


async def churn_a_pool(
    uploader: asyncvk.Uploader,
    cases: dict[int, list[Case]],
    rng: random.Random,
    frames: int,
    tally: dict[str, int],
) -> None:
    """Entries come, go, change their sources and their sizes, and are then checked at full size."""

    def pick() -> Case:
        return rng.choice(cases[rng.choice([32, 100, 300, 300, 700])])

    with uploader.pool(POOL_BUDGET, watch=True) as pool:
        shown: dict[asyncvk.Entry, NDArray[np.uint8]] = {}
        for _ in range(frames):
            source, pixels = pick()
            if len(shown) < POOL_ENTRIES:
                entry = pool.get(source, placeholder=(rng.randrange(256), 0, 2))
                if entry in shown:
                    entry.close()
                shown.setdefault(entry, pixels)
            for entry in rng.choices(list(shown), k=4):
                entry.want(rng.choice([0, 0, 100, 300, 1000]), rng.randint(0, 1))
            if (chance := rng.random()) < 0.3:
                entry.replace(source)
                shown[entry] = pixels
            elif chance < 0.5:
                entry.close()
                del shown[entry]
            tally["swapped"] += len(pool.advance())
            tally["over budget"] += pool.statistics().resident_bytes > POOL_BUDGET
            await trio.sleep(0.002)
        for rank, (entry, pixels) in enumerate(list(shown.items())[:4]):
            entry.want(10_000, priority=2 + rank)
            await pool.settle()
            tally["checked"] += 1
            tally["wrong"] += not np.array_equal(await uploader.read(entry.texture), pixels)
        tally["wrong"] += any(entry.error for entry in shown)


async def soak(device: asyncvk.Device, cases: dict[int, list[Case]], loads: int) -> list[str]:
    """Run, print the figures, and return what went wrong."""
    rng = random.Random(0)
    tally = dict.fromkeys(["cancelled in time", "cancelled too late", "checked", "wrong"], 0)
    tally |= {"swapped": 0, "over budget": 0}

    async def load_some(count: int) -> None:
        for side in rng.choices(list(SIDES), list(SIDES.values()), k=count):
            source, pixels = rng.choice(cases[side])
            upload = uploader.start(source, priority=rng.randint(0, 2), mipmaps=rng.random() < 0.1)
            if rng.random() < 1 / 3:
                await trio.sleep(rng.choice([0, 0.001, 0.005]) * rng.random())
                if upload.cancel():
                    tally["cancelled in time"] += 1
                    continue
                tally["cancelled too late"] += 1
            with await upload.wait() as texture:
                if rng.randrange(CHECK_ONE_IN) == 0:
                    tally["checked"] += 1
                    tally["wrong"] += not np.array_equal(await uploader.read(texture), pixels)

    resident = []
    started = time.perf_counter()
    async with asyncvk.open_uploader(device, staging_bytes=8 * MIB) as uploader:
        for sample in range(SAMPLES):
            async with trio.open_nursery() as nursery:
                frames = max(loads // SAMPLES // 20, 20)
                nursery.start_soon(churn_a_pool, uploader, cases, rng, frames, tally)
                for task in range(TASKS):
                    share = range(sample * TASKS + task, loads, SAMPLES * TASKS)
                    nursery.start_soon(load_some, len(share))
            # Empty blocks stay for a few seconds, and on a software driver they are resident.
            with trio.fail_after(60):
                while (now := uploader.statistics()).pending or now.allocations > 1:  # the ring
                    await trio.sleep(0.01)
            resident.append(resident_bytes())
        end = uploader.statistics()

    warm = resident[SAMPLES // 4 :]
    third = len(warm) // 3
    growth = float(np.median(warm[-third:]) - np.median(warm[:third]))
    left = {name: getattr(end, name) for name in ("pending", "live_textures", "staging_in_use")}
    print(f"{loads:,} loads on {device.name} in {time.perf_counter() - started:.0f} s: {tally}")
    print("resident MiB:", *(round(size / MIB) for size in resident))
    print(f"growth after the warm-up: {growth / MIB:+.1f} MiB; at the end: {left}")
    failures = {
        "wrong pixels": tally["wrong"] or not tally["checked"],
        "the pool exceeded its budget": tally["over budget"],
        "resident memory grew": growth > ALLOWED_GROWTH,
        "something was left": any(left.values()),
    }
    return [failure for failure, happened in failures.items() if happened]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--loads", type=int, default=100_000)
    parser.add_argument("--profile", choices=PROFILES, help="run on this simulated GPU")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        cases = make_cases(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        sim = stack.enter_context(SimGpu(arguments.profile)) if arguments.profile else None
        with asyncvk.Device.create(layers=[LAYER] if sim else []) as device:
            failures = trio.run(soak, device, cases, arguments.loads)
        if sim:
            print(f"This was the simulated GPU, profile {arguments.profile}.")
            failures += [*sim.violations(), *sim.live_objects()]
    print("FAILED:" if failures else "passed", *failures)
    return bool(failures)


if __name__ == "__main__":
    raise SystemExit(main())
