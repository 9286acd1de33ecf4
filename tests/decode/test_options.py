import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncvk._decode import Options
from asyncvk._decode.convert.levels import mip_levels
from asyncvk._decode.convert.plain import picture_of
from asyncvk._errors import LimitError
from asyncvk._formats import FORMATS, Spec

from . import files
from .support import CAPS, fetched, levels, linear, load, noise, rgba, sample, saved, without

NO_BLITS = without("", "blittable")
PLAIN = [format for format in FORMATS.values() if format.plain and not format.integer]


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"srgb": "yes"}, TypeError),
        ({"mipmaps": 4}, TypeError),
        ({"flip_y": None}, TypeError),
        ({"max_size": 2.0}, TypeError),
        ({"max_size": True}, TypeError),
        ({"max_size": 0}, ValueError),
    ],
)
def test_wrong_options(arguments, error):
    with pytest.raises(error, match=next(iter(arguments))):
        Options(**arguments)


def test_numpy_scalars_are_options_too():
    assert load(noise(8, 8, 4), srgb=np.False_, max_size=np.uint8(2)).spec[:3] == (
        FORMATS["R8G8B8A8_UNORM"], 2, 2,
    )  # fmt: skip


@pytest.mark.parametrize(
    ("dtype", "channels", "srgb", "caps", "format", "swizzle"),
    [
        ("u1", 3, None, CAPS, "R8G8B8A8_SRGB", "rgba"),
        ("u1", 3, False, CAPS, "R8G8B8A8_UNORM", "rgba"),
        ("u1", 1, None, CAPS, "R8_SRGB", "rrr1"),
        ("u1", 1, None, without("R8_SRGB", "blittable"), "R8_SRGB", "rrr1"),
        ("u1", 1, None, without("R8_SRGB", "filterable", "blittable"), "R8G8B8A8_SRGB", "rgba"),
        ("u1", 1, None, replace(CAPS, swizzles=False), "R8G8B8A8_SRGB", "rgba"),
        ("u1", 2, None, CAPS, "R8G8B8A8_SRGB", "rgba"),
        ("u1", 2, False, CAPS, "R8G8_UNORM", "rrrg"),
        ("u2", 3, None, CAPS, "R16G16B16A16_UNORM", "rgba"),
        ("u2", 3, None, without("16_UNORM"), "R32G32B32A32_SFLOAT", "rgba"),
        ("u2", 1, None, without("16_UNORM"), "R32_SFLOAT", "rrr1"),
        ("f2", 3, None, CAPS, "R16G16B16A16_SFLOAT", "rgba"),
        ("f4", 1, None, without("32_SFLOAT", "filterable", "blittable"), "R32_SFLOAT", "rrr1"),
    ],
)
def test_choice_of_format(dtype, channels, srgb, caps, format, swizzle):
    spec = load(noise(2, 2, channels, dtype=dtype), caps, srgb=srgb).spec
    assert (spec.format.name, spec.swizzle) == (format, swizzle)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("srgb", [None, True, False])
def test_what_a_shader_sees(dtype, channels, srgb):
    pixels = noise(5, 6, channels, dtype=dtype)
    expected = rgba(pixels).astype(float) / (np.iinfo(dtype).max if dtype[0] == "u" else 1)
    if srgb or (srgb is None and dtype[0] == "u"):
        expected[..., :3] = linear(expected[..., :3])
    multiplied = np.dstack([expected[..., :3] * expected[..., 3:], expected[..., 3]])
    within = {"u1": 5e-3, "u2": 2e-5, "f2": 5e-4, "f4": 1e-6}[dtype]
    for caps in CAPS, replace(without("16_UNORM"), swizzles=False):
        np.testing.assert_allclose(sample(pixels, caps, srgb=srgb), expected, atol=within)
        actual = sample(pixels, caps, srgb=srgb, premultiply=True, flip_y=True)
        np.testing.assert_allclose(actual, multiplied[::-1], atol=within)


def test_premultiply_applies_to_files():
    data = saved(np.array([[[255, 255, 255, 128], [9, 9, 9, 0]]], np.uint8), "png")
    assert load(data, premultiply=True).texels().tolist() == [188, 188, 188, 128, 0, 0, 0, 0]


@pytest.mark.parametrize("format", PLAIN, ids=str)
def test_linear_light_round_trip(twin, format):
    count = format.channel_count
    if format.dtype[0] == "f":
        values = noise(256, count, dtype=format.dtype)
    else:
        top = np.iinfo(format.dtype).max
        ramp = np.linspace(-top if format.dtype[0] == "i" else 0, top, 256)
        values = np.repeat(ramp[:, None], count, axis=1).astype(format.dtype)
    spec, texels = Spec(format, 256, 1), values.view(np.uint8)
    twice = texels[None, None].repeat(2, axis=1).repeat(2, axis=2)
    (level,) = mip_levels(twice, spec._replace(width=512, height=2, levels=2))
    np.testing.assert_array_equal(level[0, 0], texels)


def test_levels_are_blitted_where_the_device_can():
    data = saved(noise(5, 9, 3), "png")
    for caps, stored in (CAPS, 1), (NO_BLITS, 4):
        picture = load(data, caps, mipmaps=True)
        spec = picture.spec
        assert (spec.levels, len(levels(picture)), spec.generated) == (4, stored, True)
    capped = picture_of(
        noise(2, 9, 9, 4), "x", Options(mipmaps=True), CAPS, kind="2d_array", levels=2
    )
    assert (capped.spec.levels, capped.spec.layers, capped.spec.kind) == (2, 2, "2d_array")


def test_bars_average_in_linear_light():
    bars = np.tile(np.array([0, 255], np.uint8), (8, 4))
    for level in levels(load(bars, NO_BLITS, mipmaps=True))[1:]:
        assert (level[..., :3] == 188).all()
    assert (load(bars, max_size=4).texels() == 188).all()
    assert (load(bars, max_size=4, srgb=False).texels() == 128).all()
    np.testing.assert_allclose(sample(bars * np.uint16(257), max_size=4)[..., 0], 0.5, atol=1e-4)


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.tuples(*[st.integers(1, 11)] * 3), st.booleans())
def test_each_level_is_the_mean_of_the_area_it_covers(shape, volume):
    planes, height, width = shape
    more = {"depth": planes, "kind": "3d"} if volume else {"layers": planes, "kind": "2d_array"}
    spec = Spec(FORMATS["R32_SFLOAT"], width, height, levels=2, **more)
    expected = noise(*shape, 1, dtype="f4")
    (level,) = mip_levels(expected.view(np.uint8), spec)
    for axis, new in enumerate(spec.blocks(1)[::-1]):
        fine = np.repeat(expected, new, axis)
        expected = np.stack([part.mean(axis) for part in np.split(fine, new, axis)], axis)
    np.testing.assert_allclose(level.view("f4"), expected, atol=1e-6)


def test_an_infinite_texel_makes_no_nan():
    pixels = np.ones((7, 7), np.float32)
    pixels[2, 2] = np.inf
    assert not np.isnan(sample(pixels, max_size=5)).any()


def test_packed_formats_have_no_cpu_levels():
    spec = Spec(FORMATS["R5G6B5_UNORM_PACK16"], 2, 2, levels=2)
    with pytest.raises(ValueError, match="R5G6B5"):
        mip_levels(np.zeros((1, 2, 2, 2), np.uint8), spec)


def test_invisible_texels_tint_nothing():
    pixels = np.array([[[255, 0, 0, 255], [0, 255, 0, 0], [0, 0, 255, 0], [0, 0, 255, 0]]], "u1")
    expected = [255, 0, 0, 128, 0, 0, 255, 0]
    assert load(pixels, max_size=2).texels().tolist() == expected
    last = fetched(load(pixels, NO_BLITS, mipmaps=True, premultiply=True), level=2)
    np.testing.assert_allclose(last.ravel(), [0.25, 0, 0, 0.25], atol=0.005)
    data = load(pixels, max_size=2, srgb=False).texels()
    assert data[:4].tolist() == [128, 128, 0, 128]


@pytest.mark.parametrize(
    ("size", "most", "expected"),
    [((30, 100), 10, (3, 10)), ((100, 1), 7, (7, 1)), ((5, 6), 6, (5, 6)), ((5, 6), 99, (5, 6))],
)
def test_max_size_keeps_the_aspect(size, most, expected):
    assert sample(saved(noise(*size, 3), "png"), max_size=most).shape[:2] == expected


def test_max_size_admits_a_file_beyond_the_device():
    data, small = saved(np.full((40, 100, 3), 77, np.uint8), "png"), replace(CAPS, max_2d=50)
    with pytest.raises(LimitError, match="100x40 is too large for Test GPU"):
        load(data, small)
    assert load(data, small, max_size=50).texels().tolist() == [77, 77, 77, 255] * 50 * 20
    with pytest.raises(LimitError, match="12,000 bytes"):
        load(data, replace(small, max_texture_bytes=11999), max_size=50)


@pytest.mark.parametrize("channels", [2, 4])
def test_floats_are_weighted_only_as_a_picture(channels):
    pixels = np.array([[[1] * channels, [0.5] * (channels - 1) + [0]]], np.float32)

    def file(extra):
        tags = {"t277": [channels], "t338": [extra], "t339": [3]}
        return files.tiff(2, 1, 32, channels // 2, pixels.tobytes(), **tags)

    def red(source, **options):
        return sample(source, max_size=1, **options)[0, 0, 0]

    assert red(pixels) == red(file(0)) == red(file(2), srgb=False) == 0.75
    assert red(pixels, srgb=True) == red(file(2)) == pytest.approx(1)
    assert red(pixels, premultiply=True) == pytest.approx(0.5)


@pytest.mark.parametrize("shape", [(1, 3_000_001), (3_000_001, 1), (2, 1_000_003)])
@pytest.mark.parametrize("most", [1, 1000])
def test_a_thin_image_shrinks_in_little_memory(shape, most):
    ramp = np.linspace(0, 1, max(shape), dtype=np.float32)
    pixels = np.broadcast_to(ramp if shape[0] < shape[1] else ramp[:, None], shape)
    tracemalloc.start()
    try:
        small = sample(pixels, max_size=most)[..., 0].ravel()
        assert tracemalloc.get_traced_memory()[1] < 24 << 20
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(small, (np.arange(most) + 0.5) / most, atol=2e-6)


@pytest.mark.parametrize("turn", [1, -1])
def test_a_side_may_be_too_long_to_shrink(twin, turn):
    side = 10**6 + 1  # more than libpng takes
    long = files.png(*(side, 1)[::turn], 8, 0, bytes(side + (1 if turn > 0 else side)))
    assert sample(long, max_size=64).size == 64 * 4
    with pytest.raises(LimitError, match="16,777,216 pixels a side"):
        load(files.png(*(10**8, 1)[::turn], 8, 0, b""), max_size=64)
    with pytest.raises(LimitError, match="16,777,216 pixels a side"):
        load(files.bmp(*(10**8, 1)[::turn], 24, b""), max_size=64)
