"""A photo viewer: the frames that a busy application draws until four photographs are sharp."""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from PIL import Image

import asyncvk

from . import markdown
from .busy import Application
from .inputs import Inputs

PIXELS = 256
TITLES = "A pool", "Pillow's `thumbnail` on two threads, with no upload"


def with_a_pool(application, uploader, paths):
    with uploader.pool() as pool:
        entries, frames = [pool.get(path) for path in paths], 0
        for entry in entries:
            entry.want(PIXELS)
        pool.advance()
        while not all(entry.sharp for entry in entries):
            application.frame()
            pool.advance()
            frames += 1
    return frames


def thumbnail(path):
    with Image.open(path) as image:
        image.thumbnail((PIXELS, PIXELS))
        return image.convert("RGBA").tobytes()


def with_pillow(application, threads, paths):
    futures, frames = [threads.submit(thumbnail, path) for path in paths], 0
    while not all(future.done() for future in futures):
        application.frame()
        frames += 1
    return frames


def main():
    parser = argparse.ArgumentParser(prog="python -m bench.pool_photos", description=__doc__)
    parser.add_argument("--runs", type=int, default=7, help="timed runs of each (default 7)")
    runs, application, rows = parser.parse_args().runs, Application(), []
    with (
        tempfile.TemporaryDirectory() as scratch,
        asyncvk.Device.create() as device,
        asyncvk.background_uploader(device) as uploader,
        ThreadPoolExecutor(2) as threads,
    ):
        paths = Inputs(None, Path(scratch)).photos(".jpg")[:4]
        pairs = [
            (with_a_pool(application, uploader, paths), with_pillow(application, threads, paths))
            for _ in range(1 + runs)
        ]
        for title, counts in zip(TITLES, zip(*pairs[1:], strict=True), strict=True):
            rows.append((title, f"{median(counts):g} ({min(counts)} to {max(counts)})"))
        print(markdown.heading(device.info), end="\n\n")
    print(markdown.table((f"Four 12-megapixel JPEGs at {PIXELS}", "Frames"), rows))


if __name__ == "__main__":
    main()
