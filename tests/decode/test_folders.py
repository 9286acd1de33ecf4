import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncvk._decode import find_images, scan_images
from asyncvk._native import files, library

from .support import noise, saved

pytestmark = pytest.mark.usefixtures("twin")
posix = pytest.mark.skipif(os.name != "posix", reason="needs FIFOs, links and raw names")


def test_images_and_unreadable_images_are_told_from_the_rest(tmp_path):
    images = {"a.KTX": b"", "b.avif": b"", "c.psd": b"", "d": saved(noise(2, 2, 3), "ppm")}
    unreadable = {"e.HEIC": b"", "f.bin": b"PVR\3", "g.basis": b"", "h.pvr.ccz": b"CCZ!"}
    rest = {".png": b"", "._e.heic": b"\0\5", "i.h": b"#define a_width 4\n", "j.txt": b"P1 is bad"}
    for name, data in (images | unreadable | rest).items():
        (tmp_path / name).write_bytes(data)
    expected = tuple([str(tmp_path / name) for name in names] for names in (images, unreadable))
    assert scan_images(tmp_path) == expected


@posix
def test_odd_entries(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_FIRST_GUESS", 4)
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/up").symlink_to(tmp_path)
    (tmp_path / "gone").symlink_to("nowhere")
    (raw := tmp_path / os.fsdecode(b"sub/\xff")).write_bytes(saved(noise(1, 1), "png"))
    assert find_images(tmp_path) == [raw]
    with pytest.raises(NotADirectoryError):
        scan_images(raw)


def test_the_order_is_that_of_the_parts():
    @given(st.sets(st.tuples(*[st.text("a-. é", max_size=2)] * 2), max_size=8))
    def holds(names):
        with tempfile.TemporaryDirectory() as top:
            paths = [Path(top, folder and f"a{folder}a", f"a{name}.png") for folder, name in names]
            for path in paths:
                path.parent.mkdir(exist_ok=True)
                path.touch()
            assert find_images(top) == sorted(paths, key=lambda path: path.parts)

    holds()


@posix
def test_the_core_spares_a_call_for_each_file(tmp_path, monkeypatch):
    for name in "a.png", "b.meta":
        (tmp_path / name).touch()
    opened, real = [], os.open
    monkeypatch.setattr(os, "open", lambda path, *more: opened.append(path) or real(path, *more))
    assert len(find_images(tmp_path)) == 1
    assert opened == ([] if library.core else [str(tmp_path / "b.meta")])
