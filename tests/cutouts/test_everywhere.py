"""`bleed` and `alpha_cutoff`, by every way in which a picture becomes a texture."""

import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import asyncvk
from asyncvk._cli import main
from tests.atlas.support import cut
from tests.cli.support import ROOT, run_command
from tests.decode.containers.build import ktx2
from tests.pool.support import advance_until
from tests.support import encode, noise, to_linear

from .support import (
    BOTH,
    GREEN,
    assert_cut_out,
    assert_keeps_coverage,
    assert_no_halo,
    grass,
    passing,
    sampled_levels,
)

GRASS = grass()
BLOCKS = 0.03  # how far a block format may move a colour, in linear light
# They differ in colour and in density, so that neither can be borrowed from a neighbour.
COLOURS = [GREEN, (120, 70, 20), (20, 40, 150)] * 2
PLANTS = [grass(128, 8 + 8 * n, n, colour) for n, colour in enumerate(COLOURS)]


@pytest.fixture
def png(tmp_path):
    (tmp_path / "grass.png").write_bytes(encode(GRASS))
    return tmp_path / "grass.png"


async def test_both_are_off_by_default(uploader, png):
    texture = await uploader.load(png, mipmaps=True)
    levels = await sampled_levels(uploader, texture)
    np.testing.assert_array_equal(await uploader.read(texture), GRASS)
    assert levels[2][..., 0].mean() > 0.5
    assert passing(levels[4][..., 3]) < passing(GRASS[..., 3] / 255) / 3


@pytest.mark.parametrize("mipmaps", [False, True])
async def test_bleed_changes_only_what_is_invisible(uploader, twin, mipmaps):
    pixels = np.dstack([noise(256, 256, channels=3), GRASS[..., 3]])
    before = pixels.copy()
    texture = await uploader.load(pixels, bleed=True, mipmaps=mipmaps)
    texels, visible = await uploader.read(texture), GRASS[..., 3] > 0
    np.testing.assert_array_equal(texels[visible], before[visible])
    np.testing.assert_array_equal(texels[..., 3], before[..., 3])
    np.testing.assert_array_equal(pixels, before)
    assert not texture.premultiplied


@pytest.mark.parametrize("cutoff", [0.1, 0.5, 0.9])
async def test_alpha_cutoff_keeps_the_share_that_passes(uploader, twin, cutoff):
    texture = await uploader.load(GRASS, mipmaps=True, alpha_cutoff=cutoff)
    assert_keeps_coverage(await sampled_levels(uploader, texture), GRASS, cutoff)
    np.testing.assert_array_equal(await uploader.read(texture), GRASS)


SOURCES = {
    "PNG": lambda: encode(GRASS),
    "TGA": lambda: encode(GRASS, "TGA"),
    "array": lambda: GRASS,
    "Pillow": lambda: Image.fromarray(GRASS),
    "16 bits": lambda: GRASS.astype(np.uint16) * 257,
    "floats": lambda: np.dstack([to_linear(GRASS[..., :3] / 255), GRASS[..., 3] / 255]).astype(
        "f4"
    ),
    "KTX2": lambda: ktx2("R8G8B8A8_SRGB", 256, 256, [GRASS]),
}


@pytest.mark.parametrize("kind", SOURCES)
async def test_a_load(uploader, twin, kind):
    await assert_cut_out(uploader, await uploader.load(SOURCES[kind](), **BOTH), GRASS)


@pytest.mark.parametrize("options", [{"flip_y": True}, {"max_size": 64}, {"max_size": 100}])
async def test_with_other_options(uploader, png, options):
    await assert_cut_out(uploader, await uploader.load(png, **BOTH, **options), GRASS)


@pytest.mark.parametrize(("stored", "side"), [(1, 40), (9, 32), (2, 40)])
@pytest.mark.parametrize("premultiply", [False, True])
async def test_a_shrunk_container_starts_from_its_largest_level(
    uploader, stored, side, premultiply
):
    ordinary = await uploader.load(GRASS, mipmaps=True)
    levels = [await uploader.read(ordinary, level=level) for level in range(stored)]
    file, options = ktx2("R8G8B8A8_SRGB", 256, 256, levels), {"premultiply": premultiply, **BOTH}
    texture = await uploader.load(file, max_size=40, **options)
    assert (texture.width, texture.levels) == (side, 6)
    sampled = await sampled_levels(uploader, texture)
    assert_keeps_coverage(sampled, GRASS, 0.5)
    plain = await sampled_levels(uploader, await uploader.load(GRASS, max_size=side, **options))
    np.testing.assert_allclose(sampled[0], plain[0], atol=0.03)


async def test_grey_and_alpha(uploader):
    texture = await uploader.load(encode(GRASS[..., [0, 3]]), **BOTH)
    await assert_cut_out(uploader, texture, GRASS, colour=[GREEN[0]] * 3)


async def test_premultiplied_colour_follows_the_new_alpha(uploader, png):
    levels = await sampled_levels(uploader, await uploader.load(png, premultiply=True, **BOTH))
    assert_keeps_coverage(levels, GRASS)
    for level in levels:
        expected = to_linear(np.divide(GREEN, 255)) * level[..., 3:]
        np.testing.assert_allclose(level[..., :3], expected, atol=0.01)


@pytest.mark.parametrize("alpha", [None, 0, 255])
async def test_a_picture_with_nothing_cut_out_is_left_alone(uploader, alpha):
    pixels = np.full((32, 32, 3), GREEN, np.uint8)
    if alpha is not None:
        pixels = np.dstack([pixels, np.full((32, 32), alpha, np.uint8)])
    levels = await sampled_levels(uploader, await uploader.load(pixels, **BOTH))
    assert_no_halo(levels)
    assert all((level[..., 3] == (alpha != 0)).all() for level in levels)


@pytest.mark.parametrize("method", ["load_array", "load_cube"])
@pytest.mark.parametrize("compress", [False, True])
async def test_each_layer_on_its_own(uploader, method, compress):
    texture = await getattr(uploader, method)(list(map(encode, PLANTS)), compress=compress, **BOTH)
    for layer, (plant, colour) in enumerate(zip(PLANTS, COLOURS, strict=True)):
        await assert_cut_out(uploader, texture, plant, layer, colour, BLOCKS if compress else 0.01)


async def assert_sprites(uploader, atlas, compress=False):
    pages = [
        await sampled_levels(uploader, atlas.texture, layer)
        for layer in range(atlas.texture.layers)
    ]
    for name, region in atlas.items():
        x, y = region.x, region.y
        levels = [
            level[y >> n : y + region.height >> n, x >> n : x + region.width >> n]
            for n, level in enumerate(pages[region.layer])
        ]
        assert_no_halo(levels, COLOURS[int(name)], BLOCKS if compress else 0.01)
        # Fast BC7 has only four alphas in a block, and a sprite's small levels have few blocks.
        assert_keeps_coverage(levels, PLANTS[int(name)], within=0.05 if compress else 0.03)


@pytest.mark.parametrize("compress", [False, True])
async def test_each_sprite_on_its_own(uploader, compress):
    sprites = {str(n): encode(plant) for n, plant in enumerate(PLANTS)}
    atlas = await uploader.load_atlas(sprites, padding=8, compress=compress, **BOTH)
    await assert_sprites(uploader, atlas, compress)


async def test_a_sprite_that_is_added_later(uploader):
    atlas = await uploader.load_atlas(
        {"0": PLANTS[0]}, padding=8, page_size=512, min_pages=1, **BOTH
    )
    await atlas.add("4", PLANTS[4])
    await assert_sprites(uploader, atlas)


@pytest.fixture
def sheet(tmp_path):
    (tmp_path / "page.png").write_bytes(encode(np.hstack(PLANTS)))
    frames = "".join(f"{n}\nbounds:{128 * n},0,128,128\n" for n in range(len(PLANTS)))
    (tmp_path / "plants.atlas").write_text(f"page.png\n{frames}")
    return tmp_path / "plants.atlas"


async def test_a_sheet(uploader, sheet):
    await assert_sprites(uploader, await uploader.load_sheet(sheet, **BOTH))


async def test_a_sheet_without_mipmaps_keeps_its_places(uploader, sheet):
    atlas = await uploader.load_sheet(sheet, bleed=True)
    pages = (await uploader.read(atlas.texture))[None]
    for name, region in atlas.items():
        assert region.x == 128 * int(name)
        assert (cut(pages, region)[..., :3] == COLOURS[int(name)]).all()


async def test_an_update_keeps_to_the_options_of_its_texture(uploader):
    texture = await uploader.load(PLANTS[1], **BOTH)
    await uploader.update(texture, PLANTS[3])
    await assert_cut_out(uploader, texture, PLANTS[3])


@pytest.mark.parametrize("compress", [False, True])
async def test_a_pool_at_any_size(uploader, png, compress):
    with uploader.pool(1 << 24) as pool:
        entry = pool.get(png, compress=compress, **BOTH)
        assert pool.get(png, compress=compress) is not entry
        for side in 64, 256:
            entry.want(side)
            await advance_until(pool, lambda side=side: entry.texture.width == side)
            await assert_cut_out(uploader, entry.texture, GRASS, within=BLOCKS)


@pytest.mark.parametrize("compress", ["bc7", "bc3"])
async def test_compressed(uploader, png, compress):
    texture = await uploader.load(png, compress=compress, **BOTH)
    await assert_cut_out(uploader, texture, GRASS, within=BLOCKS)


async def test_noise_in_invisible_texels_does_not_spoil_bc7s_alpha(uploader):
    y, x = np.mgrid[-64:64, -64:64]
    alpha = np.rint(np.clip((44 - np.hypot(x, y)) / 4, 0, 1) * 255)[..., None]
    disc = np.dstack([np.where(alpha, GREEN, noise(128, 128, channels=3)), alpha]).astype(np.uint8)
    errors = []
    for bleed in False, True:
        texels = await uploader.sample(await uploader.load(disc, compress="bc7", bleed=bleed))
        errors.append(np.abs(np.rint(texels[..., 3:] * 255) - alpha).max())
    assert errors[0] > 30
    assert errors[1] <= 12


async def test_the_cache_tells_the_options_apart(device, png, tmp_path):
    others = [{"mipmaps": True}, BOTH | {"bleed": False}, BOTH | {"alpha_cutoff": 0.25}]
    async with asyncvk.open_uploader(device, cache=tmp_path / "cache") as uploader:
        for options in [*others, BOTH, BOTH]:
            texture = await uploader.load(png, compress=True, **options)
        await assert_cut_out(uploader, texture, GRASS, within=BLOCKS)
        assert (uploader.statistics().cache_hits, uploader.statistics().cache_misses) == (1, 4)


@pytest.mark.parametrize("compress", [False, True])
async def test_bake(uploader, png, compress):
    baked = png.with_suffix(".ktx2")
    for source in png, GRASS:
        for options in {"mipmaps": True}, BOTH | {"alpha_cutoff": 0.25}, BOTH:
            assert asyncvk.bake(source, baked, compress=compress, **options)
        await assert_cut_out(uploader, await uploader.load(baked), GRASS, within=BLOCKS)


async def test_the_bake_command(uploader, png):
    baked = png.with_suffix(".ktx2")
    flags = ["--mipmaps", "--bleed", "--alpha-cutoff", "0.5"]
    assert main(["bake", str(png), "-o", str(baked), *flags]) == 0
    await assert_cut_out(uploader, await uploader.load(baked), GRASS, within=BLOCKS)


def test_the_view_command(sim, png):
    output = png.with_name("sheet.png")
    flags = "--level 4 --size 64 --background black --bleed --alpha-cutoff 0.5"
    assert run_command(sim.environment(), "view", png, "-o", output, *flags.split()).returncode == 0
    with Image.open(output) as image:
        tile = np.asarray(image)[14:78, 14:78] / 255
    assert tile[..., 0].max() <= (GREEN[0] + 2) / 255
    alpha = to_linear(tile[..., 1]) / to_linear(GREEN[1] / 255)
    assert passing(alpha, 0.49) == pytest.approx(passing(GRASS[..., 3] / 255), abs=0.04)


def test_the_example(sim, tmp_path):
    command = [sys.executable, "-W", "error", "examples/cutouts.py", tmp_path / "out.png"]
    subprocess.run(command, cwd=ROOT, env=sim.environment(), check=True)
    with Image.open(tmp_path / "out.png") as image:
        before, *_, after = np.hsplit(np.asarray(image.convert("RGB"), int), 3)
    green = [(side[..., 1] > 2 * side[..., 0] + 20).mean() for side in (before, after)]
    assert green[1] > 1.5 * green[0]
