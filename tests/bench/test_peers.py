"""The parts of `bench.peers` that need no wgpu."""

import numpy as np
import pytest
from PIL import Image

from asyncvk._cli.bench.workloads import make_picture
from bench import contenders as who
from bench.peers import check
from bench.peers_report import targets


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA"])
def test_widening_agrees_with_pillow(mode):
    image = Image.fromarray(make_picture(7, 3, seed=0)).convert(mode)
    np.testing.assert_array_equal(who.as_rgba(np.asarray(image)), image.convert("RGBA"))


def test_the_lead_is_over_the_fastest_peer_by_medians():
    seconds = {who.PILLOW: [9, 9, 9], who.CODECS_THREADS: [3, 3, 50], who.MANY: [0.1, 1, 1]}
    seconds |= {who.PILLOW_THREADS: [4, 4, 4], who.CODECS: [5, 5, 5], who.DECODING: [2, 2, 2]}
    late = {who.MANY: [0.001] * 50 + [0.003] * 50}
    lead, lateness = targets({"png": {"count": 2, "seconds": seconds, "lateness": late}})
    assert lead[2:] == ("3.00x", "at least 2.5x: met", "at least 3.5x: **missed**")
    assert lateness[2:] == ("3.00 ms", "at most 4 ms: met", "at most 2 ms: **missed**")


async def test_a_contender_with_one_wrong_texel_is_refused(uploader):
    contender = who.Contender(uploader.load_many, uploader.read, lambda texture: texture.close())
    pixels = make_picture(4, 4, seed=0)
    await check("right", contender, [pixels], [pixels])
    other = pixels.copy()
    other[3, 3, 0] ^= 1
    with pytest.raises(ValueError, match="wrong pixels"):
        await check("wrong", contender, [pixels], [other])
