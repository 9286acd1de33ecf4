"""Members of a zip file on disk are fetched as a group, and anything odd is left to `zipfile`."""

import zipfile

import pytest

from asyncvk import DecodeError
from asyncvk._decode.sources.groups import fetch_group
from asyncvk._decode.sources.kinds import may_block

from .support import check, load, noise, saved

IMAGES = [noise(9, 7 + seed, 3, seed=seed) for seed in range(4)]
FILES = [saved(image, "tga") for image in IMAGES]
ROOM = 1 << 20

native = pytest.mark.parametrize("twin", ["native"], indirect=True)


def members(path, files=FILES, methods=(zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED), prefix=b""):
    path.write_bytes(prefix)
    with zipfile.ZipFile(path, "a") as archive:
        for index, file in enumerate(files):
            member = zipfile.ZipInfo(f"épée/{index}.tga")
            member.extra = b"\x99\x99\2\0ab" * index
            archive.writestr(member, file, methods[index % len(methods)])
    root = zipfile.Path(path)
    return [root / f"épée/{index}.tga" for index in range(len(files))]


@native
@pytest.mark.parametrize("prefix", [b"", b"a program that unpacks itself"])
def test_stored_and_deflated_members_come_in_one_group(twin, tmp_path, prefix):
    sources = members(tmp_path / "art.zip", prefix=prefix)
    assert not any(map(may_block, sources))
    assert fetch_group([*sources[::-1], b"bytes"], ROOM) == [*FILES[::-1], b"bytes"]
    assert fetch_group(sources, len(FILES[0]) + 1) == FILES[:2]


@native
def test_a_group_is_of_one_archive(twin, tmp_path):
    ours, theirs = members(tmp_path / "a.zip"), members(tmp_path / "b.zip", FILES[::-1])
    assert fetch_group([ours[0], ours[1], theirs[0], ours[2]], ROOM) == FILES[:2]
    assert fetch_group([ours[0], str(tmp_path / "a.zip")], ROOM) == FILES[:1]


def test_what_the_core_does_not_take_still_loads(twin, tmp_path):
    large = noise(300, 300, 3)
    odd = members(tmp_path / "a.zip", methods=[zipfile.ZIP_LZMA])[0]
    big = members(tmp_path / "b.zip", [saved(large, "tga")])[0]
    for source, pixels in (odd, IMAGES[0]), (big, large):
        assert fetch_group([source, source], ROOM) == [source]
        check(source, pixels)


def test_a_damaged_or_missing_member_is_named(twin, tmp_path):
    path = tmp_path / "art.zip"
    sources = members(path, methods=[zipfile.ZIP_STORED])
    with path.open("r+b") as file:
        file.seek(path.read_bytes().index(FILES[1]) + 30)
        file.write(b"damage")
    assert fetch_group(sources[1:], ROOM) == sources[1:2]
    with pytest.raises(DecodeError, match=r"art\.zip/épée/1\.tga: .*CRC"):
        load(zipfile.Path(path, "épée/1.tga"))
    with pytest.raises(FileNotFoundError, match=r"art\.zip/épée/9\.tga"):
        load(*fetch_group([sources[0].parent / "9.tga"], ROOM))


@pytest.mark.posix
def test_an_archive_that_was_replaced_is_read_as_it_was_opened(twin, tmp_path):
    sources = members(tmp_path / "art.zip")
    members(tmp_path / "new.zip", [saved(~image, "tga") for image in IMAGES])
    (tmp_path / "new.zip").replace(tmp_path / "art.zip")
    check(*fetch_group(sources[1:2], ROOM), IMAGES[1])
