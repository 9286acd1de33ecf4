import json

import pytest
from PIL import Image

from asyncvk._cli import main
from asyncvk._cli.bench.report import Times, load_report, to_json
from asyncvk._cli.bench.table import format_report

from .support import STORED, report, result


def test_times_are_percentiles():
    assert Times.of(range(101)) == Times(count=101, p50=50, p99=99, worst=100)


def test_a_version_1_report_opens_and_loses_nothing():
    stored = json.loads(STORED.read_text())
    assert stored["version"] == 1
    assert json.loads(to_json(load_report(STORED))) == stored


def test_a_row_shows_its_figures_in_their_units():
    text = format_report(report(result("buffer", [0.1, 0.05, 0.2], frames=[0.004, 0.004, 0.02])))
    [row] = [line for line in text.splitlines() if "blocking buffer" in line]
    assert row.split()[3:] == ["20", "(10-40)", "100", "100/198", "4.0/20/20", "3.0", "-"]


def test_a_report_with_host_copy_is_version_2_and_opens_again(tmp_path):
    saved = report(result("graphics", [2]), result("host", [1]))
    (path := tmp_path / "report.json").write_text(to_json(saved))
    assert json.loads(path.read_text())["version"] == 2
    assert load_report(path) == saved


def test_the_table_says_which_rows_are_asyncvks():
    text = format_report(report(*(result(name, [1]) for name in ("graphics", "host", "linear"))))
    rows = [line.split()[1] for line in text.splitlines() if line.startswith("idle")]
    assert rows == ["asyncvk", "asyncvk", "blocking"]


def test_only_hardware_goes_without_a_caveat():
    results = [result("graphics", [1])]
    assert "SOFTWARE" not in format_report(report(*results)).upper()
    assert "SOFTWARE DRIVER" in format_report(report(*results, software=True))
    assert "SIMULATED" in format_report(report(*results, software=True, simulated=True))


def test_show_prints_and_plots_and_may_replace_its_own_plot(tmp_path, capsys):
    plot = tmp_path / "plot.png"
    for _ in range(2):
        assert main(["bench", "--show", str(STORED), "--plot", str(plot)]) == 0
        assert capsys.readouterr().out == format_report(load_report(STORED)) + "\n"
    with Image.open(plot) as image:
        areas = {colour: n for n, colour in image.convert("RGB").getcolors(1 << 20)}
    assert areas[0x00, 0x72, 0xB2] > 1000  # the transfer queue's bars


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["version"], 3, "has version 3, and this asyncvk reads up to version 2"),
        (["version"], "1", "version is '1'"),
        (["version"], 0, "versions count from 1"),
        (["format"], "other", "not a report"),
        (["device"], None, "report.device is missing"),
        (["results"], [], "no results"),
        (["results"], {}, "report.results is {}"),
        (["results", 0, "strategy"], "magic", "'magic' is not a strategy"),
        (["results", 0, "runs"], [], "no runs"),
        (["results", 0, "nbytes"], 10**400, "results[0].nbytes is 1000"),
        (["results", 1, "runs", 0, "seconds"], 0, "took no time"),
        (["results", 1, "runs", 0, "seconds"], float("nan"), "results[1].runs[0].seconds is nan"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_newer_or_damaged_report_is_refused(tmp_path, capsys, keys, value, message):
    stored = inner = json.loads(STORED.read_text())
    for key in keys[:-1]:
        inner = inner[key]
    inner[keys[-1]] = value
    path = tmp_path / "report.json"
    path.write_text(json.dumps(stored))
    assert main(["bench", "--show", str(path)]) == 1
    error = capsys.readouterr().err
    assert str(path) in error
    assert message in error


@pytest.mark.parametrize("data", [b"", b"\x89PNG", b"[]", b"[" * 5000], ids=range(4))
def test_another_kind_of_file_is_refused(tmp_path, data):
    (tmp_path / "other").write_bytes(data)
    with pytest.raises(ValueError, match=r"other: not "):
        load_report(tmp_path / "other")
