import numpy as np
import pytest

from .build import UASTC, dds, ktx2, random_levels, solid_uastc
from .support import FULL, PLAIN, assert_levels, device, load, refused, rgba

RGBA, BC7 = "R8G8B8A8_UNORM", "BC7_UNORM_BLOCK"
NO_BLITS = device(blits=False)


@pytest.mark.parametrize(
    ("format", "srgb", "result"),
    [
        (RGBA, None, RGBA),
        (RGBA, True, "R8G8B8A8_SRGB"),
        ("BC7_SRGB_BLOCK", None, "BC7_SRGB_BLOCK"),
        ("BC7_SRGB_BLOCK", False, BC7),
        ("R16_SFLOAT", False, "R16_SFLOAT"),
    ],
)
def test_srgb_picks_the_twin(format, srgb, result):
    levels = random_levels(format, 4, 4)
    spec, got = load(ktx2(format, 4, 4, levels), srgb=srgb)
    assert spec.format.name == result
    assert_levels(got, levels)


@pytest.mark.parametrize("format", ["BC5_UNORM_BLOCK", "R16_UNORM", "R16_SFLOAT", "R8_SNORM"])
def test_srgb_needs_a_twin(format):
    data = ktx2(format, 4, 4, random_levels(format, 4, 4))
    refused(ValueError, f"{format} has no sRGB form", data, srgb=True)


@pytest.mark.parametrize("caps", [FULL, PLAIN])
@pytest.mark.parametrize("option", ["flip_y", "premultiply", "mipmaps", "max_size"])
def test_options_that_cannot_apply_to_blocks(option, caps):
    value = {option: 2 if option == "max_size" else True}
    format = "ETC2_R8G8B8A8_SRGB_BLOCK" if option == "mipmaps" else BC7
    refused(ValueError, f"{option}.* {format}", ktx2(format, 4, 4, [bytes(16)]), caps, **value)
    basis = ktx2(0, 4, 4, [solid_uastc([1, 2, 3, 4])], model=UASTC)
    refused(ValueError, f"{option}.* UASTC", basis, caps, **value)


@pytest.mark.parametrize(("format", "size", "count"), [(BC7, 16, 2), (RGBA, 16, 3), (BC7, 1, 1)])
def test_mipmaps_keeps_a_stored_chain(format, size, count):
    levels = random_levels(format, size, size, levels=count)
    spec, got = load(ktx2(format, size, size, levels), mipmaps=True)
    assert (spec.levels, spec.generated) == (count, False)
    assert_levels(got, levels)


def test_mipmaps_are_blitted_or_else_made_here_in_linear_light():
    bars = np.array([[0, 255] * 2] * 2 + [[255] * 4] * 2, np.uint8)
    data = ktx2("R8_SRGB", 4, 2, [bars], layers=2)
    spec, _ = load(data, mipmaps=True)
    assert (spec.stored_levels, spec.levels, spec.generated) == (1, 3, True)
    spec, levels = load(data, NO_BLITS, mipmaps=True)
    assert (spec.stored_levels, spec.levels, spec.generated) == (3, 3, True)
    assert [level.ravel().tolist() for level in levels[1:]] == [[188, 188, 255, 255], [188, 255]]


def test_mipmaps_of_a_packed_volume():
    data = ktx2("R5G6B5_UNORM_PACK16", 1, 1, [b"\0\xf8\x1f\xf8"], depth=2)
    assert load(data, NO_BLITS, mipmaps=True)[1][1].ravel().tolist() == [255, 0, 128, 255]


def test_max_size_drops_levels_even_of_a_file_too_large_for_the_device():
    levels = random_levels(BC7, 37, 10, layers=2, levels=6)
    for data in (ktx2(BC7, 37, 10, levels, layers=2), dds(37, 10, levels, dxgi=98, layers=2)):
        spec, got = load(data, device(max_2d=16), max_size=9)
        assert (spec.width, spec.height, spec.levels) == (9, 2, 4)
        assert_levels(got, levels[2:])


def test_max_size_counts_depth_and_shrinks_a_volume():
    levels = random_levels(RGBA, 2, 2, depth=8, levels=2)
    data = ktx2(RGBA, 2, 2, levels, depth=8)
    assert_levels(load(data, max_size=4)[1], levels[1:])
    slices = np.repeat(np.uint8([0, 20, 40, 60]), 4).reshape(4, 2, 2, 1)
    spec, (small,) = load(ktx2("R8_UNORM", 2, 2, [slices], depth=4), max_size=2)
    assert (spec.extent(0), small.ravel().tolist()) == ((1, 1, 2), [10, 50])


def test_max_size_shrinks_the_last_stored_level():
    data = ktx2("R8_UNORM", 8, 4, [bytes(32), bytes([10, 30, 50, 70] * 2)])
    spec, (level,) = load(data, max_size=2, mipmaps=True)
    assert (spec.width, spec.height, spec.levels, level.ravel().tolist()) == (2, 1, 2, [20, 60])


@pytest.mark.parametrize(
    ("alpha_mode", "options", "red"),
    [(1, {}, 200), (1, {"premultiply": True}, 100), (2, {}, 100), (4, {}, 100)],
)
def test_shrinking_weighs_by_straight_alpha_only(alpha_mode, options, red):
    data = dds(2, 1, [bytes([200, 0, 0, 254, 0, 0, 0, 0])], dxgi=28, alpha_mode=alpha_mode)
    assert tuple(rgba(data, max_size=1, **options).flat) == (red, 0, 0, 127)


@pytest.mark.parametrize(("before", "after"), [(None, "ru"), ("lu", "ld")])
def test_flip_y_flips_every_level_and_the_orientation(before, after):
    levels = random_levels(RGBA, 3, 5, layers=2, levels=3)
    spec, got = load(ktx2(RGBA, 3, 5, levels, layers=2, orientation=before), flip_y=True)
    assert spec.orientation == after
    assert_levels(got, [level[:, ::-1] for level in levels])


@pytest.mark.parametrize(
    ("format", "swizzle", "texel", "expected"),
    [
        (RGBA, None, [255, 100, 0, 51], (51, 20, 0, 51)),
        ("B8G8R8A8_SRGB", None, [0, 0, 255, 128], (188, 0, 0, 128)),
        (RGBA, "rgb1", [255, 100, 0, 51], (255, 100, 0, 255)),
        (RGBA, "rgb0", [255, 100, 0, 51], (0, 0, 0, 0)),
        ("R8G8_UNORM", "rrrg", [100, 51], (20, 20, 20, 51)),
        ("R8_UNORM", "111r", [51], (51, 51, 51, 51)),
        ("R8_UNORM", "rrrr", [51], (10, 10, 10, 51)),
        ("R4G4B4A4_UNORM_PACK16", None, [0x03, 0xF0], (51, 0, 0, 51)),
    ],
)
def test_premultiply_uses_the_alpha_that_a_shader_sees(format, swizzle, texel, expected):
    data = ktx2(format, 1, 1, [bytes(texel)], swizzle=swizzle)
    assert tuple(rgba(data, premultiply=True).flat) == expected


def test_nothing_is_premultiplied_twice():
    texels = bytes(range(16))
    for data in (
        ktx2(RGBA, 2, 2, [texels], premultiplied=True),
        dds(2, 2, [texels], dxgi=28, alpha_mode=2),
        dds(2, 2, [texels], fourcc=b"DXT4"),
    ):
        assert load(data, premultiply=True)[1][0].tobytes() == texels
    refused(ValueError, "not alpha", dds(2, 2, [texels], dxgi=28, alpha_mode=4), premultiply=True)


def test_integers_take_no_arithmetic():
    levels = random_levels("R16G16B16A16_UINT", 4, 4, levels=3)
    lone = ktx2("R16G16B16A16_UINT", 4, 4, levels[:1], level_count=0)
    for option, value in {"mipmaps": True, "premultiply": True, "max_size": 2}.items():
        refused(ValueError, f"{option} cannot apply: .* holds integers", lone, **{option: value})
    assert_levels(load(lone, flip_y=True)[1], [levels[0][:, ::-1]])
    chain = ktx2("R16G16B16A16_UINT", 4, 4, levels)
    assert_levels(load(chain, mipmaps=True, max_size=2)[1], levels[1:])
