"""Other kinds of image beside a busy application, photographs, and a crowded machine.

Frame counts can differ from one process to the next, so each figure is taken in several.
"""

import argparse
import multiprocessing
import subprocess
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import mean, median

import numpy as np
from PIL import Image

import asyncvk
from asyncvk._cli.bench.blocking import decode_with_pillow
from asyncvk._cli.bench.machine import usable_cores

from . import markdown
from .busy import Application
from .inputs import Inputs

_SMALL = {  # a title, the suffix of the files, and the options
    "png": ("PNG", ".png", {}),
    "unused": ("PNG, with an unused `max_size`", ".png", {"max_size": 1024}),
    "shrunk": ("PNG, `max_size=32`", ".png", {"max_size": 32}),
    "tga": ("TGA", ".tga", {}),
    "bmp": ("BMP", ".bmp", {}),
    "jpeg": ("JPEG", ".jpg", {}),
    "zip": ("PNG from a zip file", ".png", {}),
    "cached": ("`compress=True`, from the cache", ".png", {"compress": True}),
    "encoded": ("`compress=True`, the first time", ".png", {"compress": True}),
}
_BESIDE_PILLOW = {
    "photos": "Eight 12-megapixel JPEGs, `max_size=250`",
    "png-photos": "The same as PNG",
    "maps": "12 PNG maps",
    "crowded": "The same, with a busy process on each core",
}
_THUMBNAIL = 250


def frames_until(application, future):
    frames = []
    while not future.done():
        frames.append(application.frame())
    return frames


def small_images(name, inputs, count, runs):
    """The median count of frames."""
    _, suffix, options = _SMALL[name]
    sources = paths = inputs.small(suffix, count)
    application, counts = Application(), []
    with ExitStack() as stack:
        device = stack.enter_context(asyncvk.Device.create())
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if name == "zip":
            with zipfile.ZipFile(scratch / "art.zip", "w", zipfile.ZIP_DEFLATED) as archive:
                for path in paths:
                    archive.write(path, path.name)
            root = zipfile.Path(scratch / "art.zip")
            sources = [root / path.name for path in paths]
        for run in range(1 + runs):
            if not run or name == "encoded":
                cache = scratch / f"cache {run}"
                uploader = stack.enter_context(asyncvk.background_uploader(device, cache=cache))
            application.alone()
            future = uploader.load_many(sources, **options)
            counts.append(len(frames_until(application, future)))
            seen = uploader.sample(future.result()[-1]).result()
            _check(seen, paths[-1], 0.03 if options else 0.01)
            for texture in future.result():
                texture.close()
    return median(counts[1:])


def _check(seen, path, within):
    light = ((decode_with_pillow(path)[..., :3] / 255 + 0.055) / 1.055) ** 2.4
    if np.abs(seen[..., :3].mean((0, 1)) - light.mean((0, 1))).max() > within:
        raise ValueError(f"wrong pixels for {path}")


def _thumbnail(path):
    with Image.open(path) as image:
        image.thumbnail((_THUMBNAIL, _THUMBNAIL))
        return np.asarray(image)


@contextmanager
def busy_processes(count):
    program = "import time\nend = time.time() + 600\nwhile time.time() < end: pass"
    others = [subprocess.Popen([sys.executable, "-c", program]) for _ in range(count)]
    try:
        yield
    finally:
        for other in others:
            other.kill()
            other.wait()


def beside_pillow(name, inputs, _, runs):
    """For asyncvk and for Pillow's threads: seconds when idle, frames, and their mean and most."""
    shrinks = name.endswith("photos")
    paths = inputs.photos(".png" if "png" in name else ".jpg") if shrinks else inputs.png()
    application, results = Application(), {"asyncvk": [], "Pillow": []}
    with (
        asyncvk.background_uploader() as uploader,
        ThreadPoolExecutor(usable_cores()) as threads,
        ThreadPoolExecutor(1) as waiter,
        busy_processes(usable_cores() * (name == "crowded")),
    ):
        decode = _thumbnail if shrinks else decode_with_pillow
        starts = {
            "asyncvk": partial(uploader.load_many, paths, max_size=_THUMBNAIL if shrinks else None),
            "Pillow": lambda: waiter.submit(list, threads.map(decode, paths)),
        }
        for _ in range(1 + runs):
            for who, start in starts.items():
                began = time.perf_counter()
                idle = start().result()
                seconds = time.perf_counter() - began
                if who == "asyncvk" and shrinks:
                    _check(uploader.sample(idle[-1]).result(), paths[-1], 0.01)
                for texture in idle if who == "asyncvk" else ():
                    texture.close()
                alone = application.alone()
                frames = frames_until(application, future := start())
                results[who].append((seconds, len(frames), mean(frames) / alone, max(frames)))
                for texture in future.result() if who == "asyncvk" else ():
                    texture.close()
    return {
        who: [*np.median(rows[1:], axis=0), max(row[-1] for row in rows[1:])]
        for who, rows in results.items()
    }


def _span(values, form="{:g}"):
    low, high = form.format(min(values)), form.format(max(values))
    return low if low == high else f"{low} to {high}"


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m bench.kinds", description=__doc__)
    add, parts = parser.add_argument, [*_SMALL, *_BESIDE_PILLOW]
    add("--data", type=Path, metavar="DIR", help="has pbr/; else images are made up")
    add("--runs", type=int, default=3, metavar="N", help="timed runs in a process (default 3)")
    add("--processes", type=int, default=3, metavar="N", help="for each figure (default 3)")
    add("--count", type=int, default=300, metavar="N", help="small images (default 300)")
    add("--only", nargs="+", choices=parts, default=parts, help="measure only these")
    arguments = parser.parse_args(argv)
    small, large, spawn = [], [], multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh,
    ):
        inputs = Inputs(arguments.data, Path(scratch))
        for name in arguments.only:
            print(f"measuring {name}", file=sys.stderr)
            measure = small_images if name in _SMALL else beside_pillow
            job = measure, name, inputs, arguments.count, arguments.runs
            found = [fresh.submit(*job).result() for _ in range(arguments.processes)]
            if name in _SMALL:
                small.append((_SMALL[name][0], _span(found)))
                continue
            for who in found[0]:
                seconds, frames, slowdown, longest, worst = zip(
                    *(f[who] for f in found), strict=True
                )
                times = (_span(np.multiply(each, 1e3), "{:.0f}") for each in (seconds, longest))
                cells = next(times), _span(frames), _span(slowdown, "{:.2f}x"), next(times)
                large.append((_BESIDE_PILLOW[name], who, *cells, markdown.ms(max(worst))))
    with asyncvk.Device.create() as device:
        print(markdown.heading(device.info), end="\n\n")
    print(markdown.table((f"{arguments.count} images of 64x64", "Frames"), small), end="\n\n")
    header = ("", "", "Idle, ms", "Frames", "Frame time", "Longest frame, ms", "Worst of all")
    print(markdown.table(header, large))


if __name__ == "__main__":
    main()
