import os
import subprocess
import sys
from ctypes.util import find_library
from pathlib import Path

import pytest

from asyncvk._native import deflate, library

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
    assert twin == "python" or library.describe().endswith("libdeflate from imagecodecs")


def test_the_core_can_be_turned_off():
    assert described(ASYNCVK_NATIVE="0") == "Python twins, because ASYNCVK_NATIVE=0 is set"


def test_a_damaged_core_is_passed_over(tmp_path):
    (core := tmp_path / "core.so").write_bytes(b"not a library")
    assert described(ASYNCVK_CORE=str(core)).startswith("Python twins, because the core does not")


def test_a_core_from_other_sources_is_passed_over(tmp_path):
    core = tmp_path / "core.so"
    flags = ["-shared", "-fPIC", "-DAVK_FINGERPRINT=1"]
    subprocess.run(["gcc", *flags, C / "core.c", "-o", core], check=True)
    assert "built from other sources" in described(ASYNCVK_CORE=str(core))


@pytest.mark.parametrize("twin", ["native"], indirect=True)
def test_libdeflate_is_sought_in_the_system_too(twin, monkeypatch):
    # A library without the functions, like imagecodecs' own on Windows.
    _, *system = deflate._candidates()
    candidates = [("libc", find_library("c"))]
    monkeypatch.setattr(deflate, "_candidates", lambda: candidates)
    assert deflate.find_libdeflate(library.ffi) == (library.ffi.NULL, "")
    candidates += system
    functions, origin = deflate.find_libdeflate(library.ffi)
    assert (origin, functions.crc32(0, b"123456789", 9)) == ("the system", 0xCBF43926)
