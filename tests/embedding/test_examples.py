"""The examples, as their users run them."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

ROOT = Path(__file__).parents[2]


def run(sim, *arguments):
    command = [sys.executable, "-W", "error", *arguments]
    return subprocess.run(
        command, cwd=ROOT, env=sim.environment(), capture_output=True, text=True, timeout=120
    )


def test_hello(sim):
    result = run(sim, "examples/hello.py")
    assert (result.returncode, result.stderr) == (0, "")
    with Image.open(ROOT / "textures" / "brick.png") as brick:
        expected = f"{brick.width} {brick.height} {max(brick.size).bit_length()}"
    assert re.fullmatch(rf"{expected} <cdata 'struct VkImageView_T \*' \w+>\n", result.stdout)


def test_with_asyncio(sim, tmp_path):
    shutil.copy(ROOT / "textures" / "brick.png", tmp_path)
    Image.new("RGB", (8, 4)).save(tmp_path / "small.jpg")
    (tmp_path / "broken.png").write_bytes(b"not an image")
    result = run(sim, "examples/with_asyncio.py", tmp_path)
    assert result.returncode == 0
    brick, small = sorted(result.stdout.splitlines())
    assert brick.startswith("brick.png: ")
    assert small == "small.jpg: 8x4 R8G8B8A8_SRGB"
    (complaint,) = result.stderr.splitlines()
    assert "broken.png" in complaint


@pytest.mark.posix
def test_the_window_wants_a_folder_of_images(sim, tmp_path):
    result = run(sim, "-m", "examples.window", tmp_path)
    assert result.returncode == 2
    assert f"{tmp_path} is not a folder with images" in result.stderr


@pytest.mark.parametrize("name", ["tile.vert", "tile.frag"])
def test_the_windows_shaders_are_fresh(name):
    """They are compiled with -g, which puts the source into the module."""
    source = ROOT / "examples" / "window" / name
    module = source.with_name(f"{name}.spv").read_bytes()
    assert source.read_bytes().replace(b"\r\n", b"\n") + b"\0" in module


def test_the_window_uses_only_the_public_interface():
    sources = [path.read_text() for path in (ROOT / "examples" / "window").glob("*.py")]
    assert len(sources) > 1
    for source in sources:
        assert not re.search(r"asyncvk\._|from asyncvk|(?<!self)\._[a-z]", source)


def test_the_readme_shows_hello():
    _docstring, code = (ROOT / "examples" / "hello.py").read_text("utf-8").split("\n\n", 1)
    assert f"```python\n{code}```" in (ROOT / "README.md").read_text("utf-8")
