"""asyncvk against the other ways to load textures from Python, and against its own targets."""

import argparse
import gc
import json
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import trio

import asyncvk
from asyncvk._cli.bench.blocking import decode_with_pillow
from asyncvk._cli.bench.lateness import beside_timer
from asyncvk._cli.bench.machine import describe_machine
from asyncvk._native.library import describe

from . import contenders as who
from . import peers_report
from .footprint import beyond_textures
from .inputs import Inputs

_FROM_FILES = (
    *(who.TUTORIAL, who.PILLOW, who.PILLOW_THREADS, who.CODECS, who.CODECS_THREADS),
    *(who.DECODING, who.DECODING_THREADS, who.MANY),
)
_RACES = {
    "png": _FROM_FILES,
    "jpg": _FROM_FILES,
    "sprites": _FROM_FILES,
    "icons": (*_FROM_FILES, who.CONCURRENT),
    "bc7": (who.READING, who.COPYING, who.MANY),
    "arrays": (who.TUTORIAL, who.WRITE_TEXTURE, who.MANY),
}
_PARTS = (*_RACES, "single", "scale")
_SINGLE_LOADS = 50  # in each run
_IDLE_SECONDS = 0.002  # before each of them, so that every thread has gone to sleep
_JPEG_TOLERANCE = 2  # conforming decoders may round differently
_PACKAGES = ("asyncvk", "wgpu", "Pillow", "imagecodecs", "numpy", "trio")


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m bench.peers", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, metavar="DIR", help="has pbr/ and sprites/; else images are made up")
    add("--runs", type=int, default=7, metavar="N", help="timed runs of each (default 7)")
    add("--only", nargs="+", choices=_PARTS, default=_PARTS, help="measure only these parts")
    add("--quick", action="store_true", help="leave out the peers that no target refers to")
    add("--json", type=Path, metavar="FILE", help="save every measurement")
    add("--chart", type=Path, metavar="FILE", help="draw the times, as .png or .svg")
    arguments = parser.parse_args(argv)
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    if not find_spec("wgpu") or (arguments.chart and not find_spec("matplotlib")):
        parser.error('this needs wgpu, and matplotlib for a chart: pip install -e ".[peers,plot]"')
    try:
        results = trio.run(measure, arguments)
        print(peers_report.markdown(results))
        if arguments.json:
            arguments.json.write_text(json.dumps(results) + "\n")
        if arguments.chart:
            peers_report.draw_chart(results, arguments.chart)
    except (asyncvk.AsyncVkError, OSError, ValueError) as error:
        sys.exit(f"bench.peers: {error}")


async def measure(arguments):
    runs, parts = arguments.runs, {}
    async with asyncvk.open_uploader() as uploader:
        with ExitStack() as cleanup:
            scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
            inputs = Inputs(arguments.data, scratch)
            everyone = who.all_contenders(uploader, cleanup)
            for part in dict.fromkeys(arguments.only):
                print(f"measuring {part}", file=sys.stderr)
                if part == "single":
                    parts[part] = await single(everyone, inputs.icons(_SINGLE_LOADS), runs)
                elif part == "scale":
                    parts[part] = await scale(everyone[who.MANY], inputs.icons(), runs)
                else:
                    field = {
                        name: everyone[name]
                        for name in _RACES[part]
                        if name in peers_report.IN_TARGETS or not arguments.quick
                    }
                    parts[part] = await race(field, getattr(inputs, part)(), runs)
        info = uploader.device.info
    return {
        "version": 1,
        "machine": describe_machine(),
        "device": info.name,
        "driver": info.driver,
        "software": info.type == "cpu",
        "packages": {name: version(name) for name in _PACKAGES},
        "core": describe(),
        "made_up_images": arguments.data is None,
        "runs": runs,
        "parts": parts,
    }


async def race(field, sources, runs):
    """Time everyone in turn, and then asyncvk again beside a timer."""
    expected = list(map(_expected, sources))
    for name, contender in field.items():  # this is the warm-up too
        if name in (who.READING, who.COPYING):
            await contender.load(sources)
        else:
            await check(name, contender, sources, expected)
    seconds = {name: [] for name in field}
    lateness = {name: [] for name in field if name in (who.MANY, who.CONCURRENT)}
    for run in range(runs):
        for name in _in_turn(field, run):
            seconds[name].append(await timed(field[name], sources))
        for name, late in lateness.items():
            gc.collect()
            for texture in await beside_timer(partial(field[name].load, sources), late):
                field[name].close(texture)
    return {"count": len(sources), "seconds": seconds, "lateness": lateness}


def _expected(source):
    if isinstance(source, np.ndarray):
        return source
    if source.suffix == ".ktx2":  # its one level comes last
        return np.frombuffer(source.read_bytes()[-2048 * 2048 :], np.uint8).reshape(512, 512, 16)
    return decode_with_pillow(source)


async def single(everyone, paths, runs):
    """A run's figure is the median of many lone loads, each of which finds everything idle."""
    field = {name: everyone[name] for name in (who.TUTORIAL, who.PILLOW, who.ONE)}
    for name, contender in field.items():
        await check(name, contender, paths, [decode_with_pillow(path) for path in paths])
    seconds = {name: [] for name in field}
    for run in range(runs):
        for name in _in_turn(field, run):
            each = []
            for path in paths:
                await trio.sleep(_IDLE_SECONDS)
                each.append(await timed(field[name], [path], collect=False))
            seconds[name].append(float(np.median(each)))
    return {"count": 1, "seconds": seconds}


async def scale(contender, paths, runs):
    loads = {"once": paths, "tenfold": paths * 10}
    expected = [decode_with_pillow(path) for path in paths]
    await check(who.MANY, contender, loads["tenfold"], expected * 10, every=7)
    seconds = {name: [] for name in loads}
    for run in range(runs):
        for name in _in_turn(loads, run):
            seconds[name].append(await timed(contender, loads[name]))
    memory = {name: beyond_textures(sources) for name, sources in loads.items()}
    texels = sum(pixels.nbytes for pixels in expected)
    return {"count": len(paths), "texel_bytes": texels, "seconds": seconds, "host_bytes": memory}


async def timed(contender, sources, *, collect=True):
    if collect:
        gc.collect()  # nobody pays for another's garbage; the collector stays on
    start = time.perf_counter()
    textures = await contender.load(sources)
    seconds = time.perf_counter() - start
    for texture in textures:
        contender.close(texture)
    return seconds


async def check(name, contender, sources, expected, every=1):
    textures = await contender.load(sources)
    for source, texture, want in list(zip(sources, textures, expected, strict=True))[::every]:
        got = await contender.read(texture)
        got = who.as_rgba(got) if want.shape[2] == 4 else got
        is_file = isinstance(source, Path)
        tolerance = _JPEG_TOLERANCE if is_file and source.suffix == ".jpg" else 0
        if not np.array_equal(got, want) and (
            got.shape != want.shape or np.abs(got.astype(np.int16) - want).max() > tolerance
        ):
            raise ValueError(f"{name} gave wrong pixels for {source if is_file else 'an array'}")
    for texture in textures:
        contender.close(texture)


def _in_turn(names, run):
    """Forwards and backwards by turns, so that drift and a neighbour's wake favour nobody."""
    return list(names)[:: -1 if run % 2 else 1]


if __name__ == "__main__":
    main()
