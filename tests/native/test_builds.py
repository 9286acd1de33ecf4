"""Other compilers and other processors. `./dev cross` runs the cases that need more tools."""

import itertools
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

from asyncvk._native.finish import RESAMPLE, Step, Surface, pack
from asyncvk._native.pixels import alpha_of

from .cases import (
    LAYOUTS,
    every_paeth_neighbourhood,
    one_row_png,
    png_jobs,
    widened,
    widening_jobs,
    zlib_streams,
)
from .finish_cases import TYPES, assert_close, bleeding, cases, matching, resampling

HERE = Path(__file__).parent
C = HERE.parents[1] / "asyncvk/_native/c"
STRICT = ["-std=c11", "-O3", "-Wall", "-Wextra", "-Wpedantic", "-Werror", f"-I{C}"]
pytestmark = pytest.mark.posix


def cross(*values):
    return pytest.param(*values, marks=pytest.mark.cross)


def build(compiler, out, *more):
    command = [*compiler.split(), *STRICT, *sorted(C.glob("*.c")), *more, "-lm", "-o", out]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("compiler", ["gcc", cross("clang"), cross("x86_64-w64-mingw32-gcc")])
def test_it_compiles_without_a_warning(compiler, tmp_path):
    build(compiler, tmp_path / "core.dll", "-shared", "-fPIC")


def png_work():
    jobs = [job for layout in LAYOUTS for job in png_jobs(*layout)]
    jobs.append((every_paeth_neighbourhood(np.random.default_rng(0)), 4, False))
    for case, channels, flip in jobs:
        texels = case.expected(channels, flip)
        yield (1, len(texels), channels, flip), case.file, b"", texels
    for data, stream in zlib_streams():
        yield (1, len(data) - 1, 1, 0), one_row_png(len(data), stream), b"", data[1:]


def widening_cases():
    for dtype in "u1", "u2", "f4":
        for source, channels, swap in widening_jobs(dtype):
            expected = widened(source, channels, swap)
            pair = source, np.zeros(expected.shape, dtype)[...]
            surfaces = [Surface(each, False, alpha_of(each.shape[2])) for each in pair]
            yield [Step(RESAMPLE, *surfaces, swap)], expected


def finishing_work():
    """What is expected is a function, since builds may round differently."""
    makers = itertools.product([resampling, bleeding, matching], TYPES)
    work = [(*case, assert_close) for each in makers for case in cases(*each, count=15)]
    work += [(*case, np.testing.assert_array_equal) for case in widening_cases()]
    for steps, expected, compare in work:
        views = [surface.pixels for step in steps for surface in (step.source, step.target)]
        memory, starts = b"", {}
        for base in {id(view.base): view.base for view in views}.values():
            starts[id(base)], memory = len(memory) - base.ctypes.data, memory + base.tobytes()
        at = [starts[id(view.base)] + view.ctypes.data for view in views]
        placed = (pack(s) + struct.pack("2Q", *at[2 * i :][:2]) for i, s in enumerate(steps))

        def check(result, like=views[-1], offset=at[-1], expected=expected, compare=compare):
            compare(np.ndarray(like.shape, like.dtype, result, offset, like.strides), expected)

        yield (2, len(memory), 0, 0), b"".join(placed), memory, check


@pytest.mark.parametrize(
    ("compiler", "emulator", "vectors"),
    [
        ("gcc -DAVK_PORTABLE", "", ""),
        cross("aarch64-linux-gnu-gcc -static", "qemu-aarch64", "NEON"),
        cross("clang --target=aarch64-linux-gnu -static", "qemu-aarch64", "NEON"),
        cross("clang --target=x86_64-linux-gnu", "qemu-x86_64 -cpu core2duo", "SSSE3"),
        cross("clang --target=x86_64-linux-gnu", "qemu-x86_64 -cpu qemu64", ""),
    ],
)
def test_another_build_gives_the_same_texels(compiler, emulator, vectors, tmp_path):
    build(compiler, tmp_path / "harness", HERE / "harness.c")
    work = [*png_work(), *finishing_work()]
    blocks = [block for job, *rest, _ in work for block in (struct.pack("4Q", *job), *rest)]
    done = subprocess.run(
        [*emulator.split(), tmp_path / "harness"],
        input=b"".join(struct.pack("Q", len(block)) + block for block in blocks),
        capture_output=True,
    )
    assert (done.returncode, done.stderr.decode()) == (0, vectors)
    at = 0
    for job, _, _, expected in work:
        result, at = done.stdout[at : at + job[1]], at + job[1]
        if callable(expected):
            expected(result)
        else:
            assert result == expected, job
