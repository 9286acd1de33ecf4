"""The examples with slangpy and moderngl, whose pictures are compared with their sources."""

import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from tests.decode.containers.build import dds
from tests.embedding.test_window import Example, display  # noqa: F401 (a fixture)
from tests.support import noise, to_linear

from .support import ROOT

pytestmark = pytest.mark.posix

TILE = 256  # in both examples, for the six files here, in three columns


@pytest.fixture
def expected(tmp_path):
    """Writes the files, and gives the tile that each should be, as linear light."""
    colour, grey = noise(TILE, TILE, channels=3), noise(TILE // 2, TILE, channels=1)[..., 0]
    large = noise(2 * TILE, 2 * TILE, seed=1, channels=3)
    Image.fromarray(colour).save(tmp_path / "a.png")
    Image.fromarray(grey).save(tmp_path / "b.png")
    Image.fromarray(large).save(tmp_path / "c.png")
    (tmp_path / "d.dds").write_bytes(dds(4, 4, [b"\0\xf8" + bytes(6)], dxgi=71))
    (tmp_path / "e.png").write_bytes(b"not an image")
    Image.fromarray(grey.T.astype(np.uint16) * 257).save(tmp_path / "f.png")
    return {
        0: to_linear(colour / 255),
        1: to_linear(grey[..., None] / 255),
        2: to_linear(large / 255).reshape(TILE, 2, TILE, 2, 3).mean(axis=(1, 3)),  # a mipmap
        3: np.full((TILE, TILE, 3), (1.0, 0, 0)),
        5: to_linear(grey.T[..., None] / 255),
    }


def worst_error(picture, expected):
    errors = []
    for index, light in expected.items():
        top, left = TILE * (index // 3), TILE * (index % 3)
        tile = picture[top : top + light.shape[0], left : left + light.shape[1], :3]
        errors.append(np.abs(to_linear(tile / 255) - light).max())
    return max(errors)


def command(name, *arguments):
    return [sys.executable, "-W", "error", ROOT / "examples" / f"with_{name}.py", *arguments]


def on_screen(sim, display):  # noqa: F811
    environment = sim.environment() | {"DISPLAY": display, "XDG_SESSION_TYPE": "x11"}
    environment.pop("WAYLAND_DISPLAY", None)
    return environment | {"LIBGL_ALWAYS_SOFTWARE": "1"}


@pytest.fixture
def driver():
    return "lavapipe"  # the one that can share memory with llvmpipe


def test_slangpy(sim, tmp_path, tmp_path_factory, expected):
    sheet = tmp_path_factory.mktemp("output") / "sheet.png"
    result = subprocess.run(
        command("slangpy", tmp_path, "-o", sheet),
        env=sim.environment(),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 0, result.stderr
    (complaint,) = result.stderr.splitlines()
    assert "e.png" in complaint
    # Validation 1.3.239 is older than Slang's number among SPIR-V's source languages.
    lines = [line for line in result.stdout.splitlines() if "language operand: 11" not in line]
    assert [line for line in lines if "Validation" in line or "rhi" in line] == []
    with Image.open(sheet) as picture:
        assert worst_error(np.asarray(picture), expected) < 0.02


def test_moderngl(sim, display, tmp_path, expected):  # noqa: F811
    environment = on_screen(sim, display)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command("moderngl", tmp_path), env=environment, **pipes) as process:
        try:
            example = Example(process, environment)
            example.xdotool("windowmove", "--sync", 0, 0)
            first = example.screen_once(lambda screen: worst_error(screen, expected) < 0.02)
            example.screen_once(lambda screen: (screen != first)[2 * TILE :].any())  # it moves
            example.press("Escape")
            out, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, out) == (0, "")
    (complaint,) = errors.splitlines()
    assert "e.png" in complaint


@pytest.mark.parametrize(
    ("driver", "hidden", "message"),
    [
        ("lavapipe", "-GL_EXT_memory_object_fd", "lacks GL_EXT_memory_object_fd"),
        ("swiftshader", "", "No Vulkan device can share memory with OpenGL"),
    ],
)
def test_moderngl_says_what_is_missing(sim, display, hidden, message):  # noqa: F811
    environment = on_screen(sim, display) | {"MESA_EXTENSION_OVERRIDE": hidden}
    result = subprocess.run(
        command("moderngl"), env=environment, capture_output=True, text=True, timeout=120
    )
    assert (result.returncode, result.stdout) == (1, "")
    assert message in result.stderr
    assert "Traceback" not in result.stderr
