"""`pack_atlas`, `asyncvk pack`, and the example."""

import errno
import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import asyncvk
from asyncvk._cli import main

from .support import assorted, draw, noise, read_pages, save

HERE = Path(__file__).parent


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("page_size", [None, 40])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
async def test_a_saved_atlas_loads_identically(uploader, tmp_path, page_size, dtype):
    sprites = assorted(20) | {"twin": assorted(2)["s1"], "é/ü": noise(5, 5).astype(dtype)}
    sprites["margin"] = np.pad(noise(3, 3), [(1, 2), (3, 4), (0, 0)])
    options = {"padding": 2, "page_size": page_size, "trim": True}
    files = asyncvk.pack_atlas(sprites, tmp_path / "new/a.json", **options)
    saved = await uploader.load_sheet(tmp_path / "new/a.json")
    direct = await uploader.load_atlas(sprites, **options)
    assert len(files) == direct.texture.layers
    assert dict(saved) == dict(direct)
    assert np.array_equal(await read_pages(uploader, saved), await read_pages(uploader, direct))


@pytest.mark.parametrize(("name", "layers"), [("one", 1), ("several", 2)])
async def test_version_1_always_opens(uploader, name, layers):
    """`pack_atlas` wrote these files. They must never be made again."""
    atlas = await uploader.load_sheet(HERE / f"version1/{name}.json")
    texels = await read_pages(uploader, atlas)
    ramp = np.arange(1, 49, dtype="u1").reshape(3, 4, 4)
    assert len(texels) == layers
    assert np.array_equal(draw(texels, atlas["ramp"]), ramp)
    assert np.array_equal(draw(texels, atlas["inset"]), np.pad(~ramp, [(1, 0), (2, 1), (0, 0)]))


def test_packing_a_folder_into_itself_is_repeatable(tmp_path, capsys):
    save(tmp_path, {"a.png": noise(9, 9), "atlas.png": noise(8, 8)})
    command = ["pack", str(tmp_path), "-o", str(tmp_path / "atlas.json"), "--page-size", "12"]
    assert main(command) == 0
    first = contents(tmp_path)
    assert len(first) == 5
    assert len(capsys.readouterr().out.splitlines()) == 3
    assert main(command) == 0
    assert contents(tmp_path) == first
    assert len(asyncvk.pack_atlas(tmp_path.glob("*.png"), tmp_path / "b.json", page_size=30)) == 1
    assert "atlas.page" not in (tmp_path / "b.json").read_text()


def test_only_the_replaced_pages_are_deleted(tmp_path):
    other = asyncvk.pack_atlas(assorted(3), tmp_path / "a.b.json")
    asyncvk.pack_atlas(assorted(20), tmp_path / "a.json", page_size=30)
    pages = asyncvk.pack_atlas(assorted(2), tmp_path / "a.json")
    assert set(tmp_path.glob("*.png")) == {*other, *pages}


@pytest.mark.parametrize("function", ["fsync", "replace"])
def test_a_write_that_fails_at_any_step_changes_nothing(tmp_path, monkeypatch, function):
    sprites, real = {name: noise(8, 8, i) for i, name in enumerate("abc")}, getattr(os, function)
    asyncvk.pack_atlas(sprites, tmp_path / "a.json", page_size=10)
    before = contents(tmp_path)
    sprites |= {"b": noise(7, 7), "d": noise(6, 6)}
    for failing in range(5):  # four pages, then the JSON

        def flaky(*arguments, calls=itertools.count(-failing)):  # noqa: B008
            if next(calls) == 0:
                raise OSError(errno.ENOSPC, "No space left on device")
            real(*arguments)

        monkeypatch.setattr(os, function, flaky)
        with pytest.raises(OSError, match=r"No space.*\.(png|json)'"):
            asyncvk.pack_atlas(sprites, tmp_path / "a.json", page_size=10)
        assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("sources", "name", "error", "message"),
    [
        ({"hdr": np.ones((2, 2), "f4")}, "a.json", ValueError, "^hdr: floating-point texels"),
        ({"bad": b"rubbish"}, "a.json", asyncvk.DecodeError, "^bad: "),
        ({}, "a.json", ValueError, "no images"),
        (assorted(1), "a.png", ValueError, "must end in .json"),
    ],
)
def test_errors_write_nothing(tmp_path, sources, name, error, message):
    with pytest.raises(error, match=message):
        asyncvk.pack_atlas(sources, tmp_path / name)
    assert not contents(tmp_path)


def test_the_example(sim, tmp_path):
    save(tmp_path, {"a.png": noise(3, 4), "b/c.png": noise(5, 6)})
    command = [sys.executable, HERE.parents[1] / "examples/atlas.py", tmp_path]
    done = subprocess.run(command, env=sim.environment(), capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "b/c.png: 5x6 on page 0" in done.stdout
    assert "white: 4x4 on page 0" in done.stdout


async def test_an_image_that_cannot_be_read_gets_a_warning(uploader, tmp_path):
    folder = save(tmp_path / "in", {"a.png": noise(2, 2)})
    (folder / "photo.heic").write_bytes(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic" + bytes(64))
    (folder / "notes.txt").write_text("not an image")
    with pytest.warns(UserWarning, match=r"^\S*photo\.heic: left out") as caught:
        assert list(await uploader.load_atlas(folder)) == ["a.png"]
    with pytest.warns(UserWarning, match=r"photo\.heic") as also:
        asyncvk.pack_atlas(folder, tmp_path / "out.json")
    assert [warning.filename for warning in (*caught, *also)] == [__file__] * 2
