"""Arrays of every type, and what a texture of one should hold and give a shader."""

import numpy as np

TYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
STORED = {"?": "u1", "u8": "u4", "i8": "i4", "f8": "f4"}


def numbers(shape, dtype, seed=0):
    """Across the whole range of the type that they will be stored in."""
    rng = np.random.default_rng(seed)
    if dtype == "?":
        return rng.random(shape) < 0.5
    if dtype[0] == "f":
        return (rng.choice([-1, 1], shape) * rng.uniform(0.01, 1000, shape)).astype(dtype)
    limits = np.iinfo(STORED.get(dtype, dtype))
    array = rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)
    array.flat[0], array.flat[-1] = limits.min, limits.max
    return array


def relaid(array, how):
    """The same numbers, lying otherwise in memory."""
    if how == "fortran":
        return np.asfortranarray(array)
    if how == "reversed":
        return np.flip(np.flip(array).copy())
    if how == "gaps":
        return np.stack([array, array], axis=-1)[..., 0]
    if how == "big_endian":
        return array.astype(array.dtype.newbyteorder(">"))
    if how == "unaligned":
        return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)
    return array


LAYOUTS = ["plain", "fortran", "reversed", "gaps", "big_endian", "unaligned"]


async def read_all(uploader, texture, level=0):
    count = texture.layers * (texture.depth >> level or 1)
    return np.stack([await uploader.read(texture, level=level, layer=i) for i in range(count)])


def as_fetched(plane, whole):
    """(h, w, channels) of stored numbers as a shader gets them."""
    fetched = np.zeros((*plane.shape[:2], 4))
    fetched[..., 3] = 1
    if plane.dtype.kind != "f" and not whole:
        plane = np.maximum(plane / np.iinfo(plane.dtype).max, -1)
    fetched[..., : plane.shape[2]] = plane
    return fetched
