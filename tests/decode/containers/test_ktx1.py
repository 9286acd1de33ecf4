import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncvk._errors import DecodeError, LimitError
from asyncvk._formats import FORMATS, full_chain

from .build import ktx1, random_levels
from .support import assert_levels, device, distance, load, refused, rgba, sample_path

UBYTE, BYTE, USHORT, UINT, FLOAT, HALF = 0x1401, 0x1400, 0x1403, 0x1405, 0x1406, 0x140B
RED, RG, RGB, RGBA, BGR, BGRA = 0x1903, 0x8227, 0x1907, 0x1908, 0x80E0, 0x80E1
ALPHA, LUMINANCE, LUMINANCE_ALPHA = 0x1906, 0x1909, 0x190A

GL = {  # type, format and internal format
    "R8_UNORM": (UBYTE, RED, 0x8229),
    "R8G8_SNORM": (BYTE, RG, 0x8F95),
    "R8G8B8_SRGB": (UBYTE, RGB, 0x8C41),
    "B8G8R8_UNORM": (UBYTE, BGR, 0x8051),
    "R8G8B8A8_UNORM": (UBYTE, RGBA, 0x8058),
    "R16_UINT": (USHORT, 0x8D94, 0x8234),
    "R16G16B16_SFLOAT": (HALF, RGB, 0x881B),
    "R32G32B32_UINT": (UINT, 0x8D98, 0x8D71),
    "R32G32_SFLOAT": (FLOAT, RG, 0x8230),
    "R5G6B5_UNORM_PACK16": (0x8363, RGB, 0x8D62),
    "E5B9G9R9_UFLOAT_PACK32": (0x8C3E, RGB, 0x8C3D),
    "BC1_RGB_SRGB_BLOCK": (0, 0, 0x8C4C),
    "BC6H_UFLOAT_BLOCK": (0, 0, 0x8E8F),
    "ETC2_R8G8B8_UNORM_BLOCK": (0, 0, 0x8D64),
    "ETC2_R8G8B8A1_SRGB_BLOCK": (0, 0, 0x9277),
    "EAC_R11G11_SNORM_BLOCK": (0, 0, 0x9273),
    "ASTC_10x6_SRGB_BLOCK": (0, 0, 0x93D9),
    "ASTC_12x12_UNORM_BLOCK": (0, 0, 0x93BD),
}
KINDS = {
    "1d": {"height": 0},
    "1d_array": {"height": 0, "layers": 2},
    "2d": {},
    "2d_array": {"layers": 3},
    "3d": {"depth": 5},
    "cube": {"faces": 6},
    "cube_array": {"faces": 6, "layers": 2},
}


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(st.sampled_from(list(GL)), st.sampled_from(list(KINDS)), st.sampled_from("<>"), st.data())
def test_it_gives_back_its_levels(format, kind, order, data):
    if kind.startswith("1d") and "BLOCK" in format:
        kind = "2d"
    width = data.draw(st.integers(1, 20))
    height = width if "cube" in kind else data.draw(st.integers(1, 20))
    header = {"height": height, **KINDS[kind]}
    size = width, header["height"] or 1
    depth, layers = header.get("depth", 1), header.get("layers", 1) * header.get("faces", 1)
    count = data.draw(st.integers(1, full_chain(*size, depth)))
    levels = random_levels(format, *size, depth=depth, layers=layers, levels=count)
    word = np.dtype(FORMATS[format].dtype).itemsize
    spec, got = load(ktx1(GL[format], width, levels=levels, order=order, word=word, **header))
    assert (spec.format.name, spec.kind, spec.layers, spec.swizzle) == (
        format,
        kind,
        layers,
        "rgba",
    )
    assert_levels(got, levels)


@pytest.mark.parametrize("caps", [device("PACK"), device("PACK", swizzles=False)])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("gl", "code", "numbers", "expected"),
    [
        ((UBYTE, LUMINANCE, LUMINANCE), "B", [7], (7, 7, 7, 255)),
        ((UBYTE, LUMINANCE_ALPHA, 0x8045), "2B", [7, 5], (7, 7, 7, 5)),
        ((UBYTE, LUMINANCE_ALPHA, 0x8C45), "2B", [7, 5], (7, 7, 7, 5)),
        ((UBYTE, ALPHA, 0x803C), "B", [7], (0, 0, 0, 7)),
        ((UBYTE, 0x8049, 0x804B), "B", [7], (7, 7, 7, 7)),
        ((UBYTE, RGBA, 0x8051), "4B", [1, 2, 3, 4], (1, 2, 3, 255)),
        ((USHORT, BGRA, 0x805B), "4H", [1, 2, 3, 4], (3, 2, 1, 4)),
        ((0x8D61, LUMINANCE, LUMINANCE), "e", [2.5], (2.5, 2.5, 2.5, 1)),
        ((0x8363, RGB, RGB), "H", [0xF800], (255, 0, 0, 255)),
        ((0x8364, RGB, RGB), "H", [0xF800], (0, 0, 255, 255)),
        ((0x8033, RGBA, RGBA), "H", [0x1234], (0x11, 0x22, 0x33, 0x44)),
        ((0x8365, RGBA, RGBA), "H", [0x1234], (0x44, 0x33, 0x22, 0x11)),
        ((0x8365, BGRA, RGBA), "H", [0x1234], (0x22, 0x33, 0x44, 0x11)),
        ((0x8034, RGBA, RGBA), "H", [0xF801], (255, 0, 0, 255)),
        ((0x8366, RGBA, RGBA), "H", [0x801F], (255, 0, 0, 255)),
        ((0x8366, BGRA, RGBA), "H", [0x001F], (0, 0, 255, 0)),
        ((0x8035, RGBA, 0x8C43), "I", [0x01020304], (1, 2, 3, 4)),
        ((0x8367, BGRA, 0x8058), "I", [0x01020304], (2, 3, 4, 1)),
        ((0x8368, RGBA, 0x8059), "I", [0xC00003FF], (65535, 0, 0, 65535)),
        ((0, 0, 0x881A), "4e", [1, 2, 3, 4], (1, 2, 3, 4)),
        ((0x8C3A, 0x8C3A, 0x8C3A), "I", [15 << 6], (1, 0, 0, 1)),
    ],
)
def test_what_a_texel_samples_as(gl, code, numbers, expected, order, caps):
    texel = np.frombuffer(struct.pack(order + code, *numbers), np.uint8).reshape(1, 1, 1, -1)
    assert tuple(rgba(ktx1(gl, 1, 1, [texel], order=order), caps).flat) == expected


@pytest.mark.parametrize("shape", [{}, {"faces": 6}, {"layers": 3}])
@pytest.mark.parametrize(
    "quirk", [{"row_alignment": 1}, {"miscounted": True}, {"understated": True}]
)
@pytest.mark.parametrize("count", [1, 3])
def test_what_careless_writers_leave(shape, quirk, count):
    levels = random_levels("R8G8B8_SRGB", 5, 5, layers=max([1, *shape.values()]), levels=count)
    assert_levels(load(ktx1(GL["R8G8B8_SRGB"], 5, 5, levels, **shape, **quirk))[1], levels)


def small(gl=GL["R8G8B8A8_UNORM"], **header):
    return ktx1(gl, 4, 4, random_levels("R8G8B8A8_UNORM", 4, 4), **header)


@pytest.mark.parametrize("order", "<>")
def test_orientation_and_generated_levels(order):
    spec, _ = load(small(metadata={"x": "y", "KTXOrientation": "S=r,T=u,R=i"}, order=order))
    assert (spec.orientation, spec.levels) == ("ru", 1)
    assert load(small(level_count=0, order=order))[0].levels == 3


@pytest.mark.parametrize(
    ("cause", "data"),
    [
        ("the KTX header would end", small()[:63]),
        ("level 0 would end", small()[:-1]),
        ("level 1 would end", small(level_count=2)),
        ("no byte order", small()[:12] + bytes(4) + small()[16:]),
        ("has 64 bytes, but .* need 16", small(GL["R8_UNORM"])),
        ("PVRTC is not supported", small((0, 0, 0x8C02))),
        ("internal format 0x81a5", small((USHORT, 0x1902, 0x81A5))),
        ("sRGB, which R16G16B16A16_UNORM cannot", small((USHORT, RGBA, 0x8C43))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_with_the_cause(cause, data):
    refused(DecodeError, cause, data)


def test_a_huge_claim_meets_the_limits():
    refused(
        LimitError, "60000x60000", small()[:36] + struct.pack("<2I", 60000, 60000) + small()[44:]
    )


@pytest.mark.parametrize(
    ("original", "copies"),
    [
        ("kueken7_r5g6b5_unorm", ["kueken7_rgb_etc1_unorm"]),
        ("test.RGBA8", ["test.astc.4x4", "test.astc.5x5", "test.bc3", "test.etc2"]),
    ],
)
def test_public_files_look_like_their_original(original, copies):
    def picture(name):
        return rgba(sample_path(f"ktx1/{name}.ktx").read_bytes(), device("BLOCK", "PACK"))

    for name in copies:
        assert distance(picture(name), picture(original)).mean() < 10, name


def test_a_public_file_whose_sizes_leave_out_its_padding():
    levels = load(sample_path("ktx1/kueken7_rgb8_srgb.ktx").read_bytes())[1]
    assert [level.tobytes().hex() for level in levels[7:]] == ["9a9870908f58b1ac6c827a47", "9a9870"]
