"""A report as a picture. Only this module needs matplotlib."""

from __future__ import annotations

from pathlib import Path
from statistics import median

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .report import FORMAT, STRATEGIES, Report, Result
from .verdict import verdict

_COLOURS = {"transfer": "#0072b2", "graphics": "#e69f00", "host": "#009e73"}
_COLOURS |= {"buffer": "#999999", "linear": "#cccccc"}


def draw_report(report: Report, path: Path) -> None:
    """A row for each workload: its rate on an idle device, its rate beside frames, those frames."""
    groups = report.by_workload()
    figure = Figure(figsize=(12, 1.4 + 1.5 * len(groups)), layout="constrained")
    grid = figure.subplots(len(groups), 3, squeeze=False)
    for (title, results), (idle, busy, frames) in zip(groups.items(), grid, strict=True):
        rendering = [result for result in results if result.rendering]
        busy.sharex(idle)
        _rates(idle, [result for result in results if not result.rendering])
        _rates(busy, rendering)
        _frames(frames, rendering)
        quiet = report.quiet_frames
        frames.axvspan(quiet.p50 * 1e3, quiet.p99 * 1e3, color="#d5f0dc", zorder=0)
        idle.set_title(title, loc="left", fontweight="bold", fontsize=10, parse_math=False)
        for axes in (busy, frames):
            axes.tick_params(labelleft=False)
    labels = (
        "MB/s on an idle device\nmedian, and each run",
        "MB/s beside rendering\nmedian, and each run",
        "p99 frame time in ms: median, and each run\ngreen: p50 to p99 with no uploads",
    )
    for axes, label in zip(grid[-1], labels, strict=True):
        axes.set_xlabel(label)
    lines = (f"{report.device}; {report.driver}", report.caveat, verdict(report))
    figure.suptitle("\n".join(filter(None, lines)), fontsize=10, parse_math=False)
    figure.savefig(path, dpi=110, metadata={"Creator": FORMAT})


def _rates(axes: Axes, results: list[Result]) -> None:
    _bars(axes, {result.strategy: result.rates for result in results})


def _frames(axes: Axes, results: list[Result]) -> None:
    _bars(
        axes,
        {
            result.strategy: [run.frames.p99 * 1e3 for run in result.runs if run.frames]
            for result in results
        },
    )


def _bars(axes: Axes, figures: dict[str, list[float]]) -> None:
    for row, (strategy, values) in enumerate(figures.items()):
        if values:
            axes.barh(row, median(values), color=_COLOURS[strategy])
            axes.plot(values, [row] * len(values), ".", color="black", markersize=4)
    axes.set_yticks(range(len(figures)), [STRATEGIES[strategy] for strategy in figures])
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
