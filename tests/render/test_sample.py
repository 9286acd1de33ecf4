"""`sample` gives what a shader fetches through the texture's own view."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import asyncvk
from tests.decode.containers.build import ktx2
from tests.simgpu import PROFILES

from .support import KINDS, file_of_kind, noise, to_light


@pytest.mark.parametrize("kind", KINDS)
async def test_every_level_and_layer_of_every_kind_is_exact(uploader, kind):
    file, levels = file_of_kind(kind, "R32G32B32A32_SFLOAT")
    texture = await uploader.load(file)
    assert texture.kind == kind
    for level, planes in enumerate(levels):
        for layer, plane in enumerate(planes):
            fetched = await uploader.sample(texture, level=level, layer=layer)
            assert_array_equal(fetched, plane, strict=True)


@pytest.mark.parametrize("profile", PROFILES)
async def test_colour_samples_as_linear_light_on_every_profile(uploader):
    pixels = noise(9, 14, 4)
    assert_allclose(await uploader.sample(await uploader.load(pixels)), to_light(pixels), atol=4e-3)


async def test_the_swizzle_of_the_view_applies(uploader):
    pixels = noise(3, 5, 4)
    texture = await uploader.load(ktx2("R8G8B8A8_UNORM", 5, 3, [pixels], swizzle="ab0r"))
    expected = pixels[..., [3, 2, 1, 0]] / 255 * (1, 1, 0, 1)
    assert_allclose(await uploader.sample(texture), expected, atol=1e-4)


@pytest.mark.parametrize("shape", [(1030, 1027), (2, 8192), (8192, 1)])
async def test_tiles_join_up(uploader, shape):
    texels = np.arange(np.prod(shape) * 4, dtype=np.float32).reshape(*shape, 4)
    file = ktx2("R32G32B32A32_SFLOAT", shape[1], shape[0], [texels])
    assert np.array_equal(await uploader.sample(await uploader.load(file)), texels)


async def test_a_cube_face_larger_than_a_tile_is_exact_to_its_edges(uploader):
    faces = noise(6, 1031, 1031)
    texture = await uploader.load(ktx2("R8_UNORM", 1031, 1031, [faces], faces=6))
    assert np.array_equal(
        np.rint((await uploader.sample(texture, layer=3))[..., 0] * 255), faces[3]
    )


async def test_wrong_arguments(uploader):
    texture = await uploader.load(noise(4, 4, 4))
    with pytest.raises(ValueError, match="level"):
        await uploader.sample(texture, level=1)
    with pytest.raises(ValueError, match="layer"):
        await uploader.sample(texture, layer=1)
    texture.close()
    with pytest.raises(asyncvk.ClosedError):
        await uploader.sample(texture)
