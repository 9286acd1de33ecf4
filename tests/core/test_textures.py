"""Formats, levels, layers and options, as a shader sees them."""

import imagecodecs
import numpy as np
import pytest
import vulkan as vk

import asyncvk
from asyncvk._formats import FORMATS
from tests.decode.containers.build import (
    ETC1S_QUARTERS,
    UASTC,
    etc1s,
    ktx2,
    random_levels,
    solid_uastc,
)
from tests.simgpu import every_profile
from tests.support import KIB, MIB, as_sampled, assert_holds, encode, noise, to_linear

# Drivers approximate the sRGB curve. This is under half a step of 8 bits at its steepest.
CURVE = 0.004


@pytest.mark.parametrize("profile", ["amd", "moltenvk"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4"])
async def test_arrays_follow_the_colour_rules(uploader, dtype, channels):
    numbers = np.random.default_rng(0).random((5, 5, channels))
    top = np.iinfo(dtype).max if dtype[0] == "u" else 1
    pixels = (numbers * top).astype(dtype)
    stored = np.ones((5, 5, 4))
    stored[..., :3] = pixels[..., : 3 if channels > 2 else 1] / top
    if channels % 2 == 0:
        stored[..., 3] = pixels[..., -1] / top
    colour = stored.copy()
    if top > 1:
        colour[..., :3] = to_linear(stored[..., :3])

    data = await uploader.sample(await uploader.load(pixels, srgb=False))
    np.testing.assert_allclose(data, stored, atol=1e-6)
    np.testing.assert_allclose(
        await uploader.sample(await uploader.load(pixels)), colour, atol=CURVE
    )


async def test_sixteen_bits_survive_and_look_like_eight(uploader):
    ramp = np.arange(65536, dtype=np.uint16).reshape(256, 256)
    png = imagecodecs.png_encode(ramp)
    await assert_holds(uploader, await uploader.load(png, srgb=False), ramp[..., None])
    sampled = await uploader.sample(await uploader.load(png))
    np.testing.assert_allclose(sampled[..., 1], to_linear(ramp / 65535), atol=2e-5)


@pytest.fixture(params=[True, False], ids=["blit", "no blit"])
async def mipmapper(request, sim):
    """An uploader that makes mipmaps on the GPU, or one that has to do without."""
    if not request.param:
        for format in (vk.VK_FORMAT_R8G8B8A8_SRGB, vk.VK_FORMAT_R8_SRGB):
            sim.hide_format_features(format, vk.VK_FORMAT_FEATURE_BLIT_SRC_BIT)
    with sim.device() as device:
        async with asyncvk.open_uploader(device) as uploader:
            yield uploader
    assert bool(sim.counts().blits) == request.param


@every_profile
async def test_mipmaps_are_filtered_in_linear_light(mipmapper):
    bars = np.tile(np.array([0, 255], np.uint8), (16, 16))
    for texture in await mipmapper.load_many([bars, np.dstack([bars] * 3)], mipmaps=True):
        assert texture.levels == 6
        for level in range(1, 6):
            assert np.abs((await mipmapper.read(texture, level=level))[..., 0] - 188.0).max() <= 1
            sampled = await mipmapper.sample(texture, level=level)
            np.testing.assert_allclose(sampled[..., :3], 0.5, atol=0.01)


async def test_odd_sizes_in_one_batch(mipmapper):
    shapes = [(1, 1), (5, 5), (3, 37), (129, 2), (45, 77)]
    images = [np.full((*shape, 4), (200, 100, 30, 255), np.uint8) for shape in shapes]
    textures = await mipmapper.load_many(images, mipmaps=True)
    for texture, (height, width) in zip(textures, shapes, strict=True):
        assert texture.levels == max(height, width).bit_length()
        for level in range(texture.levels):
            texels = await mipmapper.read(texture, level=level)
            assert texels.shape == (max(height >> level, 1), max(width >> level, 1), 4)
            assert np.abs(texels - np.array([200, 100, 30, 255])).max() <= 1


async def test_premultiplied_invisible_texels_tint_nothing(mipmapper):
    pixels = np.array([[[255, 0, 0, 255], [0, 255, 0, 0]]] * 2, np.uint8)
    texture = await mipmapper.load(pixels, mipmaps=True, premultiply=True)
    np.testing.assert_allclose(
        (await mipmapper.sample(texture, level=1))[0, 0], [0.5, 0, 0, 0.5], atol=0.01
    )


async def test_flip_and_max_size(uploader):
    pixels = noise(40, 100)
    await assert_holds(uploader, await uploader.load(encode(pixels), flip_y=True), pixels[::-1])
    small = await uploader.load(pixels, max_size=50)
    assert (small.width, small.height) == (50, 20)


@every_profile
async def test_arrays_and_cubes_from_several_images(uploader):
    faces = [noise(12, 12, seed) for seed in range(6)]
    array = await uploader.load_array(map(encode, faces[:3]), mipmaps=True)
    cube = await uploader.load_cube(faces)
    assert (array.kind, array.layers, array.levels) == ("2d_array", 3, 4)
    assert (cube.kind, cube.layers) == ("cube", 6)
    for texture in (array, cube):
        for layer in range(texture.layers):
            await assert_holds(uploader, texture, faces[layer], layer=layer)
            sampled = await uploader.sample(texture, layer=layer)
            np.testing.assert_allclose(sampled, as_sampled(faces[layer]), atol=CURVE)


async def test_layers_that_do_not_go_together(uploader):
    with pytest.raises(ValueError, match="six sources, not 5"):
        await uploader.load_cube([noise(4, 4)] * 5)
    with pytest.raises(ValueError, match="at least one"):
        await uploader.load_array([])
    with pytest.raises(ValueError, match="4x5"):
        await uploader.load_array([noise(4, 4), noise(4, 5)])
    assert uploader.statistics().live_textures == 0


@pytest.mark.parametrize("profile", ["nvidia", "amd", "whole_levels", "native"])
@pytest.mark.parametrize("ring", [4 * KIB, 48 * KIB, MIB])
@pytest.mark.parametrize(
    ("format", "width", "height", "shape", "kind"),
    [
        ("BC1_RGBA_UNORM_BLOCK", 317, 277, {}, "2d"),
        ("BC7_SRGB_BLOCK", 70, 70, {"faces": 6}, "cube"),
        ("R8_UNORM", 71, 35, {"depth": 19}, "3d"),
        ("R16G16_SFLOAT", 67, 33, {"layers": 3}, "2d_array"),
        ("R8G8_UNORM", 2049, 0, {"layers": 2}, "1d_array"),
    ],
)
async def test_stored_levels_arrive_untouched(device, ring, format, width, height, shape, kind):
    planes = {"depth": shape.get("depth", 1), "layers": shape.get("layers", shape.get("faces", 1))}
    levels = random_levels(format, width, height or 1, levels=7, **planes)
    async with asyncvk.open_uploader(device, staging_bytes=ring) as uploader:
        texture = await uploader.load(ktx2(format, width, height, levels, **shape))
        assert (texture.format_name, texture.kind, texture.levels) == (format, kind, 7)
        for level, stored in enumerate(levels):
            for layer, plane in enumerate(stored):
                texels = await uploader.read(texture, level=level, layer=layer)
                np.testing.assert_array_equal(texels.view(np.uint8), plane)


ASTC = "ASTC_6x5_UNORM_BLOCK"


def astc_file():
    """13x11 texels in blocks that are each one colour: the format's "void extent"."""
    colours = noise(3, 3)
    blocks = np.empty((3, 3, 8), "<u2")
    blocks[..., :4] = [0xFDFC, 0xFFFF, 0xFFFF, 0xFFFF]
    blocks[..., 4:] = colours * np.uint16(257)
    return ktx2(ASTC, 13, 11, [blocks]), colours.repeat(5, 0).repeat(6, 1)[:11, :13]


@pytest.mark.parametrize("driver", ["swiftshader"])
async def test_astc_is_sampled_where_the_device_has_it(uploader):
    file, expected = astc_file()
    texture = await uploader.load(file)
    assert texture.format_name == ASTC
    np.testing.assert_allclose(await uploader.sample(texture), expected / 255, atol=1 / 255)


@pytest.mark.parametrize("driver", ["swiftshader"])
async def test_decompressed_blocks_sample_as_the_device_would_have_them(sim):
    files = {
        name: ktx2(name, 61, 45, random_levels(name, 61, 45))
        for name in FORMATS
        if name.startswith(("ETC2", "EAC"))
    }
    files[ASTC] = astc_file()[0]
    pictures = []
    for compressed in True, False:
        with sim.device() as device:
            async with asyncvk.open_uploader(device) as uploader:
                textures = await uploader.load_many(files.values())
                assert {"BLOCK" in texture.format_name for texture in textures} == {compressed}
                pictures.append([await uploader.sample(texture) for texture in textures])
        for name in files:
            sim.hide_format_features(FORMATS[name].vk)
    for name, theirs, ours in zip(files, *pictures, strict=True):
        # SwiftShader gives signed EAC the offset of 4 steps that is specified only for unsigned.
        np.testing.assert_allclose(
            ours, theirs, atol=5e-3 if "SNORM" in name else 1e-3, err_msg=name
        )


@pytest.mark.parametrize("profile", ["amd"])
async def test_a_large_file_of_integers_goes_from_disk_to_the_gpu(uploader, tmp_path):
    levels = random_levels("R32G32_SINT", 130, 70, levels=3)
    (path := tmp_path / "ids.ktx2").write_bytes(ktx2("R32G32_SINT", 130, 70, levels))
    texture = await uploader.load(path)
    for level, stored in enumerate(levels):
        np.testing.assert_array_equal(
            await uploader.read(texture, level=level), stored[0].view("i4")
        )


@pytest.mark.parametrize("driver", ["swiftshader"])
@pytest.mark.parametrize(
    ("codec", "hidden", "chosen"),
    [
        ("UASTC", (), "ASTC_4x4"),
        ("UASTC", ("ASTC",), "BC7"),
        ("ETC1S", (), "ETC2"),
        ("ETC1S", ("ETC2", "BC"), "ASTC_4x4"),
        ("ETC1S", ("ETC2", "BC", "ASTC"), "R8G8B8A8"),
    ],
)
async def test_basis_becomes_the_best_format_that_the_device_has(sim, codec, hidden, chosen):
    for name, format in FORMATS.items():
        if name.startswith(hidden):
            sim.hide_format_features(format.vk)
    uastc = ktx2(0, 8, 8, [solid_uastc(ETC1S_QUARTERS)], model=UASTC, channel_ids=(3,))
    with sim.device() as device:
        async with asyncvk.open_uploader(device) as uploader:
            texture = await uploader.load(uastc if codec == "UASTC" else etc1s(), srgb=False)
            sampled = await uploader.sample(texture)
    assert texture.format_name.startswith(chosen)
    np.testing.assert_allclose(sampled * 255, ETC1S_QUARTERS.repeat(4, 0).repeat(4, 1), atol=10)


async def test_a_file_that_says_it_is_premultiplied_is_drawn_so(uploader):
    half_white = np.full((1, 2, 2, 4), (188, 188, 188, 128), np.uint8)
    for premultiplied, drawn in [(True, 255), (False, 188)]:
        file = ktx2("R8G8B8A8_SRGB", 2, 2, [half_white], premultiplied=premultiplied)
        texture = await uploader.load(file)
        assert texture.premultiplied == premultiplied
        assert abs(int((await uploader.draw(texture))[0, 0, 0]) - drawn) <= 1
    assert (await uploader.load(half_white[0], premultiply=True)).premultiplied
