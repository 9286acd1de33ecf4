"""Loading the PNG maps, over only decoding them with Pillow on threads. It also runs under Wine."""

import argparse
import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import asyncvk
from asyncvk._cli.bench.blocking import decode_with_pillow
from asyncvk._native.library import describe

from .inputs import Inputs


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def main():
    parser = argparse.ArgumentParser(prog="python -m bench.against_pillow", description=__doc__)
    parser.add_argument(
        "--data", type=Path, metavar="DIR", help="has pbr/; else images are made up"
    )
    parser.add_argument("--runs", type=int, default=7, metavar="N")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        ThreadPoolExecutor(os.cpu_count()) as threads,
        asyncvk.background_uploader() as uploader,
    ):
        paths, runs = Inputs(arguments.data, Path(scratch)).png(), []
        for _ in range(1 + arguments.runs):  # the first is a warm-up
            pillow = timed(lambda: list(threads.map(decode_with_pillow, paths)))[0]
            ours, textures = timed(lambda: uploader.load_many(paths).result())
            for texture in textures:
                texture.close()
            runs.append((pillow, ours))
    pillow, ours = (median(times) * 1000 for times in zip(*runs[1:], strict=True))
    print(f"Core: {describe()}")
    print(f"{len(paths)} maps: Pillow {pillow:.0f} ms, asyncvk {ours:.0f} ms, {pillow / ours:.1f}x")


if __name__ == "__main__":
    main()
