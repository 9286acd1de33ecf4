"""`compress=` on KTX2 and DDS files."""

import numpy as np
import pytest

from asyncvk._compress import Cache
from asyncvk._decode import Options, open_picture
from tests.decode.containers.build import ktx2, random_levels
from tests.decode.containers.support import FULL, device

from .support import NAME, opened, psnr, seen, smooth, unpacked, written


def file_of(format, size=8, **shape):
    return ktx2(format, size, size, random_levels(format, size, size, **shape), **shape)


@pytest.mark.parametrize(
    ("data", "compress"),
    [
        (file_of("BC1_RGBA_UNORM_BLOCK"), True),
        (file_of("BC1_RGBA_UNORM_BLOCK"), "bc1"),
        (file_of("ETC2_R8G8B8_SRGB_BLOCK"), True),
        (file_of("R8G8_SNORM"), True),
        (file_of("R8G8B8A8_UINT"), True),
        (file_of("A2B10G10R10_UNORM_PACK32"), True),
        (file_of("R8G8B8A8_UNORM", depth=4), True),
    ],
    ids=["BC1", "BC1 by name", "ETC2", "signed", "integers", "10 bits", "3D"],
)
def test_these_pass_untouched(data, compress, tmp_path):
    ours = opened(data, cache=Cache(tmp_path, 1 << 20), compress=compress)
    plain = open_picture(data, Options(), FULL)
    assert (ours.spec, written(ours)) == (plain.spec, written(plain))
    assert not list(tmp_path.iterdir())


def test_stored_levels_are_encoded_as_a_view_shows_them(tmp_path):
    levels = [smooth(160, 160), smooth(80, 80, seed=1)]
    path, cache = tmp_path / "a.ktx2", Cache(tmp_path / "cache", 1 << 20)
    path.write_bytes(ktx2("B8G8R8A8_SRGB", 160, 160, levels, swizzle="gba1", orientation="ru"))
    for _ in range(2):
        picture = opened(path, cache=cache, mipmaps=True)
        spec, run = picture.spec, written(picture)
        assert (spec.format.name, spec.swizzle) == ("BC7_SRGB_BLOCK", "rgba")
        assert (spec.levels, spec.orientation) == (2, "ru")
        for level, pixels in enumerate(levels):
            assert psnr(unpacked(run, spec, level)[..., :3], pixels[..., [1, 0, 3]]) > 38
    assert (cache.hits, cache.misses) == (1, 1)


def test_blocks_are_encoded_anew_for_another_name_or_a_device_without_them():
    pixels = smooth(16, 16, 3)
    data = ktx2("BC7_SRGB_BLOCK", 16, 16, [written(opened(pixels))])
    assert opened(data, compress="bc1").spec.format.name == "BC1_RGB_SRGB_BLOCK"
    assert opened(data, device("BC")).spec.format.name == "ASTC_4x4_SRGB_BLOCK"
    assert psnr(seen(data, compress="bc1")[..., :3], pixels) > 35


def test_a_name_takes_packed_and_signed_texels():
    red = np.full((4, 4), 0xF800, "<u2")
    assert (
        seen(ktx2("R5G6B5_UNORM_PACK16", 4, 4, [red]), compress="bc7") == (255, 0, 0, 255)
    ).all()
    assert opened(file_of("R8G8_SNORM"), compress="bc5").spec.format.name == "BC5_SNORM_BLOCK"


@pytest.mark.parametrize(
    ("data", "what"),
    [(file_of("R8_UINT"), "R8_UINT"), (file_of("R8_UNORM", depth=2), "a 3D texture")],
    ids=["integers", "3D"],
)
def test_a_name_that_cannot_apply(data, what):
    with pytest.raises(ValueError, match=f"{NAME}: compress='bc4' cannot apply to {what}"):
        opened(data, compress="bc4")
