"""Pictures that compress as real ones do, and decoders that are not the library's."""

import numpy as np
import texture2ddecoder

from asyncvk._compress import open_compressed
from asyncvk._decode import Options
from tests.decode.containers.support import FULL

NAME = "rock.png"


def smooth(height, width, channels=4, seed=0):
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:height, :width]
    waves = [np.sin(x * a + y * b + 60 * c) for a, b, c in rng.uniform(0.01, 0.04, (channels, 3))]
    return np.rint(128 + 100 * np.stack(waves, axis=-1)).astype(np.uint8)


def opened(source, caps=FULL, cache=None, **options):
    return open_compressed(source, Options(**{"compress": True, **options}), caps, cache, NAME)


def written(picture):
    out = np.full(picture.spec.stored_bytes, 0xA5, np.uint8)
    picture.write(out)
    return out.tobytes()


def unpacked(run, spec, level=0, layer=0):
    """The RGBA bytes that one plane's blocks stand for."""
    size = spec.level_bytes(level) // spec.layers
    blocks = bytes(run[spec.level_offset(level) + layer * size :][:size])
    width, height, _ = spec.extent(level)
    family = spec.format.name.partition("_")[0].lower()
    decode = getattr(texture2ddecoder, f"decode_{family}")
    bgra = decode(blocks, width, height, *([4, 4] if family == "astc" else []))
    return np.frombuffer(bgra, np.uint8).reshape(height, width, 4)[..., [2, 1, 0, 3]]


def seen(source, level=0, **options):
    picture = opened(source, **options)
    return unpacked(written(picture), picture.spec, level)


def psnr(ours, theirs):
    return 10 * np.log10(255**2 / max(np.mean((ours.astype(float) - theirs) ** 2), 1e-9))
