"""`load_atlas`."""

import os
import threading

import numpy as np
import pytest
import trio
from PIL import Image

import asyncvk
from asyncvk._atlas import loading, pages
from tests.simgpu import every_profile

from .support import assert_no_bleeding, assorted, cut, draw, extruded, noise, read_pages, save


@every_profile
async def test_sprites_are_extruded_and_the_rest_is_transparent(uploader, sim):
    sprites = assorted(60)
    atlas = await uploader.load_atlas(sprites, padding=2, page_size=61)
    counts = sim.counts()
    assert counts.calls["vkCmdCopyBufferToImage"] == 1
    assert counts.releases == counts.acquires <= 1
    assert atlas.texture.kind == "2d_array"
    assert atlas.texture.layers > 1
    assert max(atlas.texture.width, atlas.texture.height) <= 61
    assert list(atlas) == list(sprites)
    texels = await read_pages(uploader, atlas)
    for name, pixels in sprites.items():
        assert np.array_equal(draw(texels, atlas[name]), pixels)
        assert np.array_equal(cut(texels, atlas[name], 2), extruded(pixels, 2))
        cut(texels, atlas[name], 2)[...] = 0
    assert not texels.any()


@pytest.mark.parametrize("profile", ["amd", "whole_levels"])
async def test_an_atlas_larger_than_the_staging_ring(device):
    sprites = assorted(60)
    async with asyncvk.open_uploader(device, staging_bytes=8192) as uploader:
        atlas = await uploader.load_atlas(sprites, page_size=70)
        texels = await read_pages(uploader, atlas)
    assert all(np.array_equal(cut(texels, atlas[name]), sprites[name]) for name in sprites)


@every_profile
async def test_public_sprites_read_back_exactly(uploader, testdata):
    atlas = await uploader.load_atlas(testdata / "sprites", padding=0)
    texels = await read_pages(uploader, atlas)
    assert len(atlas) == 403
    for name, region in atlas.items():
        with Image.open(testdata / "sprites" / name) as image:
            assert np.array_equal(cut(texels, region), image.convert("RGBA")), name
    rectangles = {(r.layer, r.x, r.y, r.width, r.height) for r in atlas.values()}
    assert sum(r[3] * r[4] for r in rectangles) >= 0.9 * texels[..., 0].size


async def test_names_and_progress(uploader, tmp_path):
    save(tmp_path, {"a.png": noise(3, 4), "deep/er/b.png": noise(5, 6)})
    (tmp_path / "License.txt").write_text("CC0")
    asyncvk.pack_atlas(tmp_path, tmp_path / "saved.json")
    (tmp_path / ".DS_Store").write_bytes(bytes(16))
    calls = []
    atlas = await uploader.load_atlas(tmp_path, progress=lambda *call: calls.append(call))
    assert list(atlas) == ["a.png", "deep/er/b.png"]
    assert calls == [(1, 2), (2, 2)]
    atlas = await uploader.load_atlas(iter([tmp_path / "a.png"]))
    assert list(atlas) == [str(tmp_path / "a.png")]
    assert atlas[tmp_path / "a.png"].source_size == (3, 4)


async def test_layout_ignores_order_and_equal_images_share(uploader):
    grey = noise(6, 4)[..., 0]
    sprites = {f"s{i}": noise(4, 4, i) for i in range(9)}
    sprites |= {"grey": grey, "rgb": np.dstack([grey] * 3), "reshaped": grey.reshape(6, 4)}
    atlas = await uploader.load_atlas(sprites)
    assert dict(atlas) == dict(await uploader.load_atlas(dict(reversed(sprites.items()))))
    assert atlas["grey"] == atlas["rgb"]
    assert len(set(atlas.values())) == len(sprites) - 1


@pytest.mark.parametrize("flip_y", [False, True])
async def test_trim(uploader, flip_y):
    sprites = {name: np.zeros((10, 12, 4), "u1") for name in ("a", "b", "empty")}
    sprites["a"][1:4, 2:7] = sprites["b"][6:9, 7:12] = noise(5, 3)
    atlas = await uploader.load_atlas(sprites, trim=True, flip_y=flip_y)
    a, b, empty = atlas.values()
    assert (a.width, a.height, a.offset, a.source_size) == (5, 3, (2, 6 if flip_y else 1), (12, 10))
    assert a.uv == b.uv
    assert (empty.width, empty.height) == (1, 1)
    texels = await read_pages(uploader, atlas)
    for name, pixels in sprites.items():
        assert np.array_equal(draw(texels, atlas[name]), pixels[::-1] if flip_y else pixels)


@pytest.mark.parametrize(("padding", "levels"), [(1, 3), (7, 3), (8, 4), (19, 5)])
@pytest.mark.parametrize("blit", [True, False])
async def test_no_level_bleeds(sim, padding, levels, blit):
    if not blit:
        sim.hide_format_features(43, 0xC00)  # R8G8B8A8_SRGB
    sprites = {n: np.broadcast_to(p[0, 0], p.shape) for n, p in assorted(25).items()}
    *first, last = sprites
    with sim.device() as device:
        async with asyncvk.open_uploader(device) as uploader:
            initial = {name: sprites[name] for name in first}
            atlas = await uploader.load_atlas(
                initial, padding=padding, mipmaps=True, page_size=251, min_pages=2
            )
            await atlas.add(last, sprites[last])
            assert atlas.texture.levels == levels
            chain = [await read_pages(uploader, atlas, level) for level in range(levels)]
    assert bool(sim.counts().blits) == blit
    for name, pixels in sprites.items():
        assert_no_bleeding(chain, atlas[name], pixels[0, 0])


@pytest.mark.parametrize(
    "options", [{}, {"srgb": False}, {"srgb": True}, {"premultiply": True}, {"max_size": 3}]
)
async def test_a_sprite_samples_as_it_would_alone(uploader, options):
    base = noise(6, 4)
    fine = base.astype("u2") * 251
    for sprites, format_name in [
        ({"rgba": base, "grey": base[..., 0], "la": base[..., :2]}, "R8G8B8A8"),
        ({"u1": base, "u2": fine}, "R16G16B16A16_UNORM"),
        ({"u1": base, "u2": fine, "f2": (base / 64).astype("f2")[..., :3]}, "R32G32B32A32"),
    ]:
        atlas = await uploader.load_atlas(sprites, **options)
        assert atlas.texture.format_name.startswith(format_name)
        texels = (await uploader.sample(atlas.texture))[None]
        for name, pixels in sprites.items():
            alone = await uploader.sample(await uploader.load(pixels, **options))
            np.testing.assert_allclose(cut(texels, atlas[name]), alone, atol=0.005, rtol=0.002)


ONE = {"a": noise(8, 8)}


@pytest.mark.parametrize(
    ("sources", "options", "error", "message"),
    [
        ({}, {}, ValueError, "no images"),
        (ONE, {"page_size": 9}, asyncvk.LimitError, "a: a sprite of 8x8, or 10x10 .* 9x9"),
        (ONE, {"page_size": 16, "min_pages": 10**6}, asyncvk.LimitError, "layers are too many"),
        (ONE, {"page_size": 10**6, "min_pages": 1}, asyncvk.LimitError, "too large"),
        (ONE, {"min_pages": 1}, ValueError, "needs a page_size"),
        (ONE, {"padding": -1}, ValueError, "padding"),
        (ONE, {"page_size": 1.5}, TypeError, "page_size"),
        ({"bad": b"not an image"}, {}, asyncvk.DecodeError, "^bad: "),
        ({"bad": 3}, {}, TypeError, "^bad: "),
        ({3: noise(1, 1)}, {}, TypeError, "name must be a string"),
        ([noise(1, 1)], {}, TypeError, "mapping of name to source"),
        ("no such folder", {}, FileNotFoundError, "no such folder"),
    ],
)
async def test_errors(uploader, sources, options, error, message):
    with pytest.raises(error, match=message):
        await uploader.load_atlas(sources, **options)
    assert uploader.statistics().live_textures == 0


async def test_folder_errors(uploader, tmp_path):
    with pytest.raises(ValueError, match="no images in this folder"):
        await uploader.load_atlas(tmp_path)
    save(tmp_path, {"good.png": noise(2, 2), "cut.png": noise(9, 9)})
    os.truncate(tmp_path / "cut.png", 60)
    with pytest.raises(asyncvk.DecodeError, match=r"cut\.png"):
        await uploader.load_atlas(tmp_path)


async def test_decoding_stops_at_the_byte_limit(device):
    done = []
    async with asyncvk.open_uploader(device, max_texture_bytes=5000, workers=1) as uploader:
        sprites = {f"s{i}": noise(16, 16, i) for i in range(50)}
        with pytest.raises(asyncvk.LimitError, match="max_texture_bytes"):
            await uploader.load_atlas(sprites, progress=lambda *call: done.append(call))
        assert len(done) <= 4
        assert len(await uploader.load_atlas(dict.fromkeys(sprites, noise(16, 16)))) == 50


@pytest.mark.parametrize(("module", "step"), [(loading, "name_sources"), (pages, "arrange")])
async def test_slow_steps_leave_the_loop_free_to_cancel(uploader, monkeypatch, module, step):
    reached, go_on, real = threading.Event(), threading.Event(), getattr(module, step)

    def stalled(*arguments):
        reached.set()
        assert go_on.wait(30)
        return real(*arguments)

    monkeypatch.setattr(module, step, stalled)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(uploader.load_atlas, ONE)
        await trio.to_thread.run_sync(reached.wait)
        nursery.cancel_scope.cancel()
    go_on.set()
    assert uploader.statistics().live_textures == 0


async def test_a_text_that_starts_like_a_dds_file_is_passed_over(uploader, tmp_path):
    (tmp_path / "notes.txt").write_text("DDS files are kept elsewhere.")
    assert list(await uploader.load_atlas(save(tmp_path, {"a.png": noise(2, 2)}))) == ["a.png"]


async def test_a_container_is_refused_by_its_name_in_the_atlas(uploader):
    with pytest.raises(ValueError, match=r"^hero: .* KTX2 or DDS"):
        await uploader.load_atlas({"hero": b"DDS |\0\0\0"})
