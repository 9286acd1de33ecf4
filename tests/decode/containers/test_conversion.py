"""What becomes of formats and swizzles that the device lacks."""

import struct
import sys

import numpy as np
import pytest
from PIL import Image

from asyncvk._errors import DeviceError
from asyncvk._formats import FORMATS

from .build import dds, ktx2, random_levels
from .support import FULL, NO_SWIZZLES, PLAIN, device, distance, load, refused, rgba


@pytest.mark.parametrize(
    ("format", "texel", "result", "expected"),
    [
        ("R8_SRGB", b"\7", "R8G8B8A8_SRGB", (7, 0, 0, 255)),
        ("R8G8_SRGB", b"\7\5", "R8G8B8A8_SRGB", (7, 5, 0, 255)),
        ("R8G8B8_SRGB", b"\1\2\3", "R8G8B8A8_SRGB", (1, 2, 3, 255)),
        ("B8G8R8_UNORM", b"\1\2\3", "R8G8B8A8_UNORM", (3, 2, 1, 255)),
        ("R8G8B8_SNORM", b"\xff\2\3", "R8G8B8A8_SNORM", (-1, 2, 3, 127)),
        ("R16G16B16_UNORM", struct.pack("<3H", 1, 2, 3), "R16G16B16A16_UNORM", (1, 2, 3, 65535)),
        ("R16G16B16_SFLOAT", struct.pack("<3e", 1, -2, 3), "R16G16B16A16_SFLOAT", (1, -2, 3, 1)),
        ("R32G32B32_SFLOAT", struct.pack("<3f", 1e6, 2, 3), "R32G32B32A32_SFLOAT", (1e6, 2, 3, 1)),
        ("R16G16B16A16_SNORM", b"\0\x80\xff\x7f" + bytes(4), "R32G32B32A32_SFLOAT", (-1, 1, 0, 0)),
        ("R8G8B8_UINT", b"\xff\2\3", "R8G8B8A8_UINT", (255, 2, 3, 1)),
        ("R16G16B16_SINT", struct.pack("<3h", -9, 2, 3), "R16G16B16A16_SINT", (-9, 2, 3, 1)),
        ("R32G32B32_UINT", b"\xff" * 12, "R32G32B32A32_UINT", (*[2**32 - 1] * 3, 1)),
        ("R4G4B4A4_UNORM_PACK16", b"\x34\x12", "R8G8B8A8_UNORM", (0x11, 0x22, 0x33, 0x44)),
        ("B5G6R5_UNORM_PACK16", b"\x1f\x04", "R8G8B8A8_UNORM", (255, 130, 0, 255)),
        ("R5G5B5A1_UNORM_PACK16", b"\x3e\x80", "R8G8B8A8_UNORM", (132, 0, 255, 0)),
        (
            "B10G11R11_UFLOAT_PACK32",
            struct.pack("<I", (15 << 6 | 32) | 16 << 17 | (13 << 5 | 8) << 22),
            "R16G16B16A16_SFLOAT",
            (1.5, 2, 0.3125, 1),
        ),
        (
            "E5B9G9R9_UFLOAT_PACK32",
            struct.pack("<I", 511 | 256 << 9 | 1 << 18 | 31 << 27),
            "R16G16B16A16_SFLOAT",
            (65408, 32768, 128, 1),
        ),
    ],
)
def test_a_missing_format_gets_four_plain_channels(format, texel, result, expected):
    data = ktx2(format, 1, 1, [texel])
    assert load(data)[0].format.name == format
    assert load(data, device(format))[0].format.name == result
    assert tuple(rgba(data, device(format)).flat) == expected


@pytest.mark.parametrize(
    ("format", "number", "mode"),
    [
        ("BC1_RGBA_SRGB_BLOCK", 1, "RGBA"),
        ("BC2_UNORM_BLOCK", 2, "RGBA"),
        ("BC3_SRGB_BLOCK", 3, "RGBA"),
        ("BC4_UNORM_BLOCK", 4, "L"),
        ("BC5_UNORM_BLOCK", 5, "RGB"),
        ("BC7_SRGB_BLOCK", 7, "RGBA"),
    ],
)
def test_bcn_agrees_with_pillow_on_every_level_and_layer(format, number, mode):
    levels = random_levels(format, 13, 6, layers=2, levels=4)
    for level in levels:
        level[..., 0] |= level[..., 0] == 0  # decoders differ on BC7's reserved mode
    spec, got = load(ktx2(format, 13, 6, levels, layers=2), PLAIN)
    assert spec.format.srgb == FORMATS[format].srgb
    for index, level in enumerate(levels):
        for blocks, ours in zip(level, got[index], strict=True):
            theirs = Image.frombytes(mode, spec.extent(index)[:2], blocks.tobytes(), "bcn", number)
            assert distance(ours, np.atleast_3d(theirs)[..., : ours.shape[-1]]).max() <= 2


@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        ((70, -70), [70, -70, 50, 30, 10, -10, -30, -50]),
        ((-128, 123), [-127, 123, -77, -27, 23, 73, -127, 127]),
    ],
)
def test_signed_blocks(ends, expected):
    indices = sum(texel % 8 << 3 * texel for texel in range(16))
    block = struct.pack("<2b", *ends) + indices.to_bytes(6, "little")
    for format, blocks in [("BC4_SNORM_BLOCK", 1), ("BC5_SNORM_BLOCK", 2)]:
        got = rgba(ktx2(format, 4, 2, [block * blocks]), PLAIN)[..., blocks - 1]
        assert np.maximum(got, -127).ravel().tolist() == expected


def test_bc1_is_transparent_only_if_its_format_has_alpha():
    block = bytes(4) + b"\xff" * 4
    assert tuple(rgba(ktx2("BC1_RGBA_UNORM_BLOCK", 1, 1, [block]), PLAIN).flat) == (0, 0, 0, 0)
    assert tuple(rgba(ktx2("BC1_RGB_UNORM_BLOCK", 1, 1, [block]), PLAIN).flat) == (0, 0, 0, 255)


def test_1d_blocks_are_decompressed():
    spec, (level,) = load(dds(3, 1, [b"\x09" + bytes(7)], dxgi=80, dimension=2))
    assert (spec.kind, spec.format.name, level.tobytes()) == ("1d", "R8_UNORM", b"\x09" * 3)
    assert load(ktx2("EAC_R11_UNORM_BLOCK", 3, 0, [bytes(8)]))[0].format.name == "R16_UNORM"


def test_what_cannot_be_converted_names_the_format_and_the_device():
    data = ktx2("R32G32B32_UINT", 1, 1, [bytes(12)])
    refused(DeviceError, "Paper GPU cannot sample R32G32B32_UINT", data, device("UINT"))


@pytest.mark.parametrize("format", ["ASTC_6x6_SRGB_BLOCK", "ETC2_R8G8B8A8_UNORM_BLOCK"])
def test_without_the_extra_the_error_names_it(format, monkeypatch):
    for module in "astc_encoder", "texture2ddecoder":
        monkeypatch.setitem(sys.modules, module, None)
    data = ktx2(format, 4, 4, [bytes(16)])
    assert load(data)[0].format.name == format
    refused(DeviceError, rf"Paper GPU cannot sample this {format} .*\[compress\]", data, PLAIN)


@pytest.mark.parametrize(
    "format", ["ASTC_12x10_UNORM_BLOCK", "ETC2_R8G8B8A1_SRGB_BLOCK", "EAC_R11G11_SNORM_BLOCK"]
)
def test_any_bits_decompress_alike_in_one_band_or_many(format):
    (blocks,) = random_levels(format, 700, 803, layers=2)
    texels = load(ktx2(format, 700, 803, [blocks], layers=2), PLAIN)[1][0]
    rows = 803 % FORMATS[format].block_height
    last = load(ktx2(format, 700, rows, [blocks[1, -1]]), PLAIN)[1][0]
    np.testing.assert_array_equal(texels[1:, -rows:], last)


@pytest.mark.parametrize("swizzle", ["rrrg", "abgr", "0a1b"])
@pytest.mark.parametrize(
    "format", ["R8G8_UNORM", "B8G8R8A8_UNORM", "BC3_UNORM_BLOCK", "EAC_R11G11_UNORM_BLOCK"]
)
def test_a_baked_swizzle_equals_that_of_a_view(format, swizzle):
    data = ktx2(format, 5, 3, random_levels(format, 5, 3), swizzle=swizzle)
    assert load(data)[0].swizzle == swizzle
    assert load(data, NO_SWIZZLES)[0].swizzle == "rgba"
    np.testing.assert_array_equal(rgba(data, NO_SWIZZLES), rgba(data, PLAIN))


def test_a_swizzle_that_changes_nothing_costs_nothing():
    spec, _ = load(ktx2("BC5_UNORM_BLOCK", 4, 4, [bytes(16)], swizzle="rg01"), NO_SWIZZLES)
    assert (spec.format.name, spec.swizzle) == ("BC5_UNORM_BLOCK", "rgba")


def test_alpha_stays_linear_wherever_a_swizzle_takes_it():
    spec, (level,) = load(ktx2("R8G8_SRGB", 1, 1, [b"\7\x80"], swizzle="rrrg"), FULL)
    assert (spec.format.name, spec.swizzle) == ("R8G8B8A8_SRGB", "rgba")
    assert level.tobytes() == b"\7\7\7\x80"
    data = ktx2("R8G8B8A8_SRGB", 1, 1, [b"\1\2\3\x80"], swizzle="agb1")
    assert tuple(rgba(data, NO_SWIZZLES).flat) == (188, 2, 3, 255)


@pytest.mark.parametrize("format", ["R8G8B8_SRGB", "B8G8R8_UNORM", "R16G16B16_UNORM"])
def test_three_channels_become_four_on_every_level_and_layer(format):
    levels = random_levels(format, 5, 3, layers=2, levels=3)
    spec, got = load(ktx2(format, 5, 3, levels, layers=2), device(format))
    for ours, theirs in zip(got, levels, strict=True):
        ours, theirs = ours.view(spec.format.dtype), theirs.view(spec.format.dtype)
        np.testing.assert_array_equal(ours[..., :3], theirs[..., :: -1 if "B" in format[0] else 1])
        assert (ours[..., 3] == np.iinfo(ours.dtype).max).all()


@pytest.mark.parametrize(
    ("format", "red", "expected"),
    [("BC6H_UFLOAT_BLOCK", 1023, 65504), ("BC6H_SFLOAT_BLOCK", -511, -65504)],
)
def test_bc6h_keeps_its_range_and_sign(format, red, expected):
    block = (0b00011 | (red & 1023) << 5).to_bytes(16, "little")  # the mode of 10-bit endpoints
    assert tuple(rgba(ktx2(format, 1, 1, [block]), PLAIN).flat) == (expected, 0, 0, 1)
