"""The examples with windows, on an X server of their own, judged by what is on the screen."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image, ImageGrab

from tests.decode.containers.build import dds

from .engine import TIMEOUT, until
from .test_examples import ROOT

BACKGROUND = (22, 24, 31)
PLACEHOLDER = (68, 68, 68)
FAILED = (160, 42, 42)
QUARTERS = [(200, 30, 220), (30, 200, 60), (40, 90, 240), (240, 220, 20)]  # in reading order
COMPRESSED = (255, 0, 0)
BEFORE, AFTER = (250, 128, 10), (10, 200, 200)
pytestmark = pytest.mark.posix  # it drives an X server


@pytest.fixture
def display():
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1000x700x24", "-nolisten", "tcp"]
    command.append("-noreset")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


@pytest.fixture
def folder(tmp_path):
    quarters = np.uint8(QUARTERS).reshape(2, 2, 3).repeat(128, axis=0).repeat(128, axis=1)
    Image.fromarray(quarters).save(tmp_path / "a.png")
    Image.new("RGB", (128, 64), BEFORE).save(tmp_path / "b.png")
    (tmp_path / "c.png").write_bytes(b"not an image")
    (tmp_path / "d.dds").write_bytes(dds(4, 4, [b"\0\xf8" + bytes(6)], dxgi=71))
    return tmp_path


class Example:
    def __init__(self, process, environment):
        self.process = process
        self._environment = environment

    def tell(self, command):
        print(command, file=self.process.stdin, flush=True)
        return self.process.stdout.readline().strip()

    def xdotool(self, *arguments):
        command = ["xdotool", "search", "--sync", "--name", "^asyncvk", *map(str, arguments)]
        return subprocess.check_output(command, env=self._environment, timeout=TIMEOUT, text=True)

    def press(self, key):
        self.xdotool("windowfocus", "--sync", "key", "--window", 0, key)

    def screen_once(self, condition):
        def look():
            assert self.process.poll() is None, "the example has ended"
            screen = np.asarray(ImageGrab.grab(xdisplay=self._environment["DISPLAY"]))
            return condition(screen) and [screen]

        return until(look)[0]

    def showing(self, *colours, without=()):
        return self.screen_once(
            lambda screen: (
                all(has(screen, colour) for colour in colours)
                and not any(has(screen, colour) for colour in without)
            )
        )


@contextmanager
def running(sim, display, log, *arguments):
    environment = sim.environment() | {"DISPLAY": display, "XDG_SESSION_TYPE": "x11"}
    environment.pop("WAYLAND_DISPLAY", None)
    command = [sys.executable, "-m", "tests.embedding.puppet", *map(os.fspath, arguments)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        log.open("w") as stderr,
        subprocess.Popen(command, cwd=ROOT, env=environment, stderr=stderr, **pipes) as process,
    ):
        try:
            yield Example(process, environment)
        finally:
            process.kill()
            print(log.read_text())


def where(screen, colour):
    channels = zip(np.moveaxis(screen, 2, 0), colour, strict=True)
    return np.all([(plane >= value - 1) & (plane <= value + 1) for plane, value in channels], 0)


def has(screen, colour):
    return where(screen, colour).sum() > 300  # more than the soft edges of other colours


def centre(screen, colour):
    return np.argwhere(where(screen, colour)).mean(axis=0)[::-1]


def extent(screen, colour):
    rows, columns = np.nonzero(where(screen, colour))
    return (np.ptp(columns) + 1, np.ptp(rows) + 1) if len(rows) else None


def assert_upright(screen):
    (x0, y0), (x1, y1), (x2, y2), (x3, y3) = (centre(screen, colour) for colour in QUARTERS)
    assert max(x0, x2) < min(x1, x3)
    assert max(y0, y1) < min(y2, y3)


@pytest.mark.parametrize(
    ("profile", "acquire"), [("nvidia", "auto"), ("amd", "manual"), ("moltenvk", "auto")]
)
def test_window(sim, display, folder, acquire):
    log = folder / "stderr.txt"
    arguments = folder, "--acquire", acquire, "--frame-bytes=65536"
    with running(sim, display, log, "examples.window", *arguments) as example:
        screen = example.showing(*QUARTERS, BEFORE, FAILED, COMPRESSED, without=[PLACEHOLDER])
        assert extent(screen, BACKGROUND) == (960, 540)
        assert_upright(screen)

        # The third card moves down a row once they are laid out for the new size.
        example.xdotool("windowsize", 400, 600)
        screen = example.screen_once(
            lambda screen: (
                extent(screen, BACKGROUND) == (400, 600)
                and has(screen, FAILED)
                and centre(screen, FAILED)[1] > centre(screen, QUARTERS[2])[1] + 100
            )
        )
        assert_upright(screen)

        assert example.tell("minimise") == "True"
        example.tell("restore")

        # While no copy can finish, placeholders move, and the old textures are freed.
        example.tell("hold")
        Image.new("RGB", (128, 64), AFTER).save(folder / "b.png")
        example.press("r")
        still = example.showing(PLACEHOLDER, FAILED, without=[*QUARTERS, BEFORE, AFTER])
        example.screen_once(lambda screen: (screen != still).any())
        example.tell("release")
        example.showing(*QUARTERS, AFTER, FAILED, without=[PLACEHOLDER, BEFORE])
        until(lambda: example.tell("images") == "4")

        example.press("Escape")
        output, _ = example.process.communicate(timeout=TIMEOUT)
    assert example.process.returncode == 0
    by_asyncvk, left_alive = output.split(maxsplit=1)
    assert (int(by_asyncvk) == 0, left_alive) == (acquire == "manual", "{}\n")
    assert [line.split(": ")[0] for line in log.read_text().splitlines()] == [
        str(folder / "c.png")
    ] * 2


def test_landscape(sim, display, tmp_path):
    def share(screen, channel):
        """Of the picture in which one channel is far above the others."""
        others = np.delete(screen, channel, axis=2).max(axis=2).astype(int)
        return (screen[..., channel] > others + 35).sum() / (240 * 135)

    log, tiles = tmp_path / "stderr.txt", tmp_path / "tiles"
    arguments = tiles, "--tiles=6", "--acquire=manual"
    with running(sim, display, log, "examples.landscape", *arguments) as example:
        assert example.process.stdout.readline().startswith("Painting 36 tiles")
        example.xdotool("windowsize", 240, 135)  # which a software driver fills sooner
        example.screen_once(lambda screen: screen.any(axis=2).sum() == 240 * 135)
        example.screen_once(lambda screen: share(screen, 2) > 0.03)  # the sea
        title = example.xdotool("getwindowname")
        assert re.fullmatch(r"asyncvk: \S+ MiB resident, \S+ wanted, budget 4.8, world 48\n", title)

        example.press("space")
        for path in tiles.iterdir():
            Image.new("RGB", (32, 32), (90, 90, 90)).save(path, "PNG")
        example.screen_once(lambda screen: share(screen, 1) + share(screen, 2) < 0.001)
        example.press("t")
        example.screen_once(lambda screen: share(screen, 2) > 0.2)
        assert int(example.tell("peak")) <= 4.81 * 2**20

        example.press("Escape")
        output, _ = example.process.communicate(timeout=TIMEOUT)
    assert (example.process.returncode, output, log.read_text()) == (0, "0 {}\n", "")


@pytest.mark.parametrize("name", ["ground.vert", "ground.frag"])
def test_the_landscapes_shaders_are_fresh(name):
    source = ROOT / "examples" / "landscape" / name
    module = source.with_name(f"{name}.spv").read_bytes()
    assert source.read_bytes().replace(b"\r\n", b"\n") + b"\0" in module
