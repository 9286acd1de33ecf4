"""`asyncvk info`."""

import dataclasses

import pytest

import asyncvk
from asyncvk._cli import main
from asyncvk._native import library

from .support import run_command


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ("amd", ["2: sparse_binding, transfer (2 queues, granularity 16x16x8)", "discrete",
                 "1: host_coherent, host_visible (heap 1, 32,710 MiB)", "on queue 0 of family 2"]),
        ("whole_levels", ["whole levels only"]),
        ("native", ["Copies run on the graphics queue too"]),
    ],
)  # fmt: skip
def test_it_describes_the_device_and_the_choice(sim, expected):
    done = run_command(sim.environment(), "info")
    assert done.returncode == 0
    for text in [*expected, "Chosen: device 0"]:
        assert text in done.stdout


def test_it_says_whether_the_core_is_native_and_why_not(sim, capsys):
    assert main(["info"]) == 0
    assert capsys.readouterr().out.startswith(f"Core: {library.describe()}\n")
    done = run_command(sim.environment() | {"ASYNCVK_NATIVE": "0"}, "info")
    assert "because ASYNCVK_NATIVE=0 is set" in done.stdout


def test_an_unusable_device_is_listed_with_the_reason(sim, monkeypatch, capsys):
    (real,) = asyncvk.Device.available()
    old = dataclasses.replace(real, name="Old", requirements=None, problem="has Vulkan 1.0")
    monkeypatch.setattr(asyncvk.Device, "available", lambda: [old, real])
    assert main(["info"]) == 0
    out = capsys.readouterr().out
    assert "Cannot be used: it has Vulkan 1.0" in out
    assert "Chosen: device 1" in out


def test_a_name_that_matches_nothing_still_lists_the_devices(sim, capsys):
    assert main(["info", "--device", "no such"]) == 1
    out, err = capsys.readouterr()
    assert "Device 0" in out
    assert "'no such'" in err
