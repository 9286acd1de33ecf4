import os
import subprocess
import sys
from pathlib import Path

import pytest

from asyncvk._native import library

C = Path(library.__file__).parent / "c"


def described(**variables):
    ours = ("ASYNCVK_NATIVE", "ASYNCVK_CORE", "LD_PRELOAD")
    environment = {name: value for name, value in os.environ.items() if name not in ours}
    program = "from asyncvk._native import library; print(library.describe(), end='')"
    command = [sys.executable, "-c", program]
    return subprocess.check_output(command, env=environment | variables, text=True)


def test_it_says_which_twin_runs(twin):
    start = "native, with " if twin == "native" else "Python twins, because a test"
    assert library.describe().startswith(start)


def test_the_core_can_be_turned_off():
    assert described(ASYNCVK_NATIVE="0") == "Python twins, because ASYNCVK_NATIVE=0 is set"


def test_a_damaged_core_is_passed_over(tmp_path):
    (core := tmp_path / "core.so").write_bytes(b"not a library")
    assert described(ASYNCVK_CORE=str(core)).startswith("Python twins, because the core does not")


@pytest.mark.posix
def test_a_core_from_other_sources_is_passed_over(tmp_path):
    core = tmp_path / "core.so"
    flags = ["-shared", "-fPIC", "-DAVK_FINGERPRINT=1"]
    subprocess.run(["gcc", *flags, *C.glob("*.c"), "-lm", "-o", core], check=True)
    assert "built from other sources" in described(ASYNCVK_CORE=str(core))
