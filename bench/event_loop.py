"""What loading costs an event loop: how late a timer is, and the frames that a stream takes."""

import argparse
import gc
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import trio

import asyncvk
from asyncvk._cli.bench.lateness import beside_timer

from . import markdown
from .busy import Application, check_and_close
from .inputs import Inputs


async def as_tasks(load, paths):
    textures = [None] * len(paths)

    async def one(index):
        textures[index] = await load(paths[index])

    async with trio.open_nursery() as nursery:
        for index in range(len(paths)):
            nursery.start_soon(one, index)
    return textures


async def streamed(uploader, paths, wrap=list):
    async with uploader.stream(wrap(paths)) as uploads:
        textures = {upload.source: await upload.wait() async for upload in uploads}
    return [textures[path] for path in paths]


async def lateness(uploader, load, paths, runs):
    """The cells of a row. Without an uploader, `load` gives no textures."""
    late, seconds = [], []
    for run in range(1 + runs):  # The first is a warm-up.
        gc.collect()
        start = time.perf_counter()
        textures = await beside_timer(partial(load, paths), late if run else [])
        seconds.append(time.perf_counter() - start)
        if uploader:
            await check_and_close(uploader, paths, textures)
        del textures
        await trio.sleep(0.05)  # for them to be freed
    figures = median(seconds[1:]), *np.percentile(late, [50, 99, 100])
    return [f"{1000 * figure:.1f}" for figure in figures]


async def frames(uploader, application, load, paths, runs):
    counts = []
    for _ in range(1 + runs):
        count, textures = 0, []

        async def collect(textures=textures):
            textures += await load(paths)

        async with trio.open_nursery() as nursery:
            nursery.start_soon(collect)
            await trio.lowlevel.checkpoint()
            while not textures:
                application.frame()
                count += 1
                await trio.lowlevel.checkpoint()
        await check_and_close(uploader, paths, textures)
        counts.append(count)
    return f"{median(counts[1:]):g} ({min(counts[1:])} to {max(counts[1:])})"


async def measure(inputs, runs):
    icons, sprites, application = inputs.icons(), inputs.sprites(), Application()
    async with asyncvk.open_uploader() as uploader:
        print(markdown.heading(uploader.device.info), end="\n\n")
        stream = partial(streamed, uploader)
        ways = {
            "`load_many`": (uploader, uploader.load_many),
            "`stream`": (uploader, stream),
            "A task and a `load` for each": (uploader, partial(as_tasks, uploader.load)),
            "Those tasks alone, which load nothing": (None, partial(as_tasks, _nothing)),
        }
        rows = [(name, *await lateness(*way, icons, runs)) for name, way in ways.items()]
        header = (f"{len(icons):,} icons, ms", "Time", "A timer's lateness: p50", "p99", "Worst")
        print(markdown.table(header, rows), end="\n\n")
        ways = {"`stream` of a list": stream, "Of an iterator": partial(stream, wrap=iter)}
        rows = [
            (name, await frames(uploader, application, way, sprites, runs))
            for name, way in ways.items()
        ]
        print(markdown.table((f"{len(sprites)} sprites, beside a busy task", "Frames"), rows))


async def _nothing(path):
    await trio.lowlevel.checkpoint()


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m bench.event_loop", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, metavar="DIR", help="has sprites/; else images are made up")
    add("--runs", type=int, default=15, metavar="N", help="timed runs of each (default 15)")
    arguments = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as scratch:
        trio.run(measure, Inputs(arguments.data, Path(scratch)), arguments.runs)


if __name__ == "__main__":
    main()
