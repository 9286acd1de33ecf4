import sys

import numpy as np
import pytest

from asyncvk._errors import DecodeError

from .build import ETC1S_QUARTERS, UASTC, etc1s, ktx2, random_levels, solid_uastc
from .support import FULL, NO_SWIZZLES, PLAIN, device, distance, load, refused, rgba

BC_ONLY = device("ASTC", "ETC2")


def uastc(colour=(200, 100, 50, 150), channel=3, **header):
    return ktx2(0, 4, 4, [solid_uastc(colour)], model=UASTC, channel_ids=(channel,), **header)


def decoded(data, caps):
    """Level 0 in RGBA, by way of whichever BC or plain format `caps` gets."""
    spec, levels = load(data, caps)
    again = ktx2(spec.format.name, spec.width, spec.height, levels, swizzle=spec.swizzle)
    return rgba(again, PLAIN)[0]


@pytest.mark.parametrize(
    ("data", "order"),
    [
        (uastc(), ["ASTC_4x4", "BC7", "ETC2_R8G8B8A8", "BC3"]),
        (uastc(channel=0), ["ASTC_4x4", "BC7", "ETC2_R8G8B8", "BC1_RGB"]),
        (uastc(channel=4), ["BC4", "ASTC_4x4", "BC7", "ETC2_R8G8B8", "BC1_RGB"]),
        (etc1s(), ["ETC2_R8G8B8A8", "BC7", "BC3", "ASTC_4x4"]),
        (etc1s(channel_ids=(0,)), ["ETC2_R8G8B8", "BC7", "BC1_RGB", "ASTC_4x4"]),
    ],
    ids=lambda _: "",
)
def test_the_best_format_wins(data, order):
    for index, best in enumerate(order):
        assert load(data, device(*order[:index]))[0].format.name == f"{best}_UNORM_BLOCK"
    assert load(data, device(*order))[0].format.name == "R8G8B8A8_UNORM"


def test_the_file_says_whether_it_is_srgb_unless_overruled():
    assert load(uastc(srgb=True), BC_ONLY)[0].format.name == "BC7_SRGB_BLOCK"
    assert load(uastc(srgb=True), BC_ONLY, srgb=False)[0].format.name == "BC7_UNORM_BLOCK"
    assert load(uastc(channel=4), BC_ONLY, srgb=True)[0].format.name == "BC7_SRGB_BLOCK"
    assert load(uastc(channel=5), FULL, srgb=True)[0].format.name == "R8G8_SRGB"


@pytest.mark.parametrize(
    "caps",
    [PLAIN, BC_ONLY, device("ASTC", "ETC2", "BC4", "BC5"), device("ASTC", "ETC2", swizzles=False)],
)
@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (uastc(), (200, 100, 50, 150)),
        (uastc(swizzle="bgr1"), (50, 100, 200, 255)),
        (uastc((90, 90, 90, 255), 4), (90, 90, 90, 255)),
        (uastc((90, 90, 90, 30), 5), (90, 30, 0, 255)),
        (uastc((90, 90, 90, 30), 5, swizzle="rrrg"), (90, 90, 90, 30)),
        (uastc((90, 30, 99, 255), 6), (90, 30, 0, 255)),
        (etc1s(), (220, 220, 220, 20)),
        (etc1s(channel_ids=(0,)), (220, 220, 220, 255)),
        (etc1s(channel_ids=(3,)), (220, 220, 220, 255)),
        (etc1s(channel_ids=(3, 4)), (220, 20, 0, 255)),
    ],
    ids=lambda _: "",
)
def test_a_layout_samples_alike_on_every_device(data, expected, caps):
    assert distance(decoded(data, caps)[-1, -1], expected).max() <= 3


def test_a_swizzle_on_a_device_without_them_is_baked():
    spec, (level,) = load(uastc(swizzle="bgra"), NO_SWIZZLES)
    assert (spec.swizzle, level[0, 0, 0].tolist()) == ("rgba", [50, 100, 200, 150])


@pytest.mark.parametrize("scheme", [None, "zstd", "zlib"])
@pytest.mark.parametrize(
    ("header", "caps"),
    [
        ({"height": 5, "layers": 3}, PLAIN),
        ({"height": 9, "layers": 2, "faces": 6}, PLAIN),
        ({"height": 5, "depth": 4}, FULL),
        ({"height": 0}, FULL),
    ],
)
def test_uastc_keeps_every_block_in_its_place(header, caps, scheme):
    layers = header.get("layers", 1) * header.get("faces", 1)
    shape = {"depth": header.get("depth", 1), "layers": layers, "levels": 4}
    noise = random_levels("BC7_UNORM_BLOCK", 9, header["height"] or 1, **shape)
    blocks = [solid_uastc(level[..., :4]) for level in noise]
    data = ktx2(0, 9, levels=blocks, model=UASTC, channel_ids=(3,), scheme=scheme, **header)
    _, levels = load(data, caps)
    for ours, colours in zip(levels, noise, strict=True):
        expected = colours[..., :4].repeat(4, axis=1).repeat(4, axis=2)
        np.testing.assert_array_equal(ours, expected[:, : ours.shape[1], : ours.shape[2]])


def test_etc1s_cube_arrays_keep_their_order_and_levels():
    data = etc1s(layers=2, faces=6, swapped={1, 8})
    spec, levels = load(data, PLAIN)
    assert (spec.kind, spec.levels) == ("cube_array", 4)
    for plane, texels in enumerate(levels[0]):
        expected = ETC1S_QUARTERS[..., [3] * 4] if plane in (1, 8) else ETC1S_QUARTERS
        assert distance(texels[::4, ::4], expected).max() <= 3
    np.testing.assert_array_equal(load(data, PLAIN, max_size=2)[1][0], levels[2])


def test_bad_files_are_refused_with_the_cause():
    refused(DecodeError, "UASTC data is damaged", ktx2(0, 4, 4, [b"\x45" * 16], model=UASTC))
    refused(DecodeError, "ETC1S data is damaged", etc1s().replace(b"\x20\xc0\x14", b"\xff" * 3))
    refused(DecodeError, "no layout with the channels", uastc(channel=9))
    refused(DecodeError, "3D ETC1S", etc1s(depth=2))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "opengl_basisu", None)
    refused(DecodeError, r"asyncvk\[basis\]", uastc())
