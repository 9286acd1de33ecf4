import struct
import tracemalloc

import numpy as np
import pytest

from asyncvk._decode.containers import is_container, open_container
from asyncvk._decode.options import Options
from asyncvk._errors import DecodeError, LimitError

from .build import UASTC, dds, ktx2, random_levels
from .support import FULL, NAME, assert_levels, device, load, refused, rgba

RGBA = "R8G8B8A8_UNORM"


def small(**header):
    return ktx2(RGBA, 4, 4, random_levels(RGBA, 4, 4), **header)


def patched(data, offset, value, code="<I"):
    data = bytearray(data)
    struct.pack_into(code, data, offset, value)
    return bytes(data)


def test_containers_are_known_by_their_first_bytes():
    ktx1 = b"\xabKTX 11\xbb\r\n\x1a\n" + bytes(60)
    for data in (small(), dds(1, 1, [bytes(4)], dxgi=28), ktx1):
        assert is_container(data[:16])
    for data in (b"", b"DDS", b"\x89PNG\r\n\x1a\n"):
        assert not is_container(data)


@pytest.mark.parametrize(
    ("header", "kind", "layers", "orientation"),
    [
        ({"height": 0}, "1d", 1, "rd"),
        ({"height": 0, "layers": 2}, "1d_array", 2, "rd"),
        ({}, "2d", 1, "rd"),
        ({"layers": 1, "orientation": "lu"}, "2d_array", 1, "lu"),
        ({"orientation": "S=r,T=u"}, "2d", 1, "ru"),
        ({"depth": 1}, "3d", 1, "rdi"),
        ({"depth": 1, "orientation": "ruo"}, "3d", 1, "ruo"),
        ({"faces": 6}, "cube", 6, "rd"),
        ({"faces": 6, "layers": 2}, "cube_array", 12, "rd"),
    ],
)
def test_kinds(header, kind, layers, orientation):
    header = {"height": 3, **header}
    levels = random_levels(RGBA, 3, header["height"] or 1, layers=layers, levels=2)
    spec, got = load(ktx2(RGBA, 3, levels=levels, **header))
    assert (spec.kind, spec.layers, spec.orientation) == (kind, layers, orientation)
    assert (spec.levels, spec.generated) == (2, False)
    assert_levels(got, levels)


def test_a_level_count_of_zero_asks_for_mipmaps():
    spec, _ = load(small(level_count=0))
    assert (spec.stored_levels, spec.levels, spec.generated) == (1, 3, True)
    spec, _ = load(ktx2("BC7_UNORM_BLOCK", 4, 4, [bytes(16)], level_count=0))
    assert (spec.levels, spec.generated) == (1, False)


@pytest.mark.parametrize(
    ("vk_format", "texel", "expected"),
    [
        (51, b"\1\2\3\4", (1, 2, 3, 4)),
        (1000340000, b"\x23\x41", (0x11, 0x22, 0x33, 0x44)),
        (1000340001, b"\x21\x43", (0x11, 0x22, 0x33, 0x44)),
        (1000470000, b"\x1f\x80", (255, 0, 0, 255)),
        (1000470001, b"\x07", (0, 0, 0, 7)),
    ],
)
def test_rare_formats_become_common_ones(vk_format, texel, expected):
    assert tuple(rgba(ktx2(vk_format, 1, 1, [texel]), device("PACK")).flat) == expected


@pytest.mark.parametrize(
    ("cause", "data"),
    [
        ("the KTX2 header would end", small()[:79]),
        ("level 0 would end", small()[:-1]),
        ("level 0 would end", patched(small(), 80, 2**64 - 1, "<Q")),
        ("level 0 starts inside the header", patched(small(), 80, 0, "<Q")),
        ("the format descriptor would end", patched(small(), 52, 1 << 20)),
        ("descriptor is too short", patched(small(), 52, 12)),
        ("the metadata would end", patched(small(), 60, 1 << 20)),
        ("metadata entry runs past", patched(small(swizzle="rgba"), 148, 99)),
        ("has 60 bytes, but .* need 64", ktx2(RGBA, 4, 4, [bytes(60)])),
        ("has 68 bytes, but .* need 64", ktx2(RGBA, 4, 4, [bytes(68)], scheme="zstd")),
        ("inflates to 60 bytes", ktx2(RGBA, 4, 4, [bytes(60)], scheme="zlib", stated_sizes=[64])),
        ("level 0 is damaged", small(scheme="zlib")[:-1] + b"?"),
        ("level 0 is damaged", patched(small(), 44, 2)),
        ("empty size", ktx2(RGBA, 0, 4, [b""])),
        ("must be square", ktx2(RGBA, 2, 1, [bytes(48)], faces=6)),
        ("no height", ktx2(RGBA, 1, 0, [bytes(4)], depth=1)),
        ("1 face or 6, not 0", small(faces=0)),
        ("no arrays or cubes of 3D", small(depth=2, layers=2)),
        ("lists 4 levels, but 4x4 has at most 3", small(level_count=4)),
        ("vkFormat 126 is not supported", ktx2(126, 1, 1, [bytes(4)])),
        ("neither ETC1S nor UASTC", ktx2(0, 4, 4, [bytes(16)], model=99)),
        ("UASTC HDR 4x4 is not", ktx2(1000066000, 4, 4, [bytes(16)], model=167)),
        ("UASTC HDR 6x6 is not", ktx2(0, 4, 4, [bytes(16)], model=168, scheme="basislz")),
        ("XUASTC LDR is not", ktx2(0, 4, 4, [bytes(16)], model=169, scheme=5)),
        ("PVRTC is not", ktx2(1000054001, 8, 8, [bytes(32)])),
        ("HDR ASTC is not", ktx2(1000066004, 6, 6, [bytes(16)])),
        ("scheme 9 is not supported", small(scheme=9)),
        ("must go together", small(scheme="basislz")),
        ("KTXswizzle", small(swizzle="rgbx")),
        ("KTXorientation", small(orientation="up")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_with_the_cause(cause, data):
    refused(DecodeError, cause, data)


@pytest.mark.parametrize("scheme", ["zstd", "zlib"])
@pytest.mark.parametrize(
    ("format", "size", "stated"), [(RGBA, 1 << 20, 64), (RGBA, 64, 32), (0, 1 << 20, 16)]
)
def test_a_level_may_not_inflate_past_its_stated_size(scheme, format, size, stated):
    data = ktx2(format, 4, 4, [bytes(size)], scheme=scheme, stated_sizes=[stated], model=UASTC)
    refused(LimitError, f"inflates past its stated size of {stated} bytes", data)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (ktx2(RGBA, 60000, 60000, [bytes(4)]), {}),
        (ktx2(RGBA, 60000, 60000, [bytes(4)], scheme="zstd"), {"max_size": 64}),
        (ktx2(0, 60000, 60000, [bytes(16)], model=UASTC), {"mipmaps": True}),
        (ktx2(RGBA, 1, 1, [bytes(4)], layers=2**32 - 1), {}),
        (ktx2(RGBA, 2048, 2048, [bytes(4)], depth=2048), {}),
        (small(scheme="zstd", stated_sizes=[1 << 50]), {}),
        (dds(60000, 60000, [bytes(8)], fourcc=b"DXT1"), {}),
        (dds(60000, 60000, [bytes(8)], dxgi=28), {"max_size": 64}),
    ],
    ids=lambda _: "",
)
def test_huge_claims_are_refused_at_once(data, options):
    load(ktx2(0, 4, 4, [bytes(16)], model=UASTC))  # so that imports are not measured
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match=NAME):
            open_container(data, NAME, Options(**options), FULL)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_the_limit_counts_converted_and_generated_bytes():
    blocks = ktx2("BC1_RGB_UNORM_BLOCK", 8, 8, [bytes(32)])
    assert load(blocks, device(max_texture_bytes=64))[0].nbytes == 32
    refused(LimitError, "256 bytes", blocks, device("BC", max_texture_bytes=64))
    refused(LimitError, "84 bytes", small(), device(max_texture_bytes=64), mipmaps=True)


def test_a_lone_plain_level_is_not_copied():
    data = small()
    texels = open_container(data, NAME, Options(), FULL).texels()
    assert texels.tobytes() == data[-64:]
    assert np.shares_memory(texels, np.frombuffer(data, np.uint8))
