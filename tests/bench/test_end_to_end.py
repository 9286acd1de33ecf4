"""The whole command, on simulated GPUs for which the right answer is known."""

import pytest

from asyncvk._cli.bench.report import load_report
from asyncvk._cli.bench.verdict import compare_queues
from bench import simulated
from tests.decode.containers.build import ktx2, random_levels

SIDE = 64
COPY_SECONDS = 0.15  # far above what a busy machine adds to a frame
FRAMES = "frame time, p99"


@pytest.fixture
def run_bench(tmp_path, capsys):
    # Pillow cannot read KTX2, which leaves the baselines out and so saves most of the time.
    image, saved = tmp_path / "image.ktx2", tmp_path / "report.json"
    image.write_bytes(ktx2("R8_UNORM", SIDE, SIDE, random_levels("R8_UNORM", SIDE, SIDE)))
    rate = SIDE**2 / COPY_SECONDS / 1e6

    def run(runs, *flags):
        options = f"--runs {runs} --seconds 0 --frame-ms 1 --copy-rate {rate}".split()
        assert simulated.main([str(image), "--json", str(saved), *options, *flags]) == 0
        [verdict] = [line for line in capsys.readouterr().out.splitlines() if "Verdict" in line]
        assert "simulated GPU" in verdict
        return verdict, {each.measure: each for each in compare_queues(load_report(saved))}

    return run


def test_it_names_the_transfer_queue_where_copies_stop_only_their_own(run_bench):
    # With nine runs, one of them may be spoilt altogether.
    verdict, comparisons = run_bench(9)
    assert comparisons[FRAMES].winner == "transfer"
    assert comparisons[FRAMES].ratio > 2
    assert "the transfer queue is clearly better" in verdict


def test_it_does_not_where_copies_stop_every_queue(run_bench):
    # By design a report on equal queues may name one by chance, but hardly twice in a row.
    for _ in range(2):
        verdict, comparisons = run_bench(5, "--one-engine")
        assert comparisons[FRAMES].decidable
        assert comparisons[FRAMES].ratio < 2
        if "the transfer queue is clearly better" not in verdict:
            return
    pytest.fail(verdict)
