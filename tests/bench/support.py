"""Small inputs, and reports with chosen figures."""

import dataclasses
from pathlib import Path

from PIL import Image

from asyncvk._cli.bench.measure import Plan, measure
from asyncvk._cli.bench.report import Result, Run, Times, load_report
from asyncvk._cli.bench.workloads import make_picture

STORED = Path(__file__).with_name("report_v1.json")
TINY = ("--runs", "1", "--seconds", "0", "--frame-ms", "1")


def write_images(folder):
    """Odd widths, so that a linear image's rows are padded, and three channel counts."""
    paths = []
    for seed, (mode, size) in enumerate({"RGBA": (37, 5), "RGB": (3, 9), "L": (1, 1)}.items()):
        paths.append(folder / f"{mode}.png")
        Image.fromarray(make_picture(*size, seed)).convert(mode).save(paths[-1])
    return paths


async def measure_files(device, paths, runs=1, seconds=0):
    return await measure(device, Plan(paths, [], runs, seconds, 0.001), lambda text: None)


def result(strategy, seconds, *, workload="small", frames=None):
    """A result whose runs took `seconds`. With `frames`, their p99s, it is one beside rendering."""
    each_frames = [Times.of([p99]) for p99 in frames] if frames else [None] * len(seconds)
    return Result(
        workload=workload,
        decoding=False,
        textures=10,
        nbytes=2_000_000,
        rendering=bool(frames),
        strategy=strategy,
        runs=[
            Run(passes=1, seconds=took, copy_seconds=None, frames=times)
            for took, times in zip(seconds, each_frames, strict=True)
        ],
        latency=Times.of(seconds),
        frames=Times.of(frames) if frames else None,
        lateness=Times.of([0.003]),
    )


def report(*results, **changes):
    fields = {"results": list(results), "software": False, "simulated": False, **changes}
    return dataclasses.replace(load_report(STORED), **fields)
