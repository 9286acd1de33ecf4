"""Compressed atlases and sheets."""

import json

import numpy as np
import pytest

from tests.atlas.support import assert_no_bleeding, assorted
from tests.support import encode, noise

from .support import smooth


def block_owners(atlas, level):
    """For each block that a sprite touches, the names of all that touch it."""
    owners, side = {}, 4 << level
    for name, r in atlas.items():
        for y in range(r.y // side, (r.y + r.height - 1) // side + 1):
            for x in range(r.x // side, (r.x + r.width - 1) // side + 1):
                owners.setdefault((r.layer, x, y), set()).add(name)
    return owners.values()


@pytest.mark.parametrize(("mipmaps", "padding"), [(False, 0), (False, 1), (True, 1), (True, 9)])
async def test_sprites_share_no_block(uploader, mipmaps, padding):
    atlas = await uploader.load_atlas(
        assorted(40), compress=True, mipmaps=mipmaps, padding=padding, page_size=190
    )
    assert atlas.texture.format_name == "BC7_SRGB_BLOCK"
    for level in range(atlas.texture.levels):
        assert {len(names) for names in block_owners(atlas, level)} == {1}


async def test_no_colour_reaches_a_neighbour_at_any_level(uploader):
    colours = dict(zip(assorted(20), noise(1, 20)[0], strict=True))
    sprites = {name: np.full_like(pixels, colours[name]) for name, pixels in assorted(20).items()}
    atlas = await uploader.load_atlas(sprites, compress=True, mipmaps=True, srgb=False)
    levels = [await uploader.sample(atlas.texture, level=level) for level in range(3)]
    pages = [np.rint(level[None] * 255).astype(np.uint8) for level in levels]
    for name, region in atlas.items():
        assert_no_bleeding(pages, region, colours[name])
    with pytest.raises(ValueError, match="new: a compressed atlas takes no more sprites"):
        await atlas.add("new", noise(2, 2))


async def test_a_sheet_is_packed_anew(uploader, tmp_path):
    page = smooth(7, 15)
    frames = {f"f{i}": {"frame": {"x": 5 * i, "y": 0, "w": 5, "h": 7}} for i in range(3)}
    (tmp_path / "a.png").write_bytes(encode(page))
    (tmp_path / "a.json").write_text(json.dumps({"frames": frames, "meta": {"image": "a.png"}}))
    atlas = await uploader.load_sheet(tmp_path / "a.json", compress="bc7", srgb=False)
    assert {len(names) for names in block_owners(atlas, 0)} == {1}
    texels = await uploader.sample(atlas.texture) * 255
    for i, r in enumerate(atlas[name] for name in frames):
        np.testing.assert_allclose(texels[r.y :, r.x :][:7, :5], page[:, 5 * i :][:, :5], atol=8)
