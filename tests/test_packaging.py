"""A wheel is complete: it works with no checkout and no shader compiler."""

import os
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]

PROGRAM = """
import sys, trio, asyncvk, asyncvk._cli

async def main():
    async with asyncvk.open_uploader() as uploader:
        print((await uploader.sample(await uploader.load("red.png")))[0, 0].round(3).tolist())

print(asyncvk.__file__)
print(asyncvk._native.library.describe())
trio.run(main)
sys.exit(asyncvk._cli.main(["view", "red.png", "-o", "sheet.png"]))
"""


def build(folder, *arguments, **variables):
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, *arguments]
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


@pytest.fixture(scope="module", params=["gcc", "false"])
def compiler(request):
    return request.param


@pytest.fixture(scope="module")
def wheel(source, compiler, tmp_path_factory):
    # With no compiler, this also shows that the first build's core is not packed again.
    path = build(tmp_path_factory.mktemp("wheel"), "--wheel", source, CC=compiler)
    with zipfile.ZipFile(path) as archive:
        yield archive


def test_the_wheel_holds_the_whole_package_and_nothing_else(wheel, compiler):
    wanted = {
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / "asyncvk").rglob("*")
        if path.suffix in (".py", ".spv", ".typed") or path.name.endswith("_api.h")
    }
    assert {"asyncvk/py.typed", "asyncvk/_render/spirv/mesh.spv"} <= wanted
    wanted |= {"asyncvk/_native/_core.so"} if compiler == "gcc" else set()
    assert "-py3-none-linux_" in wheel.filename
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted
    (entry_points,) = (name for name in wheel.namelist() if name.endswith("entry_points.txt"))
    assert b"asyncvk = asyncvk._cli:main" in wheel.read(entry_points)


def test_outside_the_checkout_it_loads_and_views_a_file(wheel, compiler, sim, tmp_path):
    wheel.extractall(tmp_path / "site")
    Image.new("RGB", (4, 4), "red").save(tmp_path / "red.png")
    environment = sim.environment() | {"PYTHONPATH": str(tmp_path / "site"), "PATH": ""}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    location, core, texel, *_ = done.stdout.splitlines()
    assert Path(location).is_relative_to(tmp_path / "site")
    assert core.startswith("native" if compiler == "gcc" else "Python twins, because the core was")
    assert texel == "[1.0, 0.0, 0.0, 1.0]"
    with Image.open(tmp_path / "sheet.png") as sheet:
        assert (np.asarray(sheet) == (255, 0, 0)).all(axis=-1).sum() == 256 * 256
