"""`asyncvk bench`: which queue should I upload on, on this machine?"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import trio

import asyncvk
from asyncvk._errors import needs_extra

from ..options import between
from ..terminal import note, say
from .report import FORMAT, Report, load_report, to_json
from .table import format_report

HELP = "compare uploads on the transfer queue, on the graphics queue and from the host"


_WORKLOADS = ("small", "large", "mixed")
_RUNS = 7  # the fewest that can give a clear verdict on all the built-in workloads
_SECONDS = 0.06
_FRAME_MS = 4.0
_STDOUT = Path("-")
_PLOT = Path("asyncvk-bench.png")
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_MEASURING = ("files", "workload", "runs", "seconds", "frame_ms", "device")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILES", help="images or folders to upload")
    add(
        "--workload",
        action="append",
        choices=_WORKLOADS,
        help="a built-in workload; may be repeated (default: all three, unless there are FILES)",
    )
    add("--runs", type=between(int, 1, 100), metavar="N", help=f"of each (default {_RUNS})")
    add(
        "--seconds",
        type=between(float, 0, 60),
        metavar="S",
        help=f"the least time that a run uploads for (default {_SECONDS})",
    )
    add(
        "--frame-ms",
        type=between(float, 0.1, 100),
        metavar="MS",
        help=f"the rendering load's time for a frame (default {_FRAME_MS:g})",
    )
    add("--device", metavar="NAME", help="choose by part of the device's name")
    output = partial(add, type=Path, nargs="?", metavar="FILE")
    output("--json", const=_STDOUT, help="save the report; with no FILE, print it instead")
    output("--plot", const=_PLOT, help=f"draw it as .png, .svg or .pdf (default {_PLOT})")
    add("--show", type=Path, metavar="FILE", help="open a saved report instead of measuring")


def run(
    arguments: argparse.Namespace, *, simulator: str | None = None, notes: Sequence[str] = ()
) -> int:
    """`simulator` names a layer that imitates a GPU. The report then says so, with the `notes`."""
    _check_outputs(arguments.json, arguments.plot)
    if arguments.show is None:
        report = _measure(arguments, simulator, notes)
    elif given := [name for name in _MEASURING if getattr(arguments, name) not in (None, [])]:
        option = "FILES" if given[0] == "files" else f"--{given[0].replace('_', '-')}"
        raise ValueError(f"--show measures nothing, so it cannot take {option}")
    else:
        report = load_report(arguments.show)
    try:
        if arguments.json not in (None, _STDOUT):
            arguments.json.write_text(to_json(report), encoding="utf-8")
    finally:  # neither a full disk nor a closed pipe should lose the measurements
        text = to_json(report).rstrip() if arguments.json == _STDOUT else format_report(report)
        say(*text.split("\n"))
    if arguments.plot:
        from .plot import draw_report

        draw_report(report, arguments.plot)
    return 0


def _measure(arguments: argparse.Namespace, simulator: str | None, notes: Sequence[str]) -> Report:
    with asyncvk.Device.create(
        name=arguments.device, layers=[simulator] if simulator else []
    ) as device:
        # These import `vulkan`, which fails where there is no loader. By now there is one.
        from .measure import Plan, measure
        from .workloads import expand

        built_in: Sequence[str] = arguments.workload or (() if arguments.files else _WORKLOADS)
        plan = Plan(
            files=expand(arguments.files),
            built_in=list(dict.fromkeys(built_in)),
            runs=arguments.runs or _RUNS,
            seconds=_SECONDS if arguments.seconds is None else arguments.seconds,
            frame_seconds=(arguments.frame_ms or _FRAME_MS) / 1e3,
            simulated=simulator is not None,
            notes=notes,
        )
        return trio.run(measure, device, plan, note)


def _check_outputs(json: Path | None, plot: Path | None) -> None:
    """Refuse now what would otherwise fail after a minute of measuring."""
    for path in filter(None, (None if json == _STDOUT else json, plot)):
        if path.is_dir():
            raise ValueError(f"{path}: this is a folder; name a file to write")
        if not path.parent.is_dir():
            raise ValueError(f"{path}: there is no folder {path.parent}")
        # `asyncvk bench --plot *.png` must not write over the first image.
        if path.is_file() and (old := path.read_bytes()) and FORMAT.encode() not in old:
            raise ValueError(f"{path}: this file exists, and `asyncvk bench` did not write it")
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise ValueError(f"{plot}: the name of a plot must end in {', '.join(_PLOT_SUFFIXES)}")
    if plot and not find_spec("matplotlib"):
        raise ValueError(f"--plot {needs_extra('plot')}")
