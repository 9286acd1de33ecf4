"""A report as text."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

from ..terminal import escaped
from .report import STRATEGIES, Report, Result, Times
from .verdict import Comparison, compare_queues, verdict

_HEADER = (
    ("", "MB/s", "", "textures", "latency", "frame time", "loop late", "GPU"),
    ("", "median", "(range)", "a second", "p50/p99", "p50/p99/worst", "p99", "copy"),
)


def format_report(report: Report) -> str:
    groups = report.by_workload().values()
    header_rows = len(_HEADER)
    # One layout for all the workloads, so that a column can be read from top to bottom.
    lines = _align([*_HEADER, *(_row(result) for results in groups for result in results)])
    header, rows = lines[:header_rows], iter(lines[header_rows:])
    sections = [_heading(report)]
    for results in groups:
        first = results[0]
        title = f"{first.title}: {first.textures} textures, {_figure(first.nbytes / 1e6)} MB"
        sections.append([title, *header, *(next(rows) for _ in results)])
    sections += [report.notes, _comparisons(report), [f"Verdict: {verdict(report)}"]]
    if report.caveat:
        sections[-1].append(report.caveat)
    return "\n\n".join("\n".join(map(escaped, section)) for section in sections if section)


def _heading(report: Report) -> list[str]:
    transfer = "none" if report.transfer_family is None else report.transfer_family
    frame = report.frame_seconds
    return [
        *([report.caveat] if report.caveat else []),
        f"Device:     {report.device}; {report.driver}",
        f"Machine:    {report.machine}, asyncvk {report.asyncvk}",
        *([f"Core:       {report.core}"] if report.core else []),
        f"Families:   graphics {report.graphics_family}, transfer {transfer}",
        f"Runs:       {len(report.results[0].runs)} of each, alternating. Times are in ms.",
        f"Rendering:  a frame of about {frame * 1e3:g} ms every {frame * 2e3:g} ms",
        f"No uploads: frame time {_frames(report.quiet_frames)} (p50/p99/worst), "
        f"loop late {_ms(report.quiet_lateness.p99)} (p99)",
    ]


def _row(result: Result) -> tuple[str, ...]:
    rates = result.rates
    copies = [run.copy_seconds for run in result.runs if run.copy_seconds is not None]
    return (
        f"{'rendering' if result.rendering else 'idle':9} {STRATEGIES[result.strategy]}",
        _figure(median(rates)),
        f"({_figure(min(rates))}-{_figure(max(rates))})",
        _figure(median(result.textures / run.seconds for run in result.runs)),
        f"{_ms(result.latency.p50)}/{_ms(result.latency.p99)}",
        _frames(result.frames) if result.frames else "-",
        _ms(result.lateness.p99),
        _ms(median(copies)) if copies else "-",
    )


def _comparisons(report: Report) -> list[str]:
    comparisons = [each for each in compare_queues(report) if each.decidable]
    if not comparisons:
        return []
    rows: dict[str, dict[str, str]] = {}
    for each in sorted(comparisons, key=lambda each: each.queues, reverse=True):
        rows.setdefault(f"{' or '.join(each.queues)}: {each.workload}", {})[each.measure] = (
            _outcome(each)
        )
    measures = list(dict.fromkeys(each.measure for each in comparisons))
    cells = [(title, *(row.get(each, "-") for each in measures)) for title, row in rows.items()]
    return _align([("Which is better", *measures), *cells])


def _outcome(comparison: Comparison) -> str:
    if comparison.winner is None:
        return "no clear difference"
    return f"{comparison.winner}, by {comparison.ratio:.2f}x"


def _align(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]


def _frames(times: Times) -> str:
    return f"{_ms(times.p50)}/{_ms(times.p99)}/{_ms(times.worst)}"


def _ms(seconds: float) -> str:
    return _figure(seconds * 1e3)


def _figure(value: float) -> str:
    return f"{value:.{0 if value >= 9.95 else 1 if value >= 0.995 else 2}f}"
