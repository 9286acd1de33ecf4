"""Decides whether the runs show a difference between any two queues, or only noise.

Each comparison is an exact Mann-Whitney test, which assumes nothing about the shape of the noise.
A report makes many of them, and the more it makes the likelier a fluke, so each one must pass at
5% divided by their number (Bonferroni's correction).
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from .report import QUEUES, Report

_FALSE_ALARMS = 0.05  # the share of reports on equal queues that may name a winner
_WORTH_SAYING = 1.05  # a smaller ratio may be real, but is no reason to choose


@dataclass(frozen=True, slots=True)
class Comparison:
    workload: str
    measure: str
    queues: tuple[str, str]
    winner: str | None  # one of the two, or None for no clear difference
    ratio: float  # of the medians, the worse over the better
    decidable: bool  # whether any outcome of this many runs could have been clear


def compare_queues(report: Report) -> list[Comparison]:
    pairs = list(_pairs(report))
    comparisons = []
    for workload, measure, figures in pairs:
        (one, first), (other, second) = figures.items()
        threshold = _FALSE_ALARMS / len(pairs)
        better, worse = sorted((median(first), median(second)))
        ratio, winner = worse / better, None
        if ratio >= _WORTH_SAYING and chance(first, second) <= threshold:
            winner = one if median(first) == better else other
        decidable = _least_chance(len(first), len(second)) <= threshold
        comparisons.append(Comparison(workload, measure, (one, other), winner, ratio, decidable))
    return comparisons


def verdict(report: Report) -> str:
    finding = _finding(report)
    return f"{finding} This is the simulated GPU, not hardware." if report.simulated else finding


def _finding(report: Report) -> str:
    comparisons = compare_queues(report)
    if not comparisons:
        return "Nothing to compare: this device can copy only in its graphics family."
    total = len(comparisons)
    if not any(each.decidable for each in comparisons):
        enough = next(n for n in itertools.count(1) if _least_chance(n, n) <= _FALSE_ALARMS / total)
        return f"Too few runs to tell the queues apart. Use --runs {enough} or more."
    wins = Counter(each.winner for each in comparisons if each.winner)
    if not wins:
        tried = [q for q in QUEUES if any(q in each.queues for each in comparisons)]
        return f"No clear difference between {_named(tried, 'and')}."
    beaten = {q for each in comparisons for q in each.queues if each.winner not in (None, q)}
    if not (best := [queue for queue in QUEUES if wins[queue] and queue not in beaten]):
        shares = ", ".join(f"the {QUEUES[queue]} in {n}" for queue, n in wins.most_common())
        return f"It depends on the work. Of {total} comparisons, clearly better are {shares}."
    won = sum(wins[queue] for queue in best)
    finding = f"is clearly better in {won} of {total} comparisons, and worse in none"
    if report.software:  # advice would be taken for advice about hardware
        return f"Here {_named(best, 'or')} {finding}."
    settings = " or ".join(f'queue="{queue}"' for queue in best)
    return f"Use {settings}: {_named(best, 'or')} {finding}."


def _named(queues: Sequence[str], conjunction: str) -> str:
    return f" {conjunction} ".join(f"the {QUEUES[queue]}" for queue in queues)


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


def _pairs(report: Report) -> Iterator[tuple[str, str, dict[str, list[float]]]]:
    """Each workload's measures, as two queues' figures by run. Lower is better."""
    for workload, results in report.by_workload().items():
        measures: dict[str, dict[str, list[float]]] = {}
        for each in (result for result in results if result.strategy in QUEUES):
            time = f"upload time, {'rendering' if each.rendering else 'idle'}"
            measures.setdefault(time, {})[each.strategy] = [run.seconds for run in each.runs]
            if frames := [run.frames.p99 for run in each.runs if run.frames]:
                measures.setdefault("frame time, p99", {})[each.strategy] = frames
        for measure, figures in measures.items():
            for pair in itertools.combinations(figures.items(), 2):
                yield workload, measure, dict(pair)
