"""Which format a texture gets, and what its blocks hold."""

import sys
from concurrent.futures import ThreadPoolExecutor

import imagecodecs
import numpy as np
import pytest

import asyncvk
from asyncvk._decode import Options, open_picture
from asyncvk._decode.convert.levels import mip_levels
from asyncvk._decode.convert.plain import picture_of
from tests.decode.containers.support import FULL, NO_SWIZZLES, PLAIN, device
from tests.support import encode, noise

from .support import NAME, opened, psnr, seen, smooth, unpacked, written

NO_BC = device("BC")
HDR = smooth(16, 16, 3).astype(np.float32) / 8


@pytest.mark.parametrize(
    ("pixels", "options", "caps", "format"),
    [
        (smooth(8, 8, 4), {}, FULL, "BC7_SRGB"),
        (smooth(8, 8, 3), {"srgb": False}, FULL, "BC7_UNORM"),
        (smooth(8, 8, 2), {"srgb": False}, FULL, "BC7_UNORM"),
        (smooth(8, 8, 1), {}, FULL, "BC7_SRGB"),
        (smooth(8, 8, 1), {"srgb": False}, FULL, "BC4_UNORM"),
        (smooth(8, 8, 1), {"srgb": False}, NO_SWIZZLES, "BC7_UNORM"),
        (HDR, {}, FULL, "BC6H_UFLOAT"),
        (HDR.astype(np.float16), {}, FULL, "BC6H_UFLOAT"),
        (smooth(8, 8, 4), {}, NO_BC, "ASTC_4x4_SRGB"),
        (smooth(8, 8, 1), {"srgb": False}, NO_BC, "ASTC_4x4_UNORM"),
    ],
)
def test_true_chooses(pixels, options, caps, format):
    assert opened(pixels, caps, **options).spec.format.name == f"{format}_BLOCK"


def with_texel(value):
    pixels = HDR.copy()
    pixels[9, 3, 1] = value
    return pixels


@pytest.mark.parametrize(
    ("source", "options", "caps"),
    [
        (smooth(8, 8).astype(np.uint16) * 257, {}, FULL),
        (smooth(8, 8).astype(np.float32) / 255, {}, FULL),
        (with_texel(-1), {}, FULL),
        (with_texel(1e5), {}, FULL),
        (with_texel(np.nan), {}, FULL),
        (HDR[..., 0], {}, FULL),
        (HDR, {}, NO_BC),
        (smooth(8, 8), {}, PLAIN),
        (smooth(8, 8), {"usage": 8, "srgb": False}, FULL),
    ],
    ids=[
        "16 bits",
        "HDR alpha",
        "negative",
        "huge",
        "NaN",
        "heights",
        "no BC6H",
        "none",
        "storage",
    ],
)
def test_true_leaves_what_it_would_harm(source, options, caps):
    ours, plain = opened(source, caps, **options), open_picture(source, Options(**options), caps)
    assert (ours.spec, written(ours)) == (plain.spec, written(plain))


@pytest.mark.parametrize(
    ("name", "channels", "least"),
    [
        ("bc1", 3, 36),
        ("bc3", 4, 36),
        ("bc4", 1, 48),
        ("bc5", 2, 48),
        ("bc7", 4, 40),
        ("astc", 4, 40),
    ],
)
@pytest.mark.parametrize("size", [(1, 1), (2, 7), (37, 50)])
def test_a_name_insists_at_any_size(name, channels, least, size):
    pixels = smooth(*size)
    picture = opened(pixels, compress=name)
    assert picture.spec.format.name.lower().startswith(name)
    ours = unpacked(written(picture), picture.spec)
    assert psnr(ours[..., :channels], pixels[..., :channels]) > least


def test_a_name_converts_the_numbers():
    pixels = smooth(8, 8)
    assert psnr(seen(pixels.astype(np.uint16) * 257, compress="bc7", srgb=False), pixels) > 40


def test_bc5_keeps_both_channels_of_grey_and_alpha():
    pixels = smooth(8, 8, 2)
    assert opened(pixels, compress="bc5").spec.swizzle == "rrrg"
    assert psnr(seen(pixels, compress="bc5")[..., :2], pixels) > 48


def test_bc6h_keeps_the_range():
    pixels = HDR * 1000
    pixels[:4, :4] = -0.0
    ours = imagecodecs.bcn_decode(written(opened(pixels)), 6, shape=pixels.shape)
    np.testing.assert_allclose(ours, pixels, rtol=0.06)


def test_wrong_requests():
    with pytest.raises(ValueError, match=r"one of 'bc1', .*not 'bc9'"):
        Options(compress="bc9")
    with pytest.raises(ValueError, match="bc5 has no sRGB form"):
        Options(compress="bc5", srgb=True)
    with pytest.raises(asyncvk.DeviceError, match=f"{NAME}: Paper GPU cannot sample BC7"):
        opened(smooth(4, 4), NO_BC, compress="bc7")
    with pytest.raises(asyncvk.DecodeError, match=f"^{NAME}: "):
        written(opened(encode(noise(32, 32))[:-900]))


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ispc_texcomp", None)
    with pytest.raises(asyncvk.DecodeError, match=rf"{NAME}: .*asyncvk\[compress\]"):
        opened(smooth(4, 4))


@pytest.mark.parametrize("alpha", [0, 255])
def test_bc7_keeps_opaque_and_invisible_blocks_so(alpha):
    pixels = smooth(64, 64)
    pixels[:, :32, 3] = alpha
    ours = seen(pixels)
    assert (ours[:, :32, 3] == alpha).all()
    assert psnr(ours, pixels) > 40


def test_bc7_keeps_every_flat_colour_exact():
    colours = (np.arange(256)[:, None] + [0, 85, 170, 31]).astype(np.uint8)
    pixels = colours.reshape(16, 16, 4).repeat(4, 0).repeat(4, 1)
    np.testing.assert_array_equal(seen(pixels), pixels)


@pytest.mark.parametrize(("srgb", "grey"), [(True, 188), (False, 128)])
def test_mipmaps_are_filtered_in_linear_light(srgb, grey):
    checks = (np.indices((16, 16)).sum(axis=0) % 2 * 255).astype(np.uint8)[..., None].repeat(3, 2)
    for level in 1, 4:
        assert (seen(checks, level, mipmaps=True, srgb=srgb)[..., :3] == grey).all()


@pytest.mark.parametrize("size", [(640, 516), (643, 515)])
def test_bands_on_many_threads_make_the_levels_of_the_whole(size):
    pixels = noise(*size, channels=1)
    picture, most = opened(pixels, srgb=False, mipmaps=True, compress="bc7"), 0
    with ThreadPoolExecutor(3) as pool:
        while subtasks := picture.subtasks():
            most = max(most, len(list(pool.map(lambda subtask: subtask(), reversed(subtasks)))))
    assert most >= 5
    spec, levels = open_picture(pixels, Options(srgb=False, mipmaps=True), FULL).spec, [pixels]
    levels += [level[0] for level in mip_levels(pixels[None], spec)]
    apart = [written(opened(level, srgb=False, compress="bc7")) for level in levels]
    assert written(picture) == b"".join(apart)


def test_write_does_the_subtasks_that_are_left():
    pixels = smooth(600, 512, 3)
    picture = opened(pixels, mipmaps=True)
    picture.subtasks()[0]()
    picture.subtasks()[1]()
    assert written(picture) == written(opened(pixels, mipmaps=True))


def test_each_layer_has_its_own_blocks_at_each_level():
    layers = np.stack([smooth(12, 12, seed=seed) for seed in range(6)])
    picture = opened(picture_of(layers, NAME, Options(mipmaps=True), FULL, kind="cube"))
    run = written(picture)
    assert (picture.spec.kind, picture.spec.stored_levels) == ("cube", 4)
    for layer, level in np.ndindex(6, 4):
        alone = seen(layers[layer], level, mipmaps=True)
        np.testing.assert_array_equal(unpacked(run, picture.spec, level, layer), alone)
