"""The commands, as people type them without reading the manual."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image, ImageFont

from asyncvk._cli import main
from asyncvk._cli.view import sheet
from tests.atlas.support import noise, save

from .support import ROOT


@pytest.fixture
def art(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = "a.png", "b.png", "[b].png", "more/c.png"
    return save(tmp_path, {name: noise(4, 4, seed) for seed, name in enumerate(names)})


@pytest.mark.parametrize("command", ["info", "view"])
def test_a_reader_that_has_left_stops_nothing(sim, art, command):
    arguments = {"info": [], "view": [art / "a.png", "-o", art / "sheet.png"]}[command]
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = subprocess.run(
            [sys.executable, "-m", "asyncvk", command, *arguments],
            env=sim.environment(), cwd=ROOT, stdout=pipe, stderr=subprocess.PIPE, text=True,
        )  # fmt: skip
    assert (done.returncode, "asyncvk:" in done.stderr, "Error" in done.stderr) == (0, False, False)
    assert (art / "sheet.png").exists() == (command == "view")


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ("a.png b.png", ["a.png", "b.png"]),
        ("a.png", ["a.png"]),
        ("[b].png", ["[b].png"]),
        ("*.png", ["[b].png", "a.png", "b.png"]),  # as Windows' shells pass it on
        ("more", ["c.png"]),
        ("a.png more", ["a.png", "more/c.png"]),
    ],
)
def test_pack_takes_files_and_folders(art, given, names):
    for _ in range(2):  # the second finds the pages of the first
        assert main(["pack", *given.split(), "-o", "atlas.json"]) == 0
        assert sorted(json.loads((art / "atlas.json").read_text())["frames"]) == names


def test_a_pattern_that_matches_nothing_is_a_missing_file(art, capsys):
    assert main(["pack", "*.jpg", "-o", "atlas.json"]) == 1
    assert "*.jpg" in capsys.readouterr().err


def test_info_of_a_file_points_to_view(capsys):
    for line, points in (
        ("info rock.png", True),
        ("info --wrong", False),
        ("bake a -o b rock.png", False),
    ):
        with pytest.raises(SystemExit, match="2"):
            main(line.split())
        assert ("asyncvk view rock.png" in capsys.readouterr().err) == points


def label(text):
    return np.asarray(sheet.card(128, Image.new("RGB", (1, 1)), [], [text])).tobytes()


@pytest.mark.parametrize("system_fonts", [True, False])
def test_a_label_keeps_its_accents(monkeypatch, request, system_fonts):
    real = ImageFont.truetype

    def built_in_only(font, *args, **kwargs):
        return real("no such font" if isinstance(font, str) else font, *args, **kwargs)

    if not system_fonts:
        monkeypatch.setattr(ImageFont, "truetype", built_in_only)
    sheet._fonts.cache_clear()
    request.addfinalizer(sheet._fonts.cache_clear)
    assert len({label(text) for text in ["épée", "èpèe", "epee", r"\xe9p\xe9e"]}) == 4
    assert label("e\u0301pe\u0301e") == label("épée")  # as macOS spells it
    assert label("a\x1b\U00030000") == label(r"a\x1b\U00030000")  # no font has these
