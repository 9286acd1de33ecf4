import json
import os
import subprocess
import sys

import pytest

from asyncvk._cli import bench, main
from asyncvk._cli.bench import workloads
from asyncvk._cli.bench.report import load_report
from asyncvk._gpu.physical import PhysicalDevice
from asyncvk._native import library
from bench import simulated

from .support import STORED, TINY, write_images


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_images(tmp_path)
    (tmp_path / "empty").mkdir()
    return tmp_path


@pytest.fixture
def without_host_copy(monkeypatch):
    """Newer versions of lavapipe have it, and it would be a second contender."""
    monkeypatch.setattr(PhysicalDevice, "_host_copy_problem", lambda _: "a test turned it off")


@pytest.mark.simgpu
@pytest.mark.usefixtures("without_host_copy")
def test_one_family_has_nothing_to_compare_and_runs_the_rest(sim, folder, capsys):
    # Without its layer, the simulated GPU is only a choice of software driver.
    assert main(["bench", ".", *TINY, "--json", "out.json"]) == 0
    text = capsys.readouterr().out
    for expected in ("Nothing to compare", "SOFTWARE DRIVER", "3 textures", "blocking buffer"):
        assert expected in text
    assert f"Core:       {library.describe()}\n" in text
    assert main(["bench", "--show", "out.json"]) == 0
    assert capsys.readouterr().out == text


@pytest.mark.simgpu
@pytest.mark.usefixtures("without_host_copy")
def test_by_default_every_built_in_workload_runs(sim, capsys, monkeypatch):
    monkeypatch.setattr(workloads, "BUILT_IN", dict.fromkeys(workloads.BUILT_IN, (8,)))
    assert main(["bench", *TINY, "--json"]) == 0
    stored = json.loads(capsys.readouterr().out)
    assert (stored["version"], stored["software"], stored["simulated"]) == (1, True, False)
    assert {result["workload"] for result in stored["results"]} == {"small", "large", "mixed"}


def test_the_simulated_gpu_is_labelled_in_the_text_and_the_json(folder, capsys):
    assert simulated.main(["RGB.png", *TINY, "--json", "out.json"]) == 0
    assert "cost of the hand-off" in capsys.readouterr().out
    report = load_report(folder / "out.json")
    assert (report.simulated, report.software) == (True, True)
    assert {"transfer", "graphics"} < {result.strategy for result in report.results}


@pytest.mark.parametrize(
    "arguments",
    ["--runs 0", "--runs 1.5", "--seconds -1", "--seconds nan", "--frame-ms 0", "--workload huge"],
)
def test_a_bad_value_is_a_usage_error(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["bench", *arguments.split()])
    assert f"argument {arguments.split()[0]}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.png", "missing.png"),
        ("notes.png", "notes.png"),
        ("empty", "empty: there are no images"),
        ("--device nonesuch", "nonesuch"),
        ("--json nowhere/out.json", "there is no folder nowhere"),
        ("--json empty", "this is a folder"),
        ("--plot out.txt", "must end in .png"),
        ("--plot RGB.png RGBA.png", "RGB.png: this file exists"),
        ("--json RGB.png RGBA.png", "RGB.png: this file exists"),
        ("--show missing.json", "missing.json"),
        ("--show out.json --seconds 0", "cannot take --seconds"),
        ("--show out.json RGB.png", "cannot take FILES"),
    ],
)
def test_bad_input_is_named_before_anything_is_measured(sim, folder, capsys, arguments, message):
    (folder / "notes.png").write_text("not an image")
    assert main(["bench", *arguments.split()]) == 1
    error = capsys.readouterr().err
    assert message in error
    assert "measuring" not in error


def test_a_plot_without_matplotlib_names_the_extra(folder, capsys, monkeypatch):
    monkeypatch.setattr(bench, "find_spec", lambda name: None)
    assert main(["bench", "--plot"]) == 1
    assert "asyncvk[plot]" in capsys.readouterr().err


def test_a_report_opens_with_neither_a_loader_nor_matplotlib(tmp_path):
    (tmp_path / "vulkan.py").write_text("raise OSError('no loader')")
    (tmp_path / "matplotlib.py").write_text("raise ImportError")
    command = [sys.executable, "-m", "asyncvk", "bench", "--show", STORED]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert "Verdict:" in subprocess.check_output(command, text=True, env=environment)
