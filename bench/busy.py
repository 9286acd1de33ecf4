"""How many frames a load takes beside an application that holds the GIL for all of each frame."""

import argparse
import gc
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median

import numpy as np
import trio

import asyncvk
from asyncvk._cli.bench.blocking import decode_with_pillow

from . import markdown
from .contenders import as_rgba
from .inputs import Inputs

FRAME_SECONDS = 1 / 60
_WORK = {  # a title, the input, and the method that takes it
    "sprites": ("{:,} sprites", Inputs.sprites, "load_many"),
    "separate": ("The same, a `load` for each", Inputs.sprites, "load"),
    "atlas": ("`load_atlas` of them", Inputs.sprites, "load_atlas"),
    "icons": ("{:,} icons of 32x32", Inputs.icons, "load_many"),
    "png": ("{} PNG maps", Inputs.png, "load_many"),
    "thumbnails": ("{} JPEGs of 128x128", Inputs.thumbnails, "load_many"),
    "one": ("One sprite", lambda inputs: inputs.sprites()[:1], "load"),
}


class Application:
    """A frame is a fixed amount of pure Python, which takes 16.7 ms when nothing else runs."""

    def __init__(self):
        self._steps = 200_000
        self._steps = int(self._steps * FRAME_SECONDS / min(self.frame() for _ in range(20)))

    def frame(self):
        start, total = time.perf_counter(), 0
        for step in range(self._steps):
            total += step & 3
        return time.perf_counter() - start

    def alone(self):
        gc.collect()
        return median(self.frame() for _ in range(5))


@dataclass
class Run:
    frames: list[float]  # the time of each, until the application saw the last texture
    alone: float  # that of a frame just before


def beside_a_thread(application, uploader, method, paths):
    alone, frames, call = application.alone(), [], getattr(uploader, method)
    futures = [call(path) for path in paths] if method == "load" else [call(paths)]
    while not all(future.done() for future in futures):
        frames.append(application.frame())
    return Run(frames, alone), [future.result() for future in futures]


async def beside_a_task(application, uploader, method, paths):
    alone, frames, call = application.alone(), [], getattr(uploader, method)
    arguments = paths if method == "load" else [paths]
    results = {}

    async def load(index):
        results[index] = await call(arguments[index])

    async with trio.open_nursery() as nursery:
        for index in range(len(arguments)):
            nursery.start_soon(load, index)
        await trio.lowlevel.checkpoint()
        while len(results) < len(arguments):
            frames.append(application.frame())
            await trio.lowlevel.checkpoint()
    return Run(frames, alone), [results[index] for index in range(len(arguments))]


async def check_and_close(uploader, paths, results):
    """Compare the last image with Pillow's pixels."""
    loaded = results[0] if isinstance(results[0], list) else results
    if isinstance(last := loaded[-1], asyncvk.Atlas):
        at = last[paths[-1]]
        page = await uploader.read(last.texture, layer=at.layer)
        pixels = page[at.y : at.y + at.height, at.x : at.x + at.width]
    else:
        pixels = as_rgba(await uploader.read(last))
    tolerance = 2 if paths[-1].suffix == ".jpg" else 0
    if np.abs(pixels.astype(np.int16) - decode_with_pillow(paths[-1])).max() > tolerance:
        raise ValueError(f"wrong pixels for {paths[-1]}")
    for each in loaded:
        each.close()


def measure(device, application, method, paths, runs):
    """The runs beside a thread, and those beside a task. The first of each is a warm-up."""
    threaded, tasked = [], []
    with asyncvk.background_uploader(device) as background:
        for _ in range(1 + runs):
            run, results = beside_a_thread(application, background, method, paths)
            background.run(check_and_close, background.uploader, paths, results).result()
            threaded.append(run)

    async def in_trio():
        async with asyncvk.open_uploader(device) as uploader:
            for _ in range(1 + runs):
                run, results = await beside_a_task(application, uploader, method, paths)
                await check_and_close(uploader, paths, results)
                tasked.append(run)

    trio.run(in_trio)
    return threaded[1:], tasked[1:]


def cells(runs):
    counts = [len(run.frames) for run in runs]
    slowdown = median(mean(run.frames) / run.alone for run in runs if run.frames)
    return f"{median(counts):g} ({min(counts)} to {max(counts)})", f"{slowdown:.2f}x"


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m bench.busy", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, metavar="DIR", help="has pbr/ and sprites/; else images are made up")
    add("--runs", type=int, default=7, metavar="N", help="timed runs of each (default 7)")
    add("--only", nargs="+", choices=_WORK, default=list(_WORK), help="measure only these")
    arguments = parser.parse_args(argv)
    application, rows = Application(), []
    with tempfile.TemporaryDirectory() as scratch, asyncvk.Device.create() as device:
        inputs = Inputs(arguments.data, Path(scratch))
        for title, find, method in (_WORK[name] for name in arguments.only):
            paths = find(inputs)
            print(f"measuring {title.format(len(paths))}", file=sys.stderr)
            threaded, tasked = measure(device, application, method, paths, arguments.runs)
            rows.append((title.format(len(paths)), *cells(threaded), *cells(tasked)))
        print(markdown.heading(device.info), end="\n\n")
    header = ("", "Frames, as a thread", "Frame time", "Frames, as a task", "Frame time")
    print(markdown.table(header, rows))


if __name__ == "__main__":
    main()
