"""Other people's files, all the way to the GPU and back."""

import imagecodecs
import numpy as np
import pytest
import trio
from PIL import Image, ImageOps

import asyncvk
from tests.simgpu import every_profile
from tests.support import assert_holds


def rgba(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("RGBA"))


@pytest.fixture(scope="module")
def benchmark_images(testdata):
    paths = asyncvk.find_images(testdata / "pbr") + asyncvk.find_images(testdata / "sprites")
    assert len(paths) == 24 + 403
    return {path: rgba(path) for path in paths}


@every_profile
async def test_materials_and_sprites_read_back_exactly(uploader, benchmark_images):
    textures = await uploader.load_many(benchmark_images)
    for texture, (path, pixels) in zip(textures, benchmark_images.items(), strict=True):
        assert np.array_equal(await uploader.read(texture), pixels), path


async def test_concurrent_loads_of_sprites_are_batched(sim, uploader, testdata):
    async with trio.open_nursery() as nursery:
        for path in asyncvk.find_images(testdata / "sprites")[:400]:
            nursery.start_soon(uploader.load, path)
    counts = sim.counts()
    assert counts.transfer_submissions <= 50
    assert counts.allocations <= 16
    assert counts.releases == counts.acquires == 400


def references(testdata):
    """(file, reference, tolerance in steps of 8 bits), wherever the names pair them up."""
    for folder, images, tolerance in [
        ("pngsuite/primary_check", "pngsuite/{}.png", 1),
        ("bmp/reference", "bmp/g/{}.bmp", 1),
        # Hardware may round the steps between two block colours otherwise than the reference.
        ("dds/reference", "dds/{}.dds", 3),
    ]:
        for reference in sorted((testdata / folder).glob("*.png")):
            if (path := testdata / images.format(reference.stem)).exists():
                yield path, rgba(reference), tolerance


@pytest.mark.parametrize("profile", ["amd"])
async def test_shaders_see_the_reference_pictures(uploader, testdata):
    checked = 0
    for path, expected, tolerance in references(testdata):
        with await uploader.load(path, srgb=False) as texture:
            sampled = await uploader.sample(texture)
        # A reference is an 8-bit picture of what may be signed, brighter, or fewer channels.
        name = texture.format_name
        sampled = (sampled + 1) / 2 if "SNORM" in name else sampled.clip(0, 1)
        channels = {"BC4": 1, "BC5": 2}.get(name[:3], 4)
        difference = np.abs(np.rint(sampled * 255) - expected)[..., :channels]
        assert difference.max() <= tolerance, path
        checked += 1
    assert checked == 77 + 12 + 11


@pytest.mark.filterwarnings("ignore:.*names no colour space")
@pytest.mark.parametrize("profile", ["amd"])
async def test_every_valid_file_loads_and_every_corrupt_one_is_refused(uploader, testdata):
    folders = ["pngsuite", "bmp", "exif", "dds", "ktx1", "ktx2", "hdr", "atlas"]
    paths = [path for folder in folders for path in asyncvk.find_images(testdata / folder)]
    refused = []
    async with uploader.stream(paths) as uploads:
        async for upload in uploads:
            path = upload.source
            if path.parent.name == "corrupt":
                with pytest.raises(asyncvk.DecodeError, match=path.name):
                    await upload.wait()
                refused.append(path)
            else:
                with await upload.wait() as texture:
                    sampled = await uploader.sample(texture)
                assert np.isfinite(sampled).all(), path
                if path.stem == "overexposed_gradient":
                    assert sampled.max() > 1
    assert len(refused) == 14


@pytest.mark.parametrize("profile", ["amd"])
async def test_ktx2_levels_are_the_files_own(uploader, testdata):
    for name in ["BC1DXT1_RGB_317x177", "texturearray_bc3_unorm", "3dtex_7_reference_u"]:
        data = (testdata / "ktx2" / f"{name}.ktx2").read_bytes()
        texture = await uploader.load(data)
        index = np.frombuffer(data, "<u8", 3 * texture.levels, 80).reshape(-1, 3)
        for level, (start, size, _) in enumerate(index.tolist()):
            count = texture.layers * max(texture.depth >> level, 1)
            planes = [await uploader.read(texture, level=level, layer=n) for n in range(count)]
            stored = data[start : start + size]
            if data[44] == 2:  # the supercompression scheme
                stored = imagecodecs.zstd_decode(stored)
            assert np.stack(planes).tobytes() == stored, (name, level)


async def test_photographs_come_upright(uploader, testdata):
    for path in asyncvk.find_images(testdata / "exif"):
        with Image.open(path) as image:
            upright = np.asarray(ImageOps.exif_transpose(image).convert("RGBA"))
        await assert_holds(uploader, await uploader.load(path), upright)


@pytest.mark.parametrize("driver", ["swiftshader"])
@pytest.mark.parametrize("name", ["color_grid_uastc_zstd", "color_grid_basis"])
async def test_basis_looks_the_same_in_every_format(sim, testdata, name):
    pictures = {}
    for _ in range(5):  # each time on a device that lacks the best format so far
        with sim.device() as device:
            async with asyncvk.open_uploader(device) as uploader:
                texture = await uploader.load(testdata / "ktx2" / f"{name}.ktx2", srgb=False)
                pictures[texture.format_name.partition("_")[0]] = await uploader.sample(texture)
        if "BLOCK" not in texture.format_name:
            break
        sim.hide_format_features(texture.format)
    assert {"ASTC", "BC7", "ETC2"} <= pictures.keys()
    for picture in pictures.values():
        assert np.abs(picture - pictures["ASTC"]).mean() < 0.01
