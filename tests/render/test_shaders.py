"""The SPIR-V in the package is what the GLSL in shaders/ compiles to."""

import shutil

import pytest

from shaders import build

pytestmark = pytest.mark.posix  # it needs the checkout and glslang


@pytest.fixture
def copies(tmp_path):
    return [shutil.copytree(each, tmp_path / each.name) for each in (build.SOURCES, build.MODULES)]


def test_the_modules_are_fresh():
    assert build.is_fresh(build.SOURCES, build.MODULES), "run: python shaders/build.py"


def test_the_installed_compiler_accepts_the_sources(tmp_path):
    build.compile_all(build.SOURCES, tmp_path)
    assert {p.name for p in tmp_path.iterdir()} == {p.name for p in build.MODULES.iterdir()}


def test_line_endings_do_not_count(copies):
    for path in copies[0].glob("*.*"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert build.is_fresh(*copies)


@pytest.mark.parametrize("name", ["shaders/common.glsl", "shaders/draw.frag", "spirv/mesh.spv"])
def test_a_change_on_either_side_is_noticed(copies, tmp_path, name):
    with (tmp_path / name).open("ab") as file:
        file.write(b"\n//\n")
    assert not build.is_fresh(*copies)
