import imagecodecs
import numpy as np
import pytest
from PIL import Image

import asyncvk
from tests.decode.containers.build import dds, ktx2

SIDE = 16384


@pytest.mark.parametrize("driver", ["lavapipe"])
async def test_the_largest_image_loads(uploader):
    pixels = np.zeros((SIDE, SIDE), np.uint8)
    pixels[np.arange(SIDE), np.arange(SIDE)] = 255
    limit = Image.MAX_IMAGE_PIXELS
    texture = await uploader.load(imagecodecs.png_encode(pixels, level=1, filter=0), srgb=False)
    assert np.array_equal((await uploader.read(texture))[..., 0], pixels)
    assert limit == Image.MAX_IMAGE_PIXELS


@pytest.mark.parametrize(
    "file",
    [
        ktx2("R8G8B8A8_SRGB", 60000, 60000, [bytes(16)]),
        dds(60000, 60000, [bytes(16)], dxgi=28),
        np.broadcast_to(np.uint8(0), (1, 60000)),
    ],
    ids=["KTX2", "DDS", "array"],
)
async def test_too_large_is_refused_before_anything_is_allocated(sim, uploader, file):
    allocations = sim.counts().allocations
    with pytest.raises(asyncvk.LimitError, match="60000"):
        await uploader.load(file)
    assert sim.counts().allocations == allocations
