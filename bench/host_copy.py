"""`queue="host"` beside the queue that "auto" takes, on a driver that has both."""

import argparse
import tempfile
import time
from pathlib import Path

import trio

import asyncvk

from . import markdown
from .inputs import Inputs

QUEUES = ("auto", "host")


async def measure(device, workloads):
    """The seconds of each run, by workload and queue. The two take turns, after a warm-up."""
    seconds = {(title, queue): [] for title in workloads for queue in QUEUES}
    async with (
        asyncvk.open_uploader(device, queue="auto") as queued,
        asyncvk.open_uploader(device, queue="host") as direct,
    ):
        for title, (paths, runs) in workloads.items():
            for run in range(runs + 1):
                for queue, uploader in zip(QUEUES, (queued, direct), strict=True):
                    start = time.perf_counter()
                    if len(paths) == 1:
                        textures = [await uploader.load(paths[0])]
                    else:
                        textures = await uploader.load_many(paths)
                    seconds[title, queue] += [time.perf_counter() - start] * bool(run)
                    for texture in textures:
                        texture.close()
                    await trio.sleep(0.002 if len(paths) == 1 else 0.05)  # freeing is not timed
    return seconds


def main():
    parser = argparse.ArgumentParser(prog="python -m bench.host_copy", description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public test images")
    parser.add_argument("--runs", type=int, default=9)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, asyncvk.Device.create() as device:
        inputs, runs = Inputs(arguments.data, Path(scratch)), arguments.runs
        sprites, maps = inputs.sprites(), inputs.png()
        workloads = {
            "A lone 32x32 icon": (inputs.icons(1), 30 * runs),
            f"{len(sprites)} sprites": (sprites, runs),
            f"{len(maps)} PNG maps": (maps, runs),
        }
        seconds = trio.run(measure, device, workloads)
        print(markdown.heading(device.info), end="\n\n")
    rows = ([title, *(markdown.spread(seconds[title, q]) for q in QUEUES)] for title in workloads)
    print(markdown.table(["Milliseconds", *(f'`queue="{queue}"`' for queue in QUEUES)], rows))


if __name__ == "__main__":
    main()
