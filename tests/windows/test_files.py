"""What Windows users bring: their paths, and other programs that hold their files."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import asyncvk
from asyncvk._native import system
from asyncvk._native.files import STAMP, list_folder, read_heads, stamp_files
from tests.support import assert_holds, encode, noise
from tests.windows.fixed_gpu import UNDER_WINE

SMALL, LARGE = noise(5, 6), noise(600, 600)  # a large file is opened by other code
either_size = pytest.mark.parametrize("pixels", [SMALL, LARGE], ids=["small", "large"])


def write(path, pixels):
    os.makedirs(system.extended(str(path.parent)), exist_ok=True)
    Path(system.extended(str(path))).write_bytes(encode(pixels))
    return path


def stamp(path):
    return stamp_files([os.fsencode(path)])


@contextmanager
def held(path, sharing):
    """Open for writing, as by another program that lets others do only `sharing`."""
    import _winapi

    handle = _winapi.CreateFile(str(path), _winapi.GENERIC_WRITE, sharing, 0, 3, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


def link(path, target):
    if not UNDER_WINE:
        return path.symlink_to(target, target.is_dir())
    # Wine makes no links, but follows those of Linux, whose programs it starts and does not await.
    import _winapi

    command = f"Z:/bin/ln -s {target.name} {path.name}"
    _winapi.CreateProcess(None, command, None, None, False, 0, None, str(path.parent), None)
    deadline = time.monotonic() + 60
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.01)


@either_size
@pytest.mark.parametrize(
    "name", ["текстуры/石 🧱 é.png", "/".join(["long" * 20] * 4) + ".png"], ids=["scripts", "long"]
)
async def test_any_path_loads_and_is_listed_and_stamped(twin, uploader, tmp_path, name, pixels):
    path = write(tmp_path / name, pixels)
    await assert_holds(uploader, await uploader.load(path), pixels)
    assert list((await uploader.load_atlas(tmp_path)).keys()) == [name]
    assert read_heads([str(path)], 4) == [b"\x89PNG"]
    assert STAMP.unpack(stamp(path))[1] == len(encode(pixels))


@pytest.mark.windows
async def test_every_spelling_names_the_same_file(twin, uploader, tmp_path, monkeypatch):
    path = write(tmp_path / "Art/Brick.png", SMALL)
    monkeypatch.chdir(tmp_path)
    spellings = [r"Art\Brick.png", "art/BRICK.PNG", r".\Art/..\Art\\Brick.png", rf"\\?\{path}"]
    spellings += [str(path)[2:], f"{path.drive}Art\\Brick.png", "Art/../" * 50 + "Art/Brick.png"]
    for texture in await uploader.load_many(spellings):
        await assert_holds(uploader, texture, SMALL)
    assert set(map(stamp, spellings)) == {stamp(path)} != {bytes(STAMP.size)}
    assert list_folder("ART\\") == list_folder("Art")
    assert list_folder(path.anchor)[1]


@pytest.mark.windows
def test_a_long_path_is_given_to_windows_in_its_extended_form():
    tail = "\\".join(["long" * 20] * 4)
    assert system.extended(f"C:/art/../{tail}") == rf"\\?\C:\{tail}"
    assert system.extended(rf"\\server\share\{tail}") == rf"\\?\UNC\server\share\{tail}"
    assert system.extended(rf"\\?\C:\{tail}") == rf"\\?\C:\{tail}"
    assert system.extended("art/brick.png") == "art/brick.png"


@pytest.mark.windows
@pytest.mark.parametrize("twin", ["native"], indirect=True)
def test_the_core_lists_folders_itself(twin, tmp_path, monkeypatch):
    write(tmp_path / "sub/a.png", SMALL), write(tmp_path / "ü.png", SMALL)
    monkeypatch.setattr(os, "scandir", None)
    assert sorted(list_folder(str(tmp_path))[1]) == [("sub", True), ("ü.png", False)]


def test_a_stamp_follows_a_link(twin, tmp_path):
    link(tmp_path / "link.png", target := write(tmp_path / "a.png", SMALL))
    for pixels in (SMALL, noise(9, 9)):
        size = write(target, pixels).stat().st_size
        assert STAMP.unpack(stamp(tmp_path / "link.png"))[1] == size


@pytest.mark.parametrize("twin", ["native"], indirect=True)
def test_watching_a_file_never_keeps_an_editor_from_saving_it(twin, tmp_path):
    path = write(tmp_path / "a.png", SMALL)
    with ThreadPoolExecutor(1) as watcher:
        watching = watcher.submit(stamp_files, [os.fsencode(path)] * 5000)
        while not watching.done():
            write(tmp_path / "a.new", SMALL).replace(path)
    assert any(watching.result())


@pytest.mark.windows
@either_size
async def test_a_file_that_another_program_holds(twin, uploader, tmp_path, pixels):
    path = write(tmp_path / "open.png", pixels)
    with held(path, sharing=1):
        await assert_holds(uploader, await uploader.load(path), pixels)
    with held(path, sharing=0):
        assert any(stamp(path))
        with pytest.raises(PermissionError, match=r"Another program.*open\.png"):
            await uploader.load(path)
    with tempfile.NamedTemporaryFile(dir=tmp_path) as file:  # which is open to be deleted
        file.write(encode(pixels)), file.flush()
        await assert_holds(uploader, await uploader.load(file.name), pixels)


def test_a_file_that_is_being_read_can_be_moved_away(tmp_path):
    descriptor = system.open_to_read(str(path := write(tmp_path / "a.png", SMALL)))
    try:
        path.rename(tmp_path / "b.png")
        assert os.read(descriptor, 1 << 20) == encode(SMALL)
    finally:
        os.close(descriptor)


LEASE_HOLDER = """
import fcntl, signal, sys
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGIO])
with open(sys.argv[1], "r+") as file:
    fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
    print(flush=True)
    sys.exit(not signal.sigtimedwait([signal.SIGIO], 60) or signal.sigtimedwait([], 0.2))
"""


@contextmanager
def leased(path):
    command = [sys.executable, "-c", LEASE_HOLDER, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline()
        yield
    assert holder.returncode == 0


@pytest.mark.posix
@either_size
async def test_a_file_under_a_lease_loads_as_when_samba_serves_it(twin, uploader, tmp_path, pixels):
    path = write(tmp_path / "a.png", pixels)
    with leased(path):
        await assert_holds(uploader, await uploader.load(path), pixels)
    with leased(path):
        assert read_heads([str(path)], 4) == [b"\x89PNG"]


async def test_an_atlas_is_replaced_once_its_reader_is_done(uploader, tmp_path):
    asyncvk.pack_atlas({"old": SMALL}, path := tmp_path / "atlas.json")
    closing = threading.Timer(0.3, path.open().close)
    closing.start()
    asyncvk.pack_atlas({"new": noise(7, 7)}, path)
    closing.join()
    assert list((await uploader.load_sheet(path)).keys()) == ["new"]


@pytest.mark.windows
async def test_an_atlas_that_stays_open_stays_whole_in_any_case(uploader, tmp_path):
    asyncvk.pack_atlas({"old": SMALL}, path := tmp_path / "atlas.json")
    before = sorted(os.listdir(tmp_path))
    with path.open():
        for pixels in (noise(7, 7), SMALL):
            with pytest.raises(PermissionError, match=r"Atlas\.json"):
                asyncvk.pack_atlas({"new": pixels}, tmp_path / "Atlas.json")
    assert sorted(map(str.lower, os.listdir(tmp_path))) == before
    assert list((await uploader.load_sheet(path)).keys()) == ["old"]
    (page,) = asyncvk.pack_atlas({"new": noise(7, 7)}, tmp_path / "ATLAS.json")
    assert sorted(map(str.lower, os.listdir(tmp_path))) == ["atlas.json", page.name.lower()]


async def test_a_damaged_cache_entry_that_is_open_spoils_no_load(device, tmp_path):
    source, cache = write(tmp_path / "a.png", noise(16, 16)), tmp_path / "кэш"

    async def load():
        async with asyncvk.open_uploader(device, cache=cache) as uploader:
            return await uploader.read(await uploader.load(source, compress="bc1"))

    expected = await load()
    (entry,) = cache.iterdir()
    sound = entry.read_bytes()
    entry.write_bytes(sound[:-1] + bytes([sound[-1] ^ 1]))
    with entry.open("rb"):
        np.testing.assert_array_equal(await load(), expected)
    np.testing.assert_array_equal(await load(), expected)
    assert [path.read_bytes() for path in cache.iterdir()] == [sound]


@pytest.mark.parametrize("code_page", ["cp437", "cp1252", "cp932"])
def test_commands_print_in_a_legacy_code_page(sim, tmp_path, code_page):
    write(tmp_path / "art/é石🧱.png", SMALL)
    (tmp_path / "bad🧱.png").write_bytes(b"not a picture")

    def run(*arguments, status=0):
        environment = sim.environment() | {"PYTHONIOENCODING": code_page, "PYTHONUTF8": "0"}
        command = [sys.executable, "-m", "asyncvk", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        text = (done.stdout + done.stderr).decode(code_page)
        assert (done.returncode, "Traceback" in text) == (status, False), text
        return text

    brick = r"\U0001f9f1"
    assert brick in run("pack", "art", "-o", "🧱.json")
    assert "1 baked" in run("bake", "art", "-o", "baked🧱")
    assert f"bad{brick}.png" in run("view", "art", "bad🧱.png", "-o", "sheet.png", status=1)
