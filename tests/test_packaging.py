"""A wheel is complete: it works with no checkout and no shader compiler."""

import os
import platform
import re
import shutil
import struct
import subprocess
import sys
import tarfile
import zipfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
pytestmark = pytest.mark.posix  # on Windows, the whole suite runs on a wheel

PROGRAM = """
import logging, sys, trio, asyncvk, asyncvk._cli
logging.basicConfig(format="%(levelname)s of %(name)s: %(message)s")

async def main():
    async with asyncvk.open_uploader() as uploader:
        print((await uploader.sample(await uploader.load("red.png")))[0, 0].round(3).tolist())

print(asyncvk.__file__)
print(asyncvk._native.library.describe())
trio.run(main)
sys.exit(asyncvk._cli.main(["view", "red.png", "-o", "sheet.png"]))
"""


def build(folder, *arguments, **variables):
    command = [sys.executable, "-m", "build", "-nx", "--outdir", folder, *arguments]
    environment = os.environ | variables
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    (path,) = folder.glob("asyncvk-*")
    return path


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The source distribution, unpacked. Wheels come from it, so it is shown to be complete too."""
    folder = tmp_path_factory.mktemp("source")
    with tarfile.open(build(folder, "--sdist", ROOT)) as archive:
        # Debian 12's own Python has no filters.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder / "unpacked")
    (path,) = (folder / "unpacked").iterdir()
    return path


# How each wheel is built, what it then has for a core, and what it says of that.
BUILDS = {
    "gcc": ({"CC": "gcc"}, "_core.so", "native"),
    "failed": ({"CC": "gcc", "CFLAGS": "-Dinflate_raw=!"}, None, "was not built"),
    "skipped": ({"ASYNCVK_NATIVE": "0"}, "_core.skipped", "=0 was set when asyncvk was installed"),
}


@pytest.fixture(scope="module", params=BUILDS)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def wheel(source, kind, tmp_path_factory):
    # The later builds also show that the first one's core is not packed again.
    path = build(tmp_path_factory.mktemp("wheel"), "--wheel", source, **BUILDS[kind][0])
    with zipfile.ZipFile(path) as archive:
        yield archive


def test_the_wheel_holds_the_whole_package_and_nothing_else(wheel, kind):
    wanted = {
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / "asyncvk").rglob("*")
        if path.suffix in (".py", ".spv", ".typed") or path.name.endswith("_api.h")
    }
    assert {"asyncvk/py.typed", "asyncvk/_render/spirv/mesh.spv"} <= wanted
    wanted |= {f"asyncvk/_native/{core}"} if (core := BUILDS[kind][1]) else set()
    assert "-py3-none-linux_" in wheel.filename
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted
    (entry_points,) = (name for name in wheel.namelist() if name.endswith("entry_points.txt"))
    assert b"asyncvk = asyncvk._cli:main" in wheel.read(entry_points)


def load_and_view(python, environment, folder):
    """Where the package is, what it says of its core, and what it has logged."""
    Image.new("RGB", (4, 4), "red").save(folder / "red.png")
    command, environment = [python, "-c", PROGRAM], environment | {"PATH": ""}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    location, core, texel, *_ = done.stdout.splitlines()
    assert texel == "[1.0, 0.0, 0.0, 1.0]"
    with Image.open(folder / "sheet.png") as sheet:
        assert (np.asarray(sheet) == (255, 0, 0)).all(axis=-1).sum() == 256 * 256
    return Path(location), core, re.findall(r"^\w+ of asyncvk.*", done.stderr, re.MULTILINE)


def test_outside_the_checkout_it_loads_and_views_a_file(wheel, kind, sim, tmp_path):
    wheel.extractall(site := tmp_path / "site")
    environment = sim.environment() | {"PYTHONPATH": str(site)}
    location, core, logged = load_and_view(sys.executable, environment, tmp_path)
    assert location.is_relative_to(site)
    assert BUILDS[kind][2] in core
    if kind == "failed":
        (warning,) = logged
        assert warning.startswith("WARNING of asyncvk: ")
        assert f"was not built in {location.parent}. Install asyncvk again" in warning
        environment["ASYNCVK_NATIVE"] = "0"
        logged = load_and_view(sys.executable, environment, tmp_path)[2]
    assert logged == []


@pytest.mark.parametrize(
    ("variables", "asked"),
    [
        ({}, False),
        ({"PATH": ""}, True),
        ({"CC": "gcc -nostdinc"}, True),
        ({"PATH": "", "ASYNCVK_NATIVE": "0"}, False),
        ({"PATH": "", "MACHINE": "sparc64"}, False),
    ],
)
def test_ziglang_is_asked_for_only_where_it_is_needed_and_exists(source, variables, asked):
    program = (
        "import os, platform, setuptools.build_meta as backend;"
        f"platform.machine = lambda: os.environ.get('MACHINE', {platform.machine()!r});"
        "print(backend.get_requires_for_build_wheel())"
    )
    command, environment = [sys.executable, "-c", program], os.environ | variables
    output = subprocess.check_output(command, cwd=source, env=environment, text=True)
    assert ("ziglang" in output.splitlines()[-1]) == asked


@pytest.mark.ziglang
@pytest.mark.timeout(900)
def test_an_install_from_a_git_url_with_no_compiler_has_the_core(source, sim, tmp_path):
    repository, tools = shutil.copytree(source, tmp_path / "repository"), tmp_path / "bin"
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for arguments in (["init"], ["add", "asyncvk", "*.*", "LICENSE"], ["commit", "-m", "All"]):
        subprocess.run([*git, *arguments], check=True)
    tools.mkdir()
    (tools / "git").symlink_to(shutil.which("git"))
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", tmp_path / "site"]
    environment = os.environ | {"PATH": str(tools)}
    subprocess.run([*install, f"git+{repository.as_uri()}"], env=environment, check=True)
    environment = sim.environment() | {"PYTHONPATH": str(tmp_path / "site")}
    location, core, logged = load_and_view(sys.executable, environment, tmp_path)
    assert (location.is_relative_to(tmp_path / "site"), core[:6], logged) == (True, "native", [])


@pytest.mark.ziglang
@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("tag", "magic", "processor"),
    [
        ("win_amd64", b"MZ", b"PE\0\0\x64\x86"),
        ("win_arm64", b"MZ", b"PE\0\0\x64\xaa"),
        ("macosx_11_0_x86_64", b"\xcf\xfa\xed\xfe\x07\0\0\x01", b""),
        ("macosx_11_0_arm64", b"\xcf\xfa\xed\xfe\x0c\0\0\x01", b""),
        ("manylinux_2_17_x86_64", b"\x7fELF", b"\x03\0\x3e\0\x01"),
        ("manylinux_2_17_aarch64", b"\x7fELF", b"\x03\0\xb7\0\x01"),
    ],
)
def test_each_wheel_holds_what_its_tag_says(tag, magic, processor):
    (path,) = ROOT.glob(f"dist/asyncvk-{version('asyncvk')}-py3-none-{tag}.whl")  # of ./dev wheels
    with zipfile.ZipFile(path) as wheel:
        (name,) = (name for name in wheel.namelist() if "/_core." in name)
        core = wheel.read(name)
    assert name.endswith(".pyd" if tag.startswith("win") else ".so")
    assert core.startswith(magic)
    assert processor in core[:256]
    assert b"avk_fingerprint" in core
    assert all(int(minor) <= 17 for minor in re.findall(rb"GLIBC_2\.(\d+)", core))
    if tag.startswith("macosx"):  # LC_BUILD_VERSION
        assert struct.pack("<4I", 0x32, 32, 1, 11 << 16) in core[:4096]
