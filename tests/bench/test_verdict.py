import itertools

import numpy as np
import pytest

from asyncvk._cli.bench import _RUNS
from asyncvk._cli.bench.report import QUEUES
from asyncvk._cli.bench.verdict import chance, compare_queues, verdict

from .support import report, result

FAST = [1.00, 1.01, 1.02, 1.03, 1.04, 1.05]
SLOW = [2 * seconds for seconds in FAST]


def race(transfer, graphics, workload="small"):
    return [
        result("transfer", transfer, workload=workload),
        result("graphics", graphics, workload=workload),
    ]


@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 5), (5, 3), (4, 4)])
def test_chance_agrees_with_counting_every_ordering(n, m):
    ranks = set(range(n + m))
    splits = [(first, ranks - set(first)) for first in itertools.combinations(ranks, n)]
    distances = [abs(2 * sum(a > b for a in x for b in y) - n * m) for x, y in splits]
    for (first, second), distance in zip(splits, distances, strict=True):
        as_far = sum(other >= distance for other in distances)
        assert chance(first, list(second)) == pytest.approx(as_far / len(splits))


def test_ties_are_no_evidence():
    assert chance([1] * 9, [1] * 9) == 1


def test_a_clear_winner_is_named_with_its_lead():
    assert 'queue="transfer"' in verdict(report(*race(FAST, SLOW)))
    assert 'queue="graphics"' in verdict(report(*race(SLOW, FAST)))
    [comparison] = compare_queues(report(*race(SLOW, FAST)))
    assert comparison.ratio == pytest.approx(2)


def test_steadier_frames_can_decide_it():
    steadier = report(result("transfer", FAST, frames=FAST), result("graphics", FAST, frames=SLOW))
    winners = {each.measure: each.winner for each in compare_queues(steadier)}
    assert winners == {"upload time, rendering": None, "frame time, p99": "transfer"}


def test_a_lead_inside_the_spread_is_no_clear_difference():
    noisy = report(*race([1, 1, 1, 1, 5, 5], [2, 2, 2, 2, 0.5, 0.5]))
    assert verdict(noisy).startswith("No clear difference")


def test_a_steady_but_trifling_lead_is_no_clear_difference():
    trifling = report(*race([1.00] * 6, [1.02] * 6))
    assert verdict(trifling).startswith("No clear difference")


def test_a_win_each_way_is_not_hidden():
    assert "It depends" in verdict(report(*race(FAST, SLOW), *race(SLOW, FAST, "large")))


def test_host_copy_is_a_third_contender():
    def among(transfer, graphics, host):
        return verdict(report(*race(transfer, graphics), result("host", host)))

    slowest = [2 * seconds for seconds in SLOW]
    assert among(SLOW, slowest, FAST).startswith(
        'Use queue="host": the host copy is clearly better'
    )
    assert among(FAST, SLOW, FAST).startswith('Use queue="transfer" or queue="host":')
    assert "and the host copy" in among(FAST, FAST, FAST)
    assert 'queue="host"' in verdict(report(result("graphics", SLOW), result("host", FAST)))


def test_the_default_runs_can_tell_three_apart_on_the_built_in_workloads():
    runs = [1.0] * _RUNS
    results = [
        result(queue, runs, workload=f"load {n}", frames=frames)
        for n, queue, frames in itertools.product(range(6), QUEUES, (None, runs))
    ]
    assert [each.decidable for each in compare_queues(report(*results))] == [True] * 54


def test_too_few_runs_are_not_called_a_draw_and_the_advice_is_enough():
    assert "--runs 4 " in verdict(report(*race(FAST[:3], SLOW[:3])))
    assert 'queue="transfer"' in verdict(report(*race(FAST[:4], SLOW[:4])))


def test_a_software_driver_gives_no_advice():
    assert verdict(report(*race(FAST, SLOW), software=True)).startswith("Here the transfer queue")


@pytest.mark.parametrize("runs", [(FAST, SLOW), (FAST, FAST), (FAST[:2], SLOW[:2])])
def test_every_verdict_on_the_simulated_gpu_says_so(runs):
    assert "simulated" in verdict(report(*race(*runs), software=True, simulated=True))
    assert "simulated" not in verdict(report(*race(*runs), software=True))


def test_equal_queues_seldom_get_a_winner_however_many_comparisons_there_are():
    random = np.random.default_rng(0)

    def has_winner():
        noise = random.lognormal(0, 0.3, (18, 2, 8)).tolist()
        results = [each for n, pair in enumerate(noise) for each in race(*pair, f"load {n}")]
        return any(each.winner for each in compare_queues(report(*results)))

    assert sum(has_winner() for _ in range(40)) <= 5  # uncorrected, it would be about 24
