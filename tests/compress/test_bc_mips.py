"""`mipmaps=True` on a BC file that has one level."""

import sys

import numpy as np
import pytest

import asyncvk
from asyncvk._decode import Options, open_picture
from asyncvk._decode.blocks.encoders import encode
from asyncvk._formats import FORMATS
from tests.decode.containers.build import ktx2, random_levels
from tests.decode.containers.support import FULL, PLAIN, device, load, refused, rgba

from .support import smooth

BC = [name for name in FORMATS if name.startswith("BC")]


def picture_for(format):
    """Numbers of the kind that the format holds, with both signs if it can."""
    pixels = smooth(40, 52, {"BC4": 1, "BC5": 2}.get(format[:3], 4))
    if "SNORM" in format:
        return (pixels ^ 0x80).view(np.int8)
    if "FLOAT" in format:
        return (pixels * [1, -1 if "SFLOAT" in format else 1, 1, 1] / 8).astype(np.float16)
    return pixels | np.uint8([0, 0, 0, 255]) if format.startswith("BC1") else pixels


def decoded(format, spec, levels, level):
    return rgba(ktx2(format, *spec.extent(level)[:2], [levels[level]]), PLAIN)[0].astype(float)


@pytest.mark.parametrize("format", BC)
def test_level_0_stays_and_the_rest_follow_from_it(format):
    pixels = picture_for(format)
    blocks = encode(pixels, FORMATS[format], "fast")
    data = ktx2(format, 52, 40, [blocks], swizzle="grba")
    spec, levels = load(data, mipmaps=True)
    assert (spec.format.name, spec.stored_levels, spec.swizzle) == (format, 6, "grba")
    np.testing.assert_array_equal(levels[0][0], blocks)
    channels = min(pixels.shape[2], 3 if "FLOAT" in format else 4)
    for level in 0, 1, 2:
        side = 1 << level
        means = pixels.reshape(40 // side, side, 52 // side, side, -1).mean(axis=(1, 3), dtype="f8")
        ours = decoded(format, spec, levels, level)[..., :channels]
        error = np.abs(ours - means[..., :channels]).mean()
        assert error < (1 + level) * (0.3 if "FLOAT" in format else 2.5)


def test_bc1_keeps_its_holes_and_they_darken_nothing():
    format = "BC1_RGBA_SRGB_BLOCK"
    pixels = np.full((16, 16, 4), (255, 0, 255, 255), np.uint8)
    pixels[:, :6, 3] = pixels[::2, ::2, 3] = 0
    data = ktx2(format, 16, 16, [encode(pixels, FORMATS[format], "fast")])
    half = decoded(format, *load(data, mipmaps=True), 1)
    assert (half[:, :3] == 0).all()
    assert (half[:, 3:] == (255, 0, 255, 255)).all()


def test_each_face_of_a_cube_gets_its_own():
    format = "BC3_UNORM_BLOCK"
    (faces,) = random_levels(format, 8, 8, layers=6)
    _, levels = load(ktx2(format, 8, 8, [faces], faces=6), mipmaps=True)
    for index, face in enumerate(faces):
        _, alone = load(ktx2(format, 8, 8, [face]), mipmaps=True)
        assert [level[index].tobytes() for level in levels] == [a.tobytes() for a in alone]


def test_without_the_encoder_or_the_format(monkeypatch):
    data = ktx2("BC7_SRGB_BLOCK", 4, 4, [bytes(16)])
    monkeypatch.setitem(sys.modules, "ispc_texcomp", None)
    refused(asyncvk.DecodeError, r"asyncvk\[compress\]", data, mipmaps=True)
    spec, _ = load(data, device("BC"), mipmaps=True)
    assert (spec.format.name, spec.levels) == ("R8G8B8A8_SRGB", 3)


def test_the_work_is_shared_out():
    data = ktx2("BC7_SRGB_BLOCK", 1024, 512, [bytes(1024 * 512)])
    picture = open_picture(data, Options(mipmaps=True), FULL)
    picture.subtasks()[0]()
    assert len(picture.subtasks()) > 1


def test_a_volume_is_refused():
    data = ktx2("BC7_SRGB_BLOCK", 4, 4, [bytes(32)], depth=2)
    refused(ValueError, "mipmaps cannot apply", data, mipmaps=True)
