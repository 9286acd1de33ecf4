"""`bake`, and its files as the KTX 2.0 specification has them."""

import json
import os
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import asyncvk
from asyncvk._compress import bake, is_baked
from asyncvk._compress.descriptor import can_describe, describe
from asyncvk._decode import Options, open_picture
from asyncvk._formats import FORMATS, FORMATS_BY_VK
from tests.decode.containers.build import UASTC, ktx2, random_levels, solid_uastc
from tests.decode.containers.support import FULL
from tests.support import encode, noise

from .support import opened, psnr, smooth, unpacked, written

VERSION_1 = Path(__file__).with_name("version1.ktx2")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out" / "rock.ktx2"


def reopened(path):
    picture = open_picture(path, Options(), FULL)
    return picture.spec, written(picture)


def check_layout(data):
    """Walk the whole file by the specification's rules, and return its metadata."""
    vk, _, _, _, _, _, _, count, scheme, dfd, dfd_size, kvd, kvd_size, *sgd = struct.unpack_from(
        "<13I2Q", data, 12
    )
    assert (dfd, kvd, sgd) == (80 + 24 * count, dfd + dfd_size, [0, 0])
    assert struct.unpack_from("<I", data, dfd) == (dfd_size,)
    at, metadata = kvd, {}
    while at < kvd + kvd_size:
        (size,) = struct.unpack_from("<I", data, at)
        key, _, metadata[key] = data[at + 4 :][:size].partition(b"\0")
        at += 4 + size + -size % 4
    assert (at, list(metadata)) == (kvd + kvd_size, sorted(metadata))
    for offset, size, inflated in reversed([*struct.iter_unpack("<3Q", data[80:dfd])]):
        assert data[at:offset] == bytes(0 if scheme else -at % FORMATS_BY_VK[vk].alignment)
        assert scheme or size == inflated
        at = offset + size
    assert at == len(data)
    return metadata


@pytest.mark.parametrize("zstd", [False, True])
@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (smooth(21, 34), {"premultiply": True, "flip_y": True}),
        (smooth(21, 34, 1), {"srgb": False}),
        (smooth(21, 34), {"compress": "astc", "max_size": 16}),
        (smooth(21, 34, 3).astype(np.float32), {}),
    ],
)
def test_a_baked_file_is_what_the_load_gives(path, pixels, options, zstd):
    assert bake(pixels, path, mipmaps=True, zstd=zstd, **options)
    picture = opened(pixels, mipmaps=True, **options)
    orientation = "ru" if "flip_y" in options else "rd"
    assert reopened(path) == (picture.spec._replace(orientation=orientation), written(picture))
    metadata = check_layout(data := path.read_bytes())
    assert (data[44], metadata[b"KTXorientation"]) == (2 * zstd, f"{orientation}\0".encode())
    assert json.loads(metadata[b"asyncvk"][:-1])["version"] == 1


@pytest.mark.parametrize(
    ("pixels", "compress"), [(smooth(9, 7, 1), False), (smooth(9, 7).astype("u2") * 257, True)]
)
def test_plain_texels_get_all_their_levels(path, pixels, compress):
    bake(pixels, path, mipmaps=True, compress=compress, srgb=False)
    spec, run = reopened(path)
    assert (spec.stored_levels, run[: pixels.nbytes]) == (4, pixels.tobytes())
    last = np.frombuffer(run[spec.level_offset(3) :], pixels.dtype)
    np.testing.assert_allclose(last, pixels.mean(axis=(0, 1)), atol=1.5)
    check_layout(path.read_bytes())


@pytest.mark.parametrize(
    ("header", "planes", "orientation"),
    [
        ({"faces": 6}, {"layers": 6}, b"rd\0"),
        ({"faces": 6, "layers": 2}, {"layers": 12}, b"rd\0"),
        ({"layers": 1}, {}, b"rd\0"),
        ({"depth": 3}, {"depth": 3}, b"rdi\0"),
    ],
)
def test_every_kind_keeps_its_shape(path, header, planes, orientation):
    data = ktx2("R8_UNORM", 8, 8, random_levels("R8_UNORM", 8, 8, levels=2, **planes), **header)
    bake(data, path)
    assert reopened(path) == (opened(data).spec, written(opened(data)))
    assert check_layout(path.read_bytes())[b"KTXorientation"] == orientation


def test_descriptors_are_those_of_khronos_tools(testdata):
    compared = set()
    for file in (testdata / "ktx2").glob("*.ktx2"):
        data = file.read_bytes()
        vk, *_, start, size = struct.unpack_from("<11I", data, 12)
        if (format := FORMATS_BY_VK.get(vk)) and can_describe(format):
            theirs = bytearray(data[start:][:size])
            theirs[13] = 1  # the primaries are the picture's own matter
            theirs[20] = format.block_bytes  # older tools clear this under supercompression
            assert describe(format, bool(theirs[15])) == theirs, file.name
            compared.add(format)
    assert len(compared) >= 5


@pytest.mark.parametrize(
    ("format", "model", "transfer", "samples"),
    [
        ("BC7_SRGB", 134, 2, [(0, 127, 0, 0, 2**32 - 1)]),
        ("BC3_SRGB", 130, 2, [(0, 63, 0x1F, 0, 2**32 - 1), (64, 63, 0, 0, 2**32 - 1)]),
        ("BC5_SNORM", 132, 1, [(0, 63, 0x40, 2**31, 2**31 - 1), (64, 63, 0x41, 2**31, 2**31 - 1)]),
        ("BC6H_UFLOAT", 133, 1, [(0, 127, 0x80, 0, 0x3F800000)]),
    ],
)
def test_descriptors_of_formats_that_no_sample_has(format, model, transfer, samples):
    dfd = describe(FORMATS[f"{format}_BLOCK"], premultiplied=True)
    assert list(dfd[12:28]) == [model, 1, transfer, 1, 3, 3, 0, 0, 16, *[0] * 7]
    assert list(struct.iter_unpack("<H2B4x2I", dfd[28:])) == samples


@pytest.mark.parametrize("compress", ["bc7", "astc"])
def test_more_quality_is_closer(path, compress):
    pixels, scores = smooth(32, 32, 3) // 2 + noise(32, 32, channels=3) // 8, []
    for quality in "fast", "good", "best":
        assert bake(pixels, path, quality=quality, compress=compress)
        spec, run = reopened(path)
        scores.append(psnr(unpacked(run, spec)[..., :3], pixels))
    assert scores[0] < scores[1] < scores[2]


def test_only_what_is_out_of_date_is_written(path, tmp_path):
    source = tmp_path / "rock.bmp"
    for seed in range(2):
        source.write_bytes(encode(noise(8, 8, seed, 3), "BMP"))
        os.utime(source, (1e9, 1e9))
        assert [bake(source, path), bake(source, path)] == [True, False]
    assert bake(source, path, force=True)
    for options in {"mipmaps": True}, {"zstd": 3}, {"compress": False}, {}:
        assert [bake(source, path, **options), bake(source, path, **options)] == [True, False]
    good = path.read_bytes()
    for damaged in good[:-1], good[:-1] + bytes([good[-1] ^ 1]), b"":
        path.write_bytes(damaged)
        assert (bake(source, path), path.read_bytes()) == (True, good)


def test_a_source_is_never_overwritten(tmp_path):
    source, link, twin = (tmp_path / name for name in ("a.png", "link.ktx2", "twin.ktx2"))
    source.write_bytes(data := encode(smooth(4, 4)))
    link.symlink_to(source)
    twin.hardlink_to(source)
    with open(source, "rb") as file, Image.open(source) as image:
        for pair in (source, link), (link, source), (source, twin), (file, source), (image, source):
            with pytest.raises(ValueError, match="never overwrites"):
                bake(*pair, force=True)
    assert source.read_bytes() == data


def test_a_failure_leaves_the_old_file(path):
    bake(smooth(4, 4), path)
    before = path.read_bytes()
    with pytest.raises(asyncvk.DecodeError):
        bake(encode(noise(32, 32))[:-900], path)
    with pytest.raises(ValueError, match=re.escape(f"{path.parent}: this is not a regular file")):
        bake(smooth(4, 4), path.parent)
    for error, options in (
        (TypeError, {"usage": 8}),
        (ValueError, {"quality": "ultra"}),
        (ValueError, {"zstd": 23}),
    ):
        with pytest.raises(error, match=next(iter(options))):
            bake(smooth(4, 4), path, **options)
    assert (path.read_bytes(), list(path.parents[1].rglob("*.*"))) == (before, [path])


def test_a_file_of_version_1_still_opens():
    spec, run = reopened(VERSION_1)
    assert (spec.format.name, spec.extent(0), spec.levels) == ("BC7_SRGB_BLOCK", (20, 12, 1), 5)
    y, x = np.mgrid[:12, :20]
    assert psnr(unpacked(run, spec), np.stack([10 * x, 4 * y, 0 * x + 99, 255 - x], -1)) > 36
    assert is_baked(VERSION_1)


def test_another_tools_file_is_replaced_only_by_force(path):
    path.parent.mkdir()
    for theirs in ktx2("R8_UNORM", 8, 8, random_levels("R8_UNORM", 8, 8)), b"notes":
        path.write_bytes(theirs)
        with pytest.raises(ValueError, match=f"{re.escape(str(path))}: .*force=True"):
            bake(smooth(4, 4), path)
        assert path.read_bytes() == theirs
        assert (bake(smooth(4, 4), path, force=True), is_baked(path)) == (True, True)
    path.write_bytes(VERSION_1.read_bytes())
    assert bake(smooth(4, 4), path)


BROWN = np.full((4, 4, 4), (200, 100, 50, 255), np.uint8)


def brown(codec):
    if codec == "uastc":
        return ktx2(0, 4, 4, [solid_uastc(BROWN[0, 0])], model=UASTC, channel_ids=(3,), srgb=True)
    picture = opened(BROWN, compress=codec)
    return ktx2(picture.spec.format.name, 4, 4, [written(picture)])


@pytest.mark.parametrize(
    ("codec", "compress", "format"),
    [
        ("uastc", True, "BC7"), ("astc", True, "BC7"), ("bc1", True, "BC1_RGB"),
        ("uastc", "astc", "ASTC_4x4"), ("astc", "astc", "ASTC_4x4"), ("bc7", "astc", "ASTC_4x4"),
        ("astc", "bc3", "BC3"),
    ],
)  # fmt: skip
def test_blocks_become_those_of_a_device_with_bc_unless_astc_is_named(
    path, codec, compress, format
):
    bake(brown(codec), path, compress=compress)
    spec, run = reopened(path)
    assert spec.format.name == f"{format}_SRGB_BLOCK"
    np.testing.assert_allclose(unpacked(run, spec), BROWN, atol=4)


@pytest.mark.parametrize("codec", ["uastc", "astc", "bc1", "bc7"])
def test_without_compression_blocks_become_plain_texels(path, codec):
    bake(brown(codec), path, compress=False)
    spec, run = reopened(path)
    assert spec.format.name == "R8G8B8A8_SRGB"
    np.testing.assert_allclose(np.frombuffer(run, np.uint8), BROWN.ravel(), atol=4)


@pytest.mark.parametrize("flip_y", [False, True])
def test_the_file_says_which_way_up_it_is(path, flip_y):
    pixels = smooth(4, 4)
    up = ktx2("R8G8B8A8_SRGB", 4, 4, [pixels[::-1]], orientation="ru")
    down = ktx2("R8G8B8A8_SRGB", 4, 4, [pixels])
    for source in pixels, Image.fromarray(pixels), encode(pixels), down, up:
        bake(source, path, compress=False, flip_y=flip_y)
        step = -1 if flip_y != (source is up) else 1
        said = check_layout(path.read_bytes())[b"KTXorientation"]
        assert (said, reopened(path)[1]) == (
            {1: b"rd\0", -1: b"ru\0"}[step],
            pixels[::step].tobytes(),
        )
