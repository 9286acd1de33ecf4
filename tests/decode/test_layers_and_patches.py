from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from asyncvk._decode import Options, read_pixels
from asyncvk._decode.layers import stack_layers
from asyncvk._decode.updates import options_for_patches, read_patch
from asyncvk._errors import LimitError
from asyncvk._formats import FORMATS, Spec

from . import files
from .support import CAPS, fetched, levels, load, noise, read_layer, rgba, sample, saved, without

pytestmark = pytest.mark.filterwarnings("ignore:.*names no colour space")

pytestmark = pytest.mark.filterwarnings("ignore:.*names no colour space")


def stack(sources, caps=CAPS, cube=False, **arguments):
    options = Options(**arguments)
    layers = [read_layer(source, options, caps, len(sources)) for source in sources]
    return stack_layers(layers, options, caps, cube=cube)


def dds(seed, side=8, format="DXT1"):
    return saved(Image.fromarray(noise(side, side, 4, seed=seed)), "dds", pixel_format=format)


@pytest.mark.parametrize("srgb", [None, True, False])
@pytest.mark.parametrize(
    "kinds",
    [
        [(1, "u1"), (3, "u1")],
        [(2, "u1"), (1, "u1")],
        [(2, "u1"), (3, "u2")],
        [(4, "u1"), (1, "f2")],
        [(2, "u2"), (3, "f4"), (4, "f2")],
    ],
)
def test_mixed_layers_look_as_they_do_alone(kinds, srgb):
    arrays = [noise(3, 5, channels, dtype=dtype) for channels, dtype in kinds]
    expected = [sample(array, srgb=srgb, flip_y=True) for array in arrays]
    np.testing.assert_allclose(fetched(stack(arrays, srgb=srgb, flip_y=True)), expected, atol=5e-4)


def test_cube():
    faces = [noise(4, 4, 4, seed=seed) for seed in range(6)]
    cube = stack(faces, cube=True)
    assert cube.spec.kind == "cube"
    np.testing.assert_array_equal(levels(cube)[0], faces)
    with pytest.raises(ValueError, match="square"):
        stack([noise(4, 5)] * 6, cube=True)
    with pytest.raises(LimitError):
        stack(faces, replace(CAPS, max_cube=2), cube=True)


def test_containers_are_stacked_level_by_level():
    caps, files = without("", "blittable"), [dds(seed, format=None) for seed in range(3)]
    alone = [levels(load(data, caps, mipmaps=True)) for data in files]
    together = levels(stack(files, caps, mipmaps=True))
    assert len(together) == 4
    for level, planes in zip(together, zip(*alone, strict=True), strict=True):
        np.testing.assert_array_equal(level, np.concatenate(planes))


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (saved(noise(8, 8), "png"), saved(noise(8, 9), "png"), "9x8"),
        (saved(noise(8, 8), "png"), dds(0), "plain image"),
        (dds(0), dds(0, side=4), "4x4"),
        (dds(0), dds(0, format="DXT5"), "BC3"),
    ],
    ids=["size", "kind", "container size", "format"],
)
def test_a_mismatch_names_both_files(first, second, cause, tmp_path):
    (tmp_path / "one").write_bytes(first)
    (tmp_path / "two").write_bytes(second)
    with pytest.raises(ValueError, match=cause) as caught:
        stack([tmp_path / "one", tmp_path / "two"])
    assert all(str(tmp_path / name) in str(caught.value) for name in ("one", "two"))


@pytest.mark.parametrize("source", [noise(2, 2), dds(0)], ids=["plain", "container"])
def test_too_many_layers(source):
    with pytest.raises(LimitError, match="3 layers"):
        stack([source] * 3, replace(CAPS, max_layers=2))


def test_a_container_has_no_plain_pixels():
    with pytest.raises(ValueError, match="plain image"):
        read_pixels(dds(0), Options(), CAPS)


def patch(source, format, swizzle="rgba", **options):
    spec = Spec(FORMATS[format], 16, 16, swizzle=swizzle)
    texels = read_patch(source, spec, Options(**options), CAPS)
    assert texels.flags.c_contiguous
    assert (texels.dtype, texels.shape[2]) == (np.uint8, spec.format.block_bytes)
    return texels.view(spec.format.dtype)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_patch_is_treated_as_the_load_was(dtype, channels):
    pixels = noise(3, 5, channels, dtype=dtype)
    for options in {}, {"srgb": False}, {"srgb": True, "premultiply": True}:
        picture = load(pixels, **options)
        format, swizzle = picture.spec.format.name, picture.spec.swizzle
        actual = patch(pixels, format, swizzle, flip_y=True, max_size=1, **options)
        np.testing.assert_array_equal(actual, levels(picture)[0][0])


def test_a_container_keeps_its_own_colour_space_for_patches():
    for picture in load(dds(0)), stack([dds(0)]):
        assert options_for_patches(picture, Options()).srgb is picture.spec.format.srgb
    assert options_for_patches(load(noise(2, 2, dtype="u2")), Options()).srgb is None


def test_patches_are_converted():
    grey, colour = np.full((1, 1), 188, np.uint8), noise(2, 3, 3)
    assert patch(grey, "R8G8B8A8_SRGB").tolist() == [[[188, 188, 188, 255]]]
    assert patch(grey, "R16_UNORM", "rrr1", srgb=False).item() == 188 * 257
    assert patch(grey, "R16_UNORM", "rrr1").item() == pytest.approx(0.503 * 65535, abs=20)
    assert patch(rgba(grey), "R8_SRGB", "rrr1").item() == 188
    assert patch(np.full((1, 1), 0.5, "f4"), "R8_SRGB", "rrr1").item() == 188
    np.testing.assert_array_equal(patch(saved(colour, "png"), "R8G8B8A8_SRGB"), rgba(colour))
    np.testing.assert_array_equal(patch(colour, "B8G8R8A8_UNORM"), rgba(colour[..., ::-1]))


@pytest.mark.parametrize(
    ("source", "format", "swizzle", "cause"),
    [
        (noise(2, 2, 3), "R8_SRGB", "rrr1", "has colour"),
        (noise(2, 2, 2), "R8_SRGB", "rrr1", "has transparency"),
        (np.full((1, 1), 7e4, "f4"), "R16_SFLOAT", "rrr1", "infinity"),
        (np.full((1, 1), 1.5, "f4"), "R8G8B8A8_SRGB", "rgba", "outside 0 to 1"),
        ("a.png", "R8G8_SNORM", "rgba", "int8"),
    ],
)
def test_lossy_patches_are_refused(source, format, swizzle, cause):
    with pytest.raises(ValueError, match=cause):
        patch(source, format, swizzle)


def test_stored_numbers_are_taken_as_they_are():
    for array, format in [
        (noise(2, 3, 2).view("i1")[::-1], "R8G8_SNORM"),
        (noise(2, 3, dtype="u4"), "E5B9G9R9_UFLOAT_PACK32"),
    ]:
        np.testing.assert_array_equal(patch(array, format), np.atleast_3d(array))


def test_too_many_layers_are_refused_from_one_header():
    undecodable = files.png(4096, 4096, 8, 6, b"")
    with pytest.raises(LimitError, match=r"and 79 more: .* takes 5,368,709,120 bytes"):
        read_layer(undecodable, Options(), CAPS, 80)
    caps = replace(CAPS, max_texture_bytes=3 * 32)
    read_layer(dds(0), Options(), caps, 3)
    with pytest.raises(LimitError, match="and 3 more"):
        read_layer(dds(0), Options(), caps, 4)


def test_a_layer_lets_go_of_what_it_does_not_use():
    bands = files.tiff(20, 20, 8, 1, bytes(40000), t277=[100], t338=[0] * 99)
    padded = files.bmp(2, 2, 24, bytes(50000))
    for source in bands, padded:
        array = read_layer(source, Options(), CAPS, 2).array
        assert array.base.nbytes == array.nbytes
