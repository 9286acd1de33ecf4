import io
import re
import struct
from contextlib import suppress

import numpy as np
import pytest
from PIL import Image
from PIL.DdsImagePlugin import DXGI_FORMAT

from asyncvk._decode.containers import open_container
from asyncvk._decode.options import Options
from asyncvk._errors import DecodeError

from .build import dds, random_levels
from .support import NO_SWIZZLES, assert_levels, device, distance, load, refused, rgba

UNPACKED = device("PACK")
RGB, LUMINANCE = 0x40, 0x20000
BGR = {"bits": 24, "masks": (0xFF0000, 0xFF00, 0xFF, 0)}


@pytest.mark.parametrize(
    ("header", "kind", "layers"),
    [
        ({"dxgi": 28, "dimension": 2, "height": 1}, "1d", 1),
        ({"dxgi": 28, "dimension": 2, "height": 1, "layers": 3}, "1d_array", 3),
        ({"dxgi": 28, "layers": 3}, "2d_array", 3),
        ({"dxgi": 28, "cube": True}, "cube", 6),
        ({"dxgi": 28, "cube": True, "layers": 2}, "cube_array", 12),
        ({"dxgi": 28, "depth": 5}, "3d", 1),
        ({"fourcc": 114}, "2d", 1),
        ({"fourcc": 114, "cube": True}, "cube", 6),
        ({"fourcc": 114, "depth": 5}, "3d", 1),
    ],
)
def test_kinds(header, kind, layers):
    header = {"height": 5, **header}
    depth = header.get("depth", 1)
    levels = random_levels("R32_SFLOAT", 5, header["height"], depth=depth, layers=layers, levels=3)
    spec, got = load(dds(5, levels=levels, **header))
    assert (spec.kind, spec.layers, spec.depth) == (kind, layers, depth)
    assert_levels(got, levels)


def test_dxgi_numbers_give_the_formats_that_they_name():
    loaded = {}
    for dxgi in DXGI_FORMAT:
        with suppress(DecodeError):
            loaded[dxgi.name] = load(dds(1, 1, [bytes(16)], dxgi=dxgi.value))[0].format.name
    assert len(loaded) > 50
    for theirs, ours in loaded.items():
        layout, kind = theirs.split("_")[0], theirs.split("_")[-1]
        fields = re.findall(r"[A-Z]+\d+H?", layout.replace("X", "A"))
        # DXGI names packed fields from the lowest bit, and Vulkan from the highest.
        expected = "".join(reversed(fields) if "PACK" in ours else fields)
        swizzled = {"A8": "R8", "A4R4G4B4": "B4G4R4A4"}
        assert ours.split("_")[0] == swizzled.get(expected, expected)
        kinds = {"TYPELESS": "U", "UF16": "UFLOAT", "SF16": "SFLOAT", "SHAREDEXP": "UFLOAT"}
        assert kinds.get(kind, kind) in ours.partition("_")[2]


def test_each_layer_is_followed_by_its_own_levels():
    header = dds(2, 1, [bytes(4), bytes(2)], dxgi=61, layers=2)[:148]
    _, levels = load(header + b"AAaBBb")
    assert [level.tobytes() for level in levels] == [b"AABB", b"ab"]


@pytest.mark.parametrize(
    ("bits", "masks"),
    [
        (32, (0xFF, 0xFF00, 0xFF0000, 0xFF000000)),
        (32, (0xFF, 0xFF00, 0xFF0000, 0)),
        (32, (0xFF0000, 0xFF00, 0xFF, 0xFF000000)),
        (32, (0xFF0000, 0xFF00, 0xFF, 0)),
        (32, (0xFF000000, 0xFF0000, 0xFF00, 0xFF)),
        (32, (0x3FF, 0xFFC00, 0x3FF00000, 0xC0000000)),
        (32, (0x3FF00000, 0xFFC00, 0x3FF, 0xC0000000)),
        (32, (0x3FF00000, 0xFFC00, 0x3FF, 0)),
        (32, (0xFFFF, 0xFFFF0000, 0, 0)),
        (24, (0xFF, 0xFF00, 0xFF0000, 0)),
        (24, (0xFF0000, 0xFF00, 0xFF, 0)),
        (16, (0xF800, 0x7E0, 0x1F, 0)),
        (16, (0x7C00, 0x3E0, 0x1F, 0x8000)),
        (16, (0x7C00, 0x3E0, 0x1F, 0)),
        (16, (0xF00, 0xF0, 0xF, 0xF000)),
        (16, (0xF00, 0xF0, 0xF, 0)),
        (16, (0xFF, 0xFF00, 0, 0)),
        (16, (0xE0, 0x1C, 0x3, 0xFF00)),
        (8, (0xE0, 0x1C, 0x3, 0)),
    ],
)
def test_bit_masks_mean_what_they_say(bits, masks):
    words = np.random.default_rng(1).integers(0, 1 << bits, 15)
    body = b"".join(int(word).to_bytes(bits // 8, "little") for word in words)
    got = rgba(dds(5, 3, [body], bits=bits, masks=masks), UNPACKED).reshape(15, 4)
    expected = [(words & m) / m if m else np.full(15, i == 3) for i, m in enumerate(masks)]
    assert distance(got, np.transpose(expected) * np.iinfo(got.dtype).max).max() <= 0.5


@pytest.mark.parametrize("caps", [UNPACKED, device("PACK", swizzles=False)])
@pytest.mark.parametrize(
    ("header", "texel", "expected"),
    [
        ({"flags": LUMINANCE, "bits": 8, "masks": (255, 0, 0, 0)}, b"\7", (7, 7, 7, 255)),
        ({"flags": RGB, "bits": 8, "masks": (255, 0, 0, 0)}, b"\7", (7, 7, 7, 255)),
        ({"flags": LUMINANCE, "bits": 16, "masks": (65535, 0, 0, 0)}, b"\7\0", (7, 7, 7, 65535)),
        ({"flags": 0x20001, "bits": 16, "masks": (255, 0, 0, 0xFF00)}, b"\7\5", (7, 7, 7, 5)),
        ({"flags": 0x20001, "bits": 8, "masks": (15, 0, 0, 240)}, b"\x21", (17, 17, 17, 34)),
        ({"flags": 0x2, "bits": 8, "masks": (0, 0, 0, 255)}, b"\7", (0, 0, 0, 7)),
        (
            {"flags": RGB, "bits": 32, "masks": (0xFF0000, 0xFF00, 0xFF, 0xFF000000)},
            b"\1\2\3\0",
            (3, 2, 1, 255),
        ),
        ({"flags": 0x80000, "bits": 16, "masks": (255, 0xFF00, 0, 0)}, b"\xff\2", (-1, 2, 0, 127)),
        ({"flags": 0x20, "bits": 8, "palette": bytes(range(256)) * 4}, b"\2", (8, 9, 10, 11)),
        ({"flags": 0x20, "bits": 8, "palette": b"\1\2\3\0" * 256}, b"\2", (1, 2, 3, 255)),
        ({"dxgi": 65}, b"\7", (0, 0, 0, 7)),
        ({"dxgi": 88}, b"\1\2\3\0", (3, 2, 1, 255)),
        ({"dxgi": 115}, b"\x23\x41", (0x11, 0x22, 0x33, 0x44)),
        ({"dxgi": 191}, b"\x34\x12", (0x11, 0x22, 0x33, 0x44)),
        ({"dxgi": 28, "alpha_mode": 3}, b"\1\2\3\0", (1, 2, 3, 255)),
        ({"fourcc": 112}, struct.pack("<2e", 2.5, -1), (2.5, -1, 0, 1)),
    ],
)
def test_what_a_texel_samples_as(header, texel, expected, caps):
    data = dds(1, 1, [texel], **header)
    assert tuple(rgba(data, caps).flat) == expected
    assert caps.swizzles or load(data, caps)[0].swizzle == "rgba"


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA"])
def test_files_that_pillow_writes(mode):
    image = Image.fromarray(random_levels("R8G8B8A8_UNORM", 5, 3)[0][0]).convert(mode)
    file = io.BytesIO()
    image.save(file, "DDS")
    np.testing.assert_array_equal(rgba(file.getvalue())[0], image.convert("RGBA"))


def test_opaque_blocks_stay_blocks():
    spec, _ = load(dds(4, 4, [bytes(8)], dxgi=72, alpha_mode=3), NO_SWIZZLES)
    assert spec.format.name == "BC1_RGB_SRGB_BLOCK"
    spec, _ = load(dds(4, 4, [bytes(16)], dxgi=98, alpha_mode=3))
    assert (spec.format.name, spec.swizzle) == ("BC7_UNORM_BLOCK", "rgb1")


@pytest.mark.parametrize("body", [b"abc?def?", b"abcdef"])
def test_padded_rows_are_believed_only_if_the_file_has_them(body):
    assert load(dds(1, 2, [body], pitch=4, **BGR))[1][0].tobytes() == b"abcdef"


CUBE = dds(1, 1, [bytes(24)], fourcc=114, cube=True)


@pytest.mark.parametrize(
    ("cause", "data"),
    [
        ("the DDS header would end", CUBE[:127]),
        ("the DX10 header would end", dds(1, 1, [bytes(4)], dxgi=28)[:140]),
        ("the texels would end at byte 152 of a file of 151", CUBE[:-1]),
        ("the palette would end", dds(1, 1, [b"\0"], flags=0x20, bits=8)),
        ("not 124", CUBE[:4] + b"\0" + CUBE[5:]),
        ("has 5 of its 6 faces", CUBE[:113] + b"\x7e" + CUBE[114:]),
        ("empty size", dds(1, 0, [b"\0"], dxgi=61)),
        ("1D texture cannot be 1x2", dds(1, 2, [bytes(2)], dxgi=61, dimension=2)),
        ("dimension 1 is not", dds(1, 1, [b"\0"], dxgi=61, dimension=1)),
        ("DXGI format 40 is not supported", dds(1, 1, [bytes(4)], dxgi=40)),
        ("format YUY2 is not supported", dds(2, 1, [bytes(4)], fourcc=b"YUY2")),
        ("flags 0x200 are not supported", dds(1, 1, [bytes(4)], flags=0x200, bits=32)),
        ("masks 0x5, 0x2", dds(1, 1, [b"\0"], bits=8, masks=(5, 2, 0, 0))),
        ("masks 0x100, 0x2", dds(1, 1, [b"\0"], bits=8, masks=(256, 2, 0, 0))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_with_the_cause(cause, data):
    refused(DecodeError, cause, data)


BC1 = "BC1_RGBA_UNORM_BLOCK"


@pytest.mark.parametrize("cube", [False, True])
@pytest.mark.parametrize(
    ("stored", "listed", "cut", "kept"),
    [(5, 5, 1, 4), (5, 5, 20, 2), (3, 5, 0, 3), (1, 5, 0, 1), (5, 6, 0, 5), (5, 2**32 - 1, 0, 5)],
)
def test_a_short_or_miscounted_chain_keeps_its_whole_levels(stored, listed, cut, kept, cube):
    levels = random_levels(BC1, 16, 16, layers=6 if cube else 1, levels=stored)
    data = dds(16, 16, levels, fourcc=b"DXT1", cube=cube, level_count=listed)
    with pytest.warns(UserWarning, match=f"^some file.bin: .* {listed} levels, but only {kept} "):
        assert_levels(load(data[: len(data) - cut])[1], levels[:kept])


@pytest.mark.parametrize("cut", [8, 48, 96])
def test_a_cut_that_looks_like_a_shorter_chain_is_warned_of(cut):
    data = dds(16, 16, random_levels(BC1, 16, 16, layers=6, levels=5), fourcc=b"DXT1", cube=True)
    with pytest.warns(UserWarning, match="lists 5 levels") as caught:
        load(data[:-cut])
    assert ("layers after the first are wrong" in str(caught[0].message)) == (cut % 48 == 0)


def test_faces_are_found_whatever_the_writer_made_of_their_last_levels():
    levels = random_levels(BC1, 8, 8, layers=6, levels=4)
    for stored, listed, kept in [
        ([*levels[:2], bytes(6 * 2)], 4, 2),  # half a byte for each texel
        ([*levels, levels[-1]], 5, 4),
        (levels, 1, 1),
    ]:
        with pytest.warns(UserWarning, match="levels"):
            _, got = load(dds(8, 8, stored, fourcc=b"DXT1", cube=True, level_count=listed))
        assert_levels(got, levels[:kept])


@pytest.mark.parametrize("header", [{"fourcc": b"DXT1"}, {"fourcc": b"DXT5"}, BGR])
def test_each_uploader_hears_once_that_legacy_colour_names_no_space(header):
    data = dds(1, 1, [bytes(16)], **header)
    for caps in device(), device():
        for srgb in True, False:
            open_container(data, "told.dds", Options(srgb=srgb), caps)
        with pytest.warns(UserWarning, match=r"^rock\.dds: .*no colour space.*srgb=True"):
            assert not open_container(data, "rock.dds", Options(), caps).spec.format.srgb
        open_container(data, "moss.dds", Options(), caps)


@pytest.mark.parametrize(
    "header",
    [
        {"dxgi": 71},
        {"fourcc": b"ATI2"},
        {"fourcc": b"RXGB"},
        {"fourcc": 113},
        {"fourcc": b"DXT5", "flags": 0x80000004},
        {"flags": LUMINANCE, "bits": 8, "masks": (255, 0, 0, 0)},
    ],
)
def test_data_gets_no_warning(header, recwarn):
    open_container(dds(1, 1, [bytes(16)], **header), "a.dds", Options(), device())
    assert not recwarn
