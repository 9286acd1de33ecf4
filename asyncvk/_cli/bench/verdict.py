"""Decides whether the runs show a difference between the two queues, or only noise.

Each comparison is an exact Mann-Whitney test, which assumes nothing about the shape of the noise.
A report makes many of them, and the more it makes the likelier a fluke, so each one must pass at
5% divided by their number (Bonferroni's correction).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from .report import Report

_FALSE_ALARMS = 0.05  # the share of reports on two equal queues that may name a winner
_WORTH_SAYING = 1.05  # a smaller ratio may be real, but is no reason to choose


@dataclass(frozen=True, slots=True)
class Comparison:
    workload: str
    measure: str
    winner: str | None  # "transfer", "graphics", or None for no clear difference
    ratio: float  # of the medians, the worse over the better
    decidable: bool  # whether any outcome of this many runs could have been clear


def compare_queues(report: Report) -> list[Comparison]:
    pairs = list(_pairs(report))
    comparisons = []
    for workload, measure, transfer, graphics in pairs:
        threshold = _FALSE_ALARMS / len(pairs)
        better, worse = sorted((median(transfer), median(graphics)))
        winner = None
        if worse / better >= _WORTH_SAYING and chance(transfer, graphics) <= threshold:
            winner = "transfer" if median(transfer) == better else "graphics"
        decidable = _least_chance(len(transfer), len(graphics)) <= threshold
        comparisons.append(Comparison(workload, measure, winner, worse / better, decidable))
    return comparisons


def verdict(report: Report) -> str:
    finding = _finding(report)
    return f"{finding} This is the simulated GPU, not hardware." if report.simulated else finding


def _finding(report: Report) -> str:
    comparisons = compare_queues(report)
    if not comparisons:
        return (
            "Nothing to compare: this device has no queue family for copies but the graphics one."
        )
    total = len(comparisons)
    if not any(each.decidable for each in comparisons):
        enough = next(n for n in itertools.count(1) if _least_chance(n, n) <= _FALSE_ALARMS / total)
        return f"Too few runs to tell the queues apart. Use --runs {enough} or more."
    transfer = sum(each.winner == "transfer" for each in comparisons)
    graphics = sum(each.winner == "graphics" for each in comparisons)
    if transfer and graphics:
        return (
            f"It depends on the work: of {total} comparisons, the transfer queue is clearly better "
            f"in {transfer} and the graphics queue in {graphics}."
        )
    if not transfer and not graphics:
        return "No clear difference between the transfer queue and the graphics queue."
    winner = "transfer" if transfer else "graphics"
    finding = f"clearly better in {transfer + graphics} of {total} comparisons, and worse in none"
    if report.software:  # advice would be taken for advice about hardware
        return f"Here the {winner} queue is {finding}."
    return f'Upload on the {winner} queue (queue="{winner}"): it is {finding}.'


def chance(first: Sequence[float], second: Sequence[float]) -> float:
    """How often two samples of one population are at least this far apart in rank, either way."""
    # A tie counts against the difference.
    crossings = min(
        sum(a >= b for a in first for b in second), sum(a <= b for a in first for b in second)
    )
    # The number of orderings with k crossings is the k-th coefficient of the Gaussian binomial,
    # the product over i of (1 - q^(m + i)) / (1 - q^i).
    n, m = len(first), len(second)
    orderings = [1] + [0] * crossings
    for i in range(1, n + 1):
        for k in range(crossings, m + i - 1, -1):
            orderings[k] -= orderings[k - m - i]
        for k in range(i, crossings + 1):
            orderings[k] += orderings[k - i]
    return min(1.0, 2 * sum(orderings) / math.comb(n + m, n))


def _least_chance(n: int, m: int) -> float:
    return 2 / math.comb(n + m, n)


def _pairs(report: Report) -> Iterator[tuple[str, str, list[float], list[float]]]:
    """Each workload's measures, as the two queues' figures by run. Lower is better."""
    for workload, results in report.by_workload().items():
        runs = {(each.rendering, each.strategy): each.runs for each in results}
        for rendering, measure in ((False, "upload time, idle"), (True, "upload time, rendering")):
            both = [runs.get((rendering, queue), []) for queue in ("transfer", "graphics")]
            transfer, graphics = ([run.seconds for run in each] for each in both)
            if transfer and graphics:
                yield workload, measure, transfer, graphics
            transfer, graphics = ([run.frames.p99 for run in each if run.frames] for each in both)
            if transfer and graphics:
                yield workload, "frame time, p99", transfer, graphics
