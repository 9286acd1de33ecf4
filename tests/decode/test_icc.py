import io
import struct
import warnings
import zlib

import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from asyncvk._decode import Options
from asyncvk._decode.layers import stack_layers
from asyncvk._decode.updates import read_patch

from . import files
from .files import chunk
from .support import CAPS, fetched, linear, load, noise, read_layer, sample, saved

P3_POINTS = 0.3127, 0.3290, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060
# From linear Display P3 to linear sRGB.
FROM_P3 = np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0983]])


def p3_profile(gamma):
    points = [(*xy, 1) for xy in np.reshape(P3_POINTS, (4, 2))]
    primaries = [value for point in points[1:] for value in point]
    return imagecodecs.cms_profile("rgb", whitepoint=points[0], primaries=primaries, gamma=gamma)


P3, LINEAR_P3 = p3_profile(2.0), p3_profile(1.0)
LINEAR_GREY = imagecodecs.cms_profile("gray", gamma=1.0)
FLAT = np.full((8, 8, 3), (200, 100, 50), np.uint8)
FLAT_IN_SRGB = [*(FROM_P3 @ (FLAT[0, 0] / 255) ** 2).clip(0, 1), 1]
GAMMA_ONE = chunk(b"gAMA", (100_000).to_bytes(4))
P3_CHRM = chunk(b"cHRM", struct.pack(">8I", *(round(v * 100_000) for v in P3_POINTS)))


def iccp(profile):
    return chunk(b"iCCP", b"name\0\0" + zlib.compress(profile))


def png(pixels, extra):
    height, width, channels = pixels.shape
    bits = 8 * pixels.itemsize
    rows = files.unfiltered(pixels.reshape(height, -1), bits)
    return files.png(width, height, bits, {1: 0, 2: 4, 3: 2, 4: 6}[channels], rows, extra)


def cmyk_profile():
    """A press on which any ink at all prints black."""
    ramp, corners = bytes(range(256)), bytes([255, 128, 128] + [0, 128, 128] * 15)
    matrix = struct.pack(">9i", *np.eye(3, dtype=int).ravel() << 16)
    table = b"mft1" + bytes([0, 0, 0, 0, 4, 3, 2, 0]) + matrix + ramp * 4 + corners + ramp * 3
    header = struct.pack(">I4xI12s12x4s", 144 + len(table), 2 << 24, b"prtrCMYKLab ", b"acsp")
    return header.ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


def tagged_files():
    for format in "png", "jpeg", "webp", "tiff", "avif":
        yield saved(FLAT, format, icc_profile=P3, lossless=True)
    yield saved(Image.fromarray(FLAT).quantize(2), "png", icc_profile=P3)
    yield saved(FLAT, "jpeg", icc_profile=P3 + bytes(140_000))  # in three segments
    yield files.psd(FLAT, resources=[(1039, P3)])
    bmp = files.bmp(8, 8, 24, FLAT[..., ::-1].tobytes(), header=124)
    where = struct.pack("<II", len(bmp) - 14, len(P3))
    yield bmp[:70] + b"DEBM" + bmp[74:126] + where + bmp[134:] + P3


@pytest.mark.parametrize("data", list(tagged_files()), ids=range(9))
def test_an_embedded_profile_is_applied_on_request(data):
    for options in {}, {"flip_y": True}, {"max_size": 2}:
        np.testing.assert_allclose(
            sample(data, icc=True, **options)[0, 0], FLAT_IN_SRGB, atol=0.015
        )
    np.testing.assert_allclose(sample(data)[0, 0, :3], linear(FLAT[0, 0] / 255), atol=0.015)
    np.testing.assert_array_equal(sample(data, icc=True, srgb=False), sample(data, srgb=False))


@pytest.mark.parametrize(
    "extra", [iccp(P3), GAMMA_ONE + P3_CHRM, chunk(b"sRGB", b"\0") + GAMMA_ONE]
)
def test_a_pillow_image_converts_as_its_file_does(extra):
    data = png(FLAT, extra)
    image = Image.open(io.BytesIO(data))
    np.testing.assert_array_equal(sample(image, icc=True), sample(data, icc=True))


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "extra",
    [iccp(LINEAR_P3), GAMMA_ONE + P3_CHRM, chunk(b"cICP", bytes([12, 8, 0, 1])) + iccp(P3)],
    ids=["iCCP", "cHRM", "cICP"],
)
def test_every_depth_and_channel_count(dtype, channels, extra):
    pixels = noise(9, 9, channels, dtype=dtype)
    values = pixels / np.iinfo(dtype).max
    colour = (values[..., :3] @ FROM_P3.T).clip(0, 1) if channels > 2 else values[..., [0] * 3]
    actual = sample(png(pixels, extra), icc=True)
    np.testing.assert_allclose(actual[..., :3], colour, atol=0.006 if dtype == "u1" else 4e-4)
    np.testing.assert_allclose(actual[..., 3], 1 if channels % 2 else values[..., -1], atol=1e-6)


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        (GAMMA_ONE, 0.2),
        (iccp(LINEAR_GREY), 0.2),
        (chunk(b"gAMA", (50_000).to_bytes(4)), 0.04),
        (chunk(b"gAMA", (45_455).to_bytes(4)), linear(0.2)),
        (chunk(b"sRGB", b"\0") + GAMMA_ONE, linear(0.2)),
        (chunk(b"cICP", bytes([1, 1, 0, 1])), 0.0554),
        (chunk(b"cICP", bytes([1, 8, 0, 0])), (13107 / 256 - 16) / 219),
        (chunk(b"cICP", bytes([9, 16, 0, 1])) + iccp(LINEAR_GREY), 0.2),
    ],
    ids=range(8),
)
def test_png_curves(extra, expected):
    data = png(np.full((1, 1, 1), 13107, np.uint16), extra)
    assert sample(data, icc=True)[0, 0, 0] == pytest.approx(expected, abs=2e-4)


def test_what_is_srgb_already_or_names_no_space_is_untouched():
    pixels = noise(9, 9, 3)
    for source in pixels, png(pixels, b""), png(pixels, iccp(imagecodecs.cms_profile("srgb"))):
        np.testing.assert_array_equal(sample(source, icc=True), sample(pixels))


def test_cmyk_goes_through_its_profile():
    inks = np.zeros((8, 16, 4), np.uint8)
    inks[:, 8:, 0] = 255
    image = Image.frombytes("CMYK", (16, 8), inks.tobytes())
    image.info["icc_profile"] = profile = cmyk_profile()
    sources = [saved(image, format, icc_profile=profile) for format in ("jpeg", "tiff")]
    for source in *sources, image, files.psd(~inks, 4, resources=[(1039, profile)]):
        paper, ink = sample(source, icc=True)[0, [0, 15], :3]
        np.testing.assert_allclose([paper, ink], [[1] * 3, [0] * 3], atol=0.03)
        np.testing.assert_allclose(sample(source)[0, 15, :3], [0, 1, 1], atol=0.03)


def test_floats_keep_their_range():
    pixels = np.array([[[4, 0.5, 0]]], np.float32)
    tiff = imagecodecs.tiff_encode(pixels, photometric="rgb", iccprofile=LINEAR_P3)
    exr = files.exr({"RGB": pixels}, chromaticities=(*P3_POINTS[2:], *P3_POINTS[:2]))
    for data in bytes(tiff), exr:
        np.testing.assert_allclose(
            sample(data, icc=True)[0, 0, :3], FROM_P3 @ pixels[0, 0], atol=2e-3
        )


def test_avif_may_name_its_primaries():
    data = saved(FLAT, "avif").replace(b"nclx\0\1", b"nclx\0\x0c")
    expected = (FROM_P3 @ sample(data)[0, 0, :3]).clip(0, 1)
    np.testing.assert_allclose(sample(data, icc=True)[0, 0, :3], expected, atol=0.006)


def test_layers_and_updates_are_converted_each_from_its_own_space():
    options, tagged = Options(icc=True), png(FLAT, iccp(P3))
    layers = [read_layer(source, options, CAPS, 6) for source in [tagged, FLAT] * 3]
    cube = stack_layers(layers, options, CAPS, cube=True)
    np.testing.assert_array_equal(fetched(cube)[:2], [sample(tagged, icc=True), sample(FLAT)])
    patch = read_patch(tagged, load(FLAT).spec, options, CAPS)
    np.testing.assert_array_equal(patch.ravel(), load(tagged, icc=True).texels())


async def test_an_atlas_is_converted(uploader):
    atlas = await uploader.load_atlas({"a": png(FLAT, iccp(P3))}, icc=True, padding=0)
    page = await uploader.read(atlas.texture)
    np.testing.assert_allclose(linear(page.ravel()[:4] / 255), FLAT_IN_SRGB, atol=0.01)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (iccp(P3[:200]), "damaged"),
        (iccp(b"rubbish"), "damaged"),
        (iccp(LINEAR_GREY), "not for RGB"),
        (iccp(bytes(17 << 20)), "larger than 16,777,216"),
        (iccp(P3)[:-1] + b"?", "checksum"),
        (chunk(b"gAMA", bytes(4)), "gamma of 0"),
        (chunk(b"cHRM", bytes(32)), "primaries"),
        (chunk(b"cICP", bytes([9, 16, 0, 1])), "PQ"),
    ],
    ids=range(8),
)
def test_an_unusable_space_is_passed_over_with_a_warning(extra, words):
    data = png(FLAT, extra)
    np.testing.assert_array_equal(sample(data), sample(FLAT))
    with pytest.warns(UserWarning, match=f"bytes>: its colours are left as stored: .*{words}"):
        np.testing.assert_array_equal(sample(data, icc=True), sample(FLAT))


@given(
    st.sampled_from([P3, LINEAR_GREY]),
    st.lists(st.tuples(st.integers(0, 600), st.binary(min_size=1, max_size=4)), max_size=4),
    st.sampled_from([b"gAMA", b"cHRM", b"cICP", b"iCCP"]),
    st.binary(min_size=4, max_size=4) | st.binary(min_size=32, max_size=32) | st.binary(),
    st.sampled_from([1, 3]),
)
def test_no_metadata_spoils_a_picture(profile, edits, kind, body, channels):
    profile = bytearray(profile)
    for at, new in edits:
        profile[at : at + len(new)] = new
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for extra in iccp(profile), chunk(kind, body):
            assert sample(png(FLAT[..., :channels], extra), icc=True).shape == (8, 8, 4)
