"""Large files, of which only the parts in use are read, and those straight to their place."""

import os
import tracemalloc

import numpy as np
import pytest

from asyncvk._decode.opening import open_picture
from asyncvk._decode.options import Options
from asyncvk._decode.sources import reading
from asyncvk._errors import DecodeError
from tests.support import open_descriptors

from .build import UASTC, dds, etc1s, ktx1, ktx2, random_levels, solid_uastc
from .support import FULL, PLAIN

BC7 = "BC7_SRGB_BLOCK"
CHAIN = random_levels(BC7, 1024, 1024, levels=11)
LARGE = {
    "ktx2": ktx2(BC7, 1024, 1024, CHAIN),
    "ktx": ktx1((0, 0, 0x8E8D), 1024, 1024, CHAIN),
    "dds": dds(1024, 1024, CHAIN, dxgi=99),
}
GREY = random_levels("R8_UNORM", 70, 70, layers=6, levels=7)
OTHERS = {
    "zstd": ktx2("R8_UNORM", 70, 70, GREY, faces=6, scheme="zstd"),
    "padded rows": ktx1((0x1401, 0x1903, 0x8229), 70, 70, GREY, faces=6),
    "long metadata": ktx1((0, 0, 0x8E8D), 64, 64, CHAIN[4:], metadata={"x": "y" * 9000}),
    "cube": dds(70, 70, GREY, dxgi=61, cube=True),
    "many runs": dds(
        4, 4, random_levels("R8_UNORM", 4, 4, layers=600, levels=3), dxgi=61, layers=600
    ),
    "palette": dds(70, 70, [GREY[0][0]], flags=0x20, bits=8, palette=bytes(range(256)) * 4),
    "etc1s": etc1s(layers=2),
    "uastc": ktx2(0, 4, 4, [solid_uastc([1, 2, 3, 4])], model=UASTC),
}


def real_preadv():
    return getattr(os, "preadv", None) or pytest.skip("there is no preadv")


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_SMALL_CONTAINER", 0)

    def save(data):
        (path := tmp_path / "texture.ktx2").write_bytes(data)
        return path

    return save


@pytest.fixture
def reads(monkeypatch):
    """The length of each read from now on."""
    lengths, read, preadv = [], os.read, real_preadv()
    monkeypatch.setattr(os, "read", lambda *a: (got := read(*a), lengths.append(len(got)))[0])
    monkeypatch.setattr(os, "preadv", lambda *a: (got := preadv(*a), lengths.append(got))[0])
    return lengths


def written(picture):
    out = np.full(picture.spec.stored_bytes, 0xAB, np.uint8)
    picture.write(out)
    return out.tobytes()


@pytest.mark.parametrize("system", ["preadv", "short reads", "Windows"])
@pytest.mark.parametrize("kind", [*LARGE, *OTHERS])
def test_a_path_gives_what_its_bytes_give(kind, system, saved, monkeypatch):
    data, preadv = {**LARGE, **OTHERS}[kind], None if system == "Windows" else real_preadv()
    if system == "Windows":
        monkeypatch.delattr(os, "preadv", raising=False)
    elif system == "short reads":
        monkeypatch.setattr(os, "preadv", lambda fd, to, at: preadv(fd, [to[0][:999]], at))
    path = saved(data)
    for size, caps in [(None, FULL), (4, FULL), (40, PLAIN)]:
        options = Options(max_size=size, srgb=False)
        expected = open_picture(data, options, caps)
        assert open_picture(path, options, caps).spec == expected.spec
        texels = written(expected)
        assert written(open_picture(path, options, caps)) == texels
        assert open_picture(path, options, caps).texels().tobytes() == texels


@pytest.mark.parametrize("kind", LARGE)
def test_only_what_is_needed_is_read_and_nothing_is_copied(kind, saved, reads):
    path = saved(LARGE[kind])
    assert open_picture(path, Options(), FULL).spec.levels == 11
    assert reads == [4096]
    for size, calls in [(None, 2), (64, 3)]:
        reads.clear()
        descriptors = open_descriptors()
        picture = open_picture(path, Options(max_size=size), FULL)
        assert open_descriptors() == descriptors
        out = np.empty(picture.spec.stored_bytes, np.uint8)
        tracemalloc.start()
        try:
            picture.write(out)
            assert tracemalloc.get_traced_memory()[1] < 1 << 16
        finally:
            tracemalloc.stop()
        assert len(reads) <= calls
        assert sum(reads) < out.size + 5000


def rewrite(path):
    with open(path, "r+b") as file:
        file.seek(5000)
        file.write(b"new")
    os.utime(path, ns=(1, 1))


def replace_by(make):
    return lambda path: (path.unlink(), make(path))


@pytest.mark.parametrize("kind", LARGE)
@pytest.mark.parametrize(
    "change",
    [
        rewrite,
        lambda p: os.truncate(p, 9000),
        os.unlink,
        replace_by(lambda p: os.mkfifo(p)),
        replace_by(os.mkdir),
    ],
    ids=["rewritten", "cut", "removed", "FIFO", "folder"],
)
def test_a_file_that_changes_before_it_is_written_is_refused(kind, change, saved):
    path = saved(LARGE[kind])
    picture, descriptors = open_picture(path, Options(), FULL, "rock"), open_descriptors()
    change(path)
    with pytest.raises(DecodeError, match=r"^rock: the file (changed|was removed)"):
        written(picture)
    assert open_descriptors() == descriptors


def test_a_change_during_the_read_is_seen(saved, monkeypatch):
    path, preadv = saved(LARGE["dds"]), real_preadv()
    monkeypatch.setattr(os, "preadv", lambda *a: (preadv(*a), rewrite(path))[0])
    with pytest.raises(DecodeError, match="changed"):
        written(open_picture(path, Options(), FULL))


def test_a_new_header_is_seen_where_times_are_coarse(saved, monkeypatch):
    path = saved(LARGE["dds"])
    status = path.stat()
    monkeypatch.setattr(os, "fstat", lambda _: status)
    picture = open_picture(path, Options(), FULL)
    saved(dds(1024, 1024, CHAIN, dxgi=77))
    with pytest.raises(DecodeError, match="changed"):
        written(picture)
