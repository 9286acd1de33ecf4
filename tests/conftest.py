"""Fixtures that put a test on the simulated GPU, and fail it for whatever it breaks there."""

import logging
import os
import sys
from pathlib import Path

import hypothesis
import pytest

import asyncvk
from asyncvk._native import library
from tests.simgpu import SimGpu
from tests.simgpu.program import Program
from tests.windows.fixed_gpu import UNDER_WINE, FixedGpu

hypothesis.settings.register_profile(
    "asyncvk",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("asyncvk")

WINDOWS = sys.platform == "win32"
collect_ignore_glob = ["test_simgpu_*.py", "drivers"] if WINDOWS else []


def pytest_runtest_setup(item):
    for marker in ("posix", "simgpu") if WINDOWS else ("windows",):
        if item.get_closest_marker(marker):
            pytest.skip(f"it is marked {marker}")


def _skip_for_want_of(what):
    return lambda *arguments, **options: pytest.skip(f"it needs {what}")


@pytest.fixture(autouse=WINDOWS)
def _skip_what_windows_lacks(monkeypatch, tmp_path):
    """A test runs until it gets to one of these. `tmp_path` comes first, as it makes a link."""
    monkeypatch.setattr(os, "mkfifo", _skip_for_want_of("FIFOs"), raising=False)
    monkeypatch.setattr(SimGpu, "__enter__", _skip_for_want_of("the simulated GPU"))
    monkeypatch.setattr(Program, "shader", _skip_for_want_of("glslang"))
    if UNDER_WINE:  # which reports success, and makes none
        monkeypatch.setattr(os, "symlink", _skip_for_want_of("to make a symbolic link"))


class _Collector(logging.Handler):
    def __init__(self):
        super().__init__()
        self.messages = []

    def emit(self, record):
        self.messages.append(record.getMessage())


@pytest.fixture(autouse=True)
def validation_messages():
    """What validation has said. A test that provokes a message must clear the list."""
    collector = _Collector()
    logger = logging.getLogger("asyncvk.validation")
    logger.addHandler(collector)
    yield collector.messages
    logger.removeHandler(collector)
    if collector.messages:
        pytest.fail("\n\n".join(["Validation said:", *collector.messages[:10]]), pytrace=False)


@pytest.fixture(params=["native", "python"])
def twin(request, monkeypatch):
    """Runs a test on the native core, and again on its Python twins."""
    if request.param == "python":
        monkeypatch.setattr(library, "core", None)
        monkeypatch.setattr(library, "why_not", "a test turned the core off")
    elif os.environ.get("ASYNCVK_NATIVE") == "0":
        pytest.skip(library.why_not)
    elif library.core is None:
        pytest.fail(library.why_not)
    return request.param


@pytest.fixture
def profile():
    return FixedGpu.profile if WINDOWS else "nvidia"


@pytest.fixture
def driver():
    return os.environ.get("ASYNCVK_TEST_DRIVER") or "lavapipe"


@pytest.fixture
def sim(profile, driver):
    if WINDOWS:
        if (profile, driver) != (FixedGpu.profile, "lavapipe"):
            pytest.skip(f"{profile} on {driver} needs the simulated GPU")
        yield FixedGpu()
        return
    with SimGpu(profile, driver) as sim:
        yield sim
        problems = sim.violations()[:10]
        if live := sim.live_objects():
            problems.append(f"objects left alive: {live}")
    if problems:
        pytest.fail("\n".join(["The simulated GPU found:", *problems]), pytrace=False)


@pytest.fixture
def device(sim):
    with sim.device() as device:
        yield device


@pytest.fixture
async def uploader(device):
    async with asyncvk.open_uploader(device) as uploader:
        yield uploader


@pytest.fixture(scope="session")
def testdata():
    """The folder of public test images."""
    folder = os.environ.get("ASYNCVK_TEST_DATA")
    if not folder:
        pytest.skip("ASYNCVK_TEST_DATA is not set")
    if not Path(folder).is_dir():
        pytest.fail(f"ASYNCVK_TEST_DATA is {folder}, which is not a folder")
    return Path(folder).resolve()
