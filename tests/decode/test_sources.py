import errno
import importlib.resources
import io
import os
import re
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import anyio
import pytest
import trio
from PIL import Image

from asyncvk._decode import (
    Options,
    check_source,
    find_images,
    open_picture,
    read_pixels,
    source_name,
)
from asyncvk._decode.sources.kinds import may_block
from asyncvk._decode.sources.reading import fetch
from asyncvk._errors import DecodeError, LimitError
from tests.support import open_descriptors

from .support import CAPS, check, load, noise, saved

PIXELS = noise(5, 7, 3)
PNG = saved(PIXELS, "png")
posix = pytest.mark.skipif(os.name != "posix", reason="needs FIFOs, devices and links")


@pytest.mark.parametrize("name", ["with space.PNG", "текстура 纹理.png", "wrong.jpg", "none"])
def test_paths(name, tmp_path):
    path = tmp_path / name
    path.write_bytes(PNG)
    check(path, PIXELS)
    check(str(path), PIXELS)
    with open(path, "rb") as file:
        assert source_name(file) == source_name(path) == str(path)


def test_bytes_and_file_objects():
    class Trickle(io.BytesIO):
        def read(self, size):
            return super().read(5)

    expected = load(PIXELS).texels().tobytes()
    file = io.BytesIO(b"skip" + PNG)
    file.seek(4)
    for source in bytearray(PNG), memoryview(PNG), file, Trickle(PNG):
        assert load(source).texels().tobytes() == expected
    with pytest.raises(DecodeError, match="read to its end"):
        load(file)


def test_a_name_replaces_the_sources_own(tmp_path):
    (path := tmp_path / "a.png").write_bytes(PNG[:60])
    for function in open_picture, read_pixels:
        for source in path, PNG[:60]:
            with pytest.raises(DecodeError, match=r"^helmet normal: .*truncated"):
                function(source, Options(), CAPS, "helmet normal").texels()


@pytest.fixture
def archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "assets.zip", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("zipped_art/__init__.py", "")
        file.writestr("zipped_art/a.png", PNG)
        file.writestr("zipped_art/bad.png", PNG[:60])
    return tmp_path / "assets.zip"


def test_members_of_an_archive_on_many_threads(archive):
    with zipfile.ZipFile(archive) as file, ThreadPoolExecutor(4) as pool:
        list(pool.map(check, [zipfile.Path(file, "zipped_art/a.png")] * 100, [PIXELS] * 100))


def test_resources_of_a_zipped_package(archive, monkeypatch):
    monkeypatch.syspath_prepend(archive)
    files = importlib.resources.files("zipped_art")
    with files.root:
        check(files / "a.png", PIXELS)


def test_errors_name_the_archive_and_the_member(archive):
    data = bytearray(archive.read_bytes())
    data[data.index(b"a.png") + 30] ^= 0xFF
    archive.write_bytes(data)
    with zipfile.ZipFile(archive) as file:
        for member, error in [
            ("zipped_art/missing.png", FileNotFoundError),
            ("zipped_art/", IsADirectoryError),
            ("zipped_art/bad.png", DecodeError),
            ("zipped_art/a.png", DecodeError),
        ]:
            with pytest.raises(error, match=re.escape(f"{archive.name}/{member}")):
                load(zipfile.Path(file, member)).texels()
    with pytest.raises(DecodeError, match=r"a\.png: .*closed"):
        load(zipfile.Path(file, "zipped_art/a.png"))


async def test_async_files_are_refused_but_async_paths_are_paths(tmp_path):
    (path := tmp_path / "a.png").write_bytes(PNG)
    for library in trio, anyio:
        check(library.Path(path), PIXELS)
        opening = library.open_file(path, "rb")
        with pytest.raises(TypeError, match="await it first"):
            check_source(opening)
        async with await opening as file:
            with pytest.raises(TypeError, match=r"a\.png is an async file: pass its path"):
                check_source(file)

            class Disguised:
                def read(self, size, file=file):
                    return file.read(size)

            with pytest.raises(TypeError, match="async file"):
                load(Disguised())


def test_fetching_leaves_nothing_that_may_block(archive, tmp_path):
    (path := tmp_path / "a.png").write_bytes(PNG)

    class Downloading:
        def __fspath__(self):
            return str(path)

    for source in (
        path,
        str(path),
        trio.Path(path),
        PNG,
        io.BytesIO(PNG),
        PIXELS,
        Image.new("L", (1, 1)),
    ):
        assert not may_block(source)
        assert fetch(source, "a", CAPS) is source
    members = zipfile.ZipFile(io.BytesIO(archive.read_bytes()))
    with open(path, "rb") as file, Image.open(path) as image:
        slow = [file, image, Downloading(), zipfile.Path(members, "zipped_art/a.png")]
        assert all(map(may_block, slow))
        with pytest.raises(LimitError, match=r"^a: "):
            fetch(image, "a", replace(CAPS, max_texture_bytes=50))
        fetched = [fetch(source, "a", CAPS) for source in slow]
    for source in fetched:
        assert not may_block(source)
        check(source, PIXELS)


def test_a_picture_is_its_own_source():
    picture = load(PNG)
    assert load(picture) is picture


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"BMW parts list, with nothing to see", "not an image"),
        (b"version https://git-lfs.github.com/spec/v1", "Git LFS"),
        (PNG[:60], "truncated"),
    ],
    ids=["empty", "text", "pointer", "short"],
)
def test_errors_start_with_the_name(content, cause, tmp_path):
    path = tmp_path / "a.png"
    path.write_bytes(content)
    with pytest.raises(DecodeError, match=f"^{re.escape(str(path))}: .*{cause}"):
        load(path)


@posix
def test_what_is_not_a_file_is_refused_and_closed(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    before = open_descriptors()
    for path, error in [
        (tmp_path / "missing", FileNotFoundError),
        (tmp_path, IsADirectoryError),
        (tmp_path / "fifo", DecodeError),
        (os.devnull, DecodeError),
    ]:
        with pytest.raises(error, match=re.escape(str(path))):
            load(path)
    assert open_descriptors() == before


def test_a_file_that_changes_as_it_is_read(tmp_path, monkeypatch):
    path, read = tmp_path / "a.png", os.read

    def after(action):
        path.write_bytes(PNG)
        monkeypatch.setattr(os, "read", lambda fd, size: (action(), read(fd, min(size, 50)))[1])

    def fail():
        raise OSError(errno.EIO, "Input/output error")

    after(lambda: None)
    check(path, PIXELS)
    after(lambda: os.truncate(path, 70))
    with pytest.raises(DecodeError, match="shrank"):
        load(path)
    after(fail)
    with pytest.raises(OSError, match=r"a\.png"):
        load(path)


@pytest.mark.parametrize(("start", "error"), [(b"text", DecodeError), (PNG[:33], LimitError)])
def test_a_huge_file_is_refused_unread(start, error, tmp_path):
    path = tmp_path / "huge.png"
    path.write_bytes(start)
    os.truncate(path, 300 << 20)
    tracemalloc.start()
    try:
        with pytest.raises(error):
            load(path, replace(CAPS, max_texture_bytes=1 << 20))
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@posix
def test_finding_images(tmp_path):
    (tmp_path / "sub").mkdir()
    for name, content in {
        "b.png": PNG,
        "broken.PNG": b"",
        "sub/no suffix": PNG,
        "License.txt": b"MIT",
        ".DS_Store": b"\0\0\0\1Bud1" + bytes(40),
        "._b.png": b"\0\5\x16\7\0\2\0\0Mac OS X        ",
    }.items():
        (tmp_path / name).write_bytes(content)
    os.mkfifo(tmp_path / "fifo")
    (tmp_path / "sub/up").symlink_to(tmp_path)
    (tmp_path / "self").symlink_to(tmp_path / "self")
    (tmp_path / "alias").symlink_to(tmp_path / "sub")
    names = [path.relative_to(tmp_path).as_posix() for path in find_images(tmp_path)]
    assert names == ["alias/no suffix", "b.png", "broken.PNG", "sub/no suffix"]
    with pytest.raises(FileNotFoundError):
        find_images(tmp_path / "missing")
