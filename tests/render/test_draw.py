"""Drawn pictures match Vulkan's sampling rules, worked out in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import asyncvk
from tests.decode.containers.build import ktx2

from .support import KINDS, NEAREST, file_of_kind, noise, quad, to_light, to_pixels

MODES = ("repeat", "mirrored_repeat", "clamp_to_edge", "clamp_to_border", "mirror_clamp_to_edge")
COLOURS = np.array([[250, 10, 10, 255], [10, 250, 10, 255], [10, 10, 250, 255], [90, 90, 0, 255]])


def assert_shows(picture, light, atol=1.5):
    assert_allclose(picture, np.broadcast_to(to_pixels(light), picture.shape), atol=atol)


async def coloured_levels(uploader):
    levels = [np.full((32 >> n, 32 >> n, 4), c, np.uint8) for n, c in enumerate(COLOURS)]
    return await uploader.load(ktx2("R8G8B8A8_SRGB", 32, 32, levels))


@pytest.mark.parametrize("profile", ["nvidia", "amd"])
async def test_a_default_quad_gives_the_picture_back(uploader):
    pixels = noise(37, 3001, 4)
    for options in [{}, {"mipmaps": True}, {"srgb": False}]:
        picture = await uploader.draw(await uploader.load(pixels, **options))
        assert_array_equal(picture, pixels, strict=True)
    for deep in [pixels.astype(np.uint16) * 257, to_light(pixels).astype(np.float32)]:
        assert_array_equal(await uploader.draw(await uploader.load(deep)), pixels)


@pytest.mark.parametrize("kind", KINDS)
async def test_a_quad_shows_any_level_and_layer_of_any_kind(uploader, kind):
    file, levels = file_of_kind(kind, "R8G8B8A8_SRGB")
    texture = await uploader.load(file)
    assert_array_equal(await uploader.draw(texture), levels[0][0])
    for level, planes in enumerate(levels):
        for layer, plane in enumerate(planes):
            assert_array_equal(await uploader.draw(texture, level=level, layer=layer), plane)


@pytest.mark.parametrize("filter", ["nearest", "linear"])
async def test_filters_and_address_modes(uploader, filter):
    light = np.random.default_rng(0).uniform(0.2, 1, (4, 8, 4)).astype(np.float32)
    texture = await uploader.load(light)
    # Each mode meets each axis, on either side of zero, with no pixel centre on a texel's edge.
    for modes in zip(MODES, MODES[1:] + MODES[:1], strict=True):
        sampler = uploader.sampler(
            mag_filter=filter, address_mode=modes, border_color="opaque_white"
        )
        for scale in [(3, -3), (-3, 3)]:
            picture = await uploader.draw(texture, size=(96, 48), sampler=sampler, uv_scale=scale)
            assert_shows(picture, quad(light, (96, 48), scale, filter, modes, border=1))


async def test_border_colours(uploader):
    texture = await uploader.load(noise(2, 2, 4))
    for name, expected in [("transparent_black", [0] * 4), ("opaque_black", [0, 0, 0, 255])]:
        sampler = uploader.sampler(address_mode="clamp_to_border", border_color=name)
        picture = await uploader.draw(texture, size=16, sampler=sampler, uv_scale=4)
        assert picture[-1, -1].tolist() == expected


async def test_shrinking_uses_the_min_filter(uploader):
    light = np.random.default_rng(0).uniform(0.2, 1, (20, 20, 4)).astype(np.float32)
    texture = await uploader.load(light)
    for filter, other in [("nearest", "linear"), ("linear", "nearest")]:
        sampler = uploader.sampler(min_filter=filter, mag_filter=other)
        picture = await uploader.draw(texture, size=8, sampler=sampler)
        assert_shows(picture, quad(light, (8, 8), (1, 1), filter, ["repeat"] * 2))


async def test_the_level_follows_the_scale_the_bias_and_the_range(uploader):
    texture = await coloured_levels(uploader)
    for size, scale, options in [
        (32, 1, {}), (16, 1, {}), (8, 1, {}), (16, 4, {}), (1, 1, {}), (14, 1, {}), (9, 1, {}),
        (16, 1, {"lod_bias": 1}), (8, 1, {"lod_bias": -2}),
        (32, 1, {"min_lod": 2}), (4, 1, {"max_lod": 1}),
    ]:  # fmt: skip
        lod = np.log2(32 * scale / size) + options.get("lod_bias", 0)
        level = round(np.clip(lod, options.get("min_lod", 0), options.get("max_lod", 3)))
        sampler = uploader.sampler(**NEAREST, **options)
        picture = await uploader.draw(texture, size=size, uv_scale=scale, sampler=sampler)
        assert (picture == COLOURS[level]).all(), (size, scale, options)


async def test_linear_mipmapping_blends_two_levels(uploader):
    texture = await coloured_levels(uploader)
    picture = await uploader.draw(texture, sampler=uploader.sampler(min_lod=1.5))
    assert_shows(picture, to_light(COLOURS[1:3]).mean(axis=0), atol=3)


async def test_anisotropy_keeps_the_far_floor_sharp(uploader):
    stripes = np.tile(np.repeat(np.uint8([0, 255]), 16), (64, 2))  # they run into the distance
    texture = await uploader.load(stripes, mipmaps=True)
    contrast = []
    for anisotropy in (1, 16):
        sampler = uploader.sampler(anisotropy=anisotropy)
        picture = await uploader.draw(texture, shape="floor", size=128, sampler=sampler)
        assert not picture[0].any()  # the sky
        contrast.append(picture[28:36, :, 0].std())
    assert contrast[1] > 1.5 * contrast[0]


@pytest.mark.parametrize("premultiply", [False, True])
async def test_tint_and_background_combine_in_linear_light(uploader, premultiply):
    light = np.random.default_rng(0).uniform(0.05, 1, (5, 7, 4)).astype(np.float32)
    texture = await uploader.load(light, premultiply=premultiply)
    assert_shows(await uploader.draw(texture), light)
    tint, background = (0.5, 1, 2, 0.8), (0.1, 0.6, 0.3, 0.7)
    top = light * tint
    cover, behind = top[..., 3:], background[3] * (1 - top[..., 3:])
    colour = (top[..., :3] * cover + behind * background[:3]) / (cover + behind)
    picture = await uploader.draw(texture, tint=tint, background=background)
    assert_shows(picture, np.dstack([colour, cover + behind]))


async def test_light_out_of_range_is_clipped(uploader):
    texels = np.float32([[[np.inf, -1, np.nan, 7], [9, 0, 1, 1]]])
    texture = await uploader.load(ktx2("R32G32B32A32_SFLOAT", 2, 1, [texels]))
    assert (await uploader.draw(texture)).tolist() == [[[255, 0, 0, 255], [255, 0, 255, 255]]]


async def test_a_sphere_is_round_upright_and_on_its_background(uploader):
    texture = await uploader.load(np.uint8(COLOURS).reshape(2, 2, 4))
    options = {"shape": "sphere", "size": (120, 60), "sampler": uploader.sampler(**NEAREST)}
    picture = await uploader.draw(texture, **options)
    rows, columns = np.nonzero(picture[..., 3])
    assert 50 < np.ptp(rows) == np.ptp(columns) < 59
    assert [picture[y, x, :3].argmax() for y, x in [(15, 50), (15, 70), (50, 50)]] == [0, 1, 2]
    picture = await uploader.draw(texture, **options, background=(0.2, 0.4, 0.6))
    assert_shows(picture[:, :25], np.array([0.2, 0.4, 0.6, 1]))


@pytest.mark.parametrize("shape", ["cube", "sphere"])
async def test_a_cube_map_is_drawn_by_direction(uploader, shape):
    faces = np.zeros((2, 6, 8, 8, 4), np.uint8)
    faces[..., 3] = 255
    for channel, face in enumerate([0, 2, 4]):  # +X, +Y and +Z of the second cube
        faces[1, face, ..., channel] = 255
    texture = await uploader.load(ktx2("R8G8B8A8_SRGB", 8, 8, [faces], faces=6, layers=2))
    picture = await uploader.draw(texture, shape=shape, size=100, layer=6)
    spots = {"cube": [(55, 78), (20, 50), (55, 35)], "sphere": [(55, 92), (8, 50), (55, 35)]}[shape]
    assert [(picture[spot][:3] > 100).tolist() for spot in spots] == np.eye(3).tolist()
    assert not picture[0, 0].any()


async def test_samplers_that_vulkan_forbids_here_are_refused(sim):
    sim.hide_format_features(109, 0x1000)  # R32G32B32A32_SFLOAT loses its linear filter
    with sim.device() as device:
        async with asyncvk.open_uploader(device) as uploader:
            texels = np.ones((2, 2, 4), np.float32)
            texture = await uploader.load(ktx2("R32G32B32A32_SFLOAT", 2, 2, [texels]))
            for options, message in [
                ({"compare_op": "less"}, "comparison"),
                ({"unnormalized": True}, "unnormalized"),
                *[({name: "linear"}, "cannot filter R32G32B32A32_SFLOAT") for name in NEAREST],
            ]:
                with pytest.raises(ValueError, match=message):
                    await uploader.draw(texture, sampler=uploader.sampler(**NEAREST | options))
            assert (await uploader.draw(texture, size=9) == 255).all()


async def test_wrong_arguments(uploader):
    texture = await uploader.load(noise(4, 4, 4))
    for name, value, error in [
        ("colour", 1, TypeError), ("shape", "cone", ValueError), ("size", 0, ValueError),
        ("size", (1, 2, 3), ValueError), ("size", 2.5, TypeError),
        ("size", (1, 1 << 20), asyncvk.LimitError), ("uv_scale", np.nan, ValueError),
        ("uv_scale", "2", TypeError), ("tint", "red", TypeError), ("tint", (1, 1), ValueError),
        ("tint", (1, 1, 1, 2), ValueError), ("background", (255, 0, 0), ValueError),
        ("level", 1, ValueError), ("layer", -1, ValueError), ("sampler", "linear", TypeError),
    ]:  # fmt: skip
        with pytest.raises(error, match=f"(?i){name}"):
            await uploader.draw(texture, **{name: value})
