"""Every type, kind and channel count, on the simulated GPUs."""

import itertools
import random
import tracemalloc

import numpy as np
import pytest

import asyncvk
from asyncvk._formats import FORMATS
from tests.simgpu import DISCRETE
from tests.support import KIB, MIB, assert_idle

from .support import LAYOUTS, STORED, TYPES, as_fetched, numbers, read_all, relaid

KINDS = ["1d", "1d_array", "2d", "2d_array", "3d", "cube", "cube_array"]


def random_axes(rng, kind):
    """An array's shape without channels, and the height and width of its planes."""
    count, height, width = rng.randint(1, 3), rng.randint(1, 9), rng.randint(1, 9)
    if kind.startswith("cube"):
        faces = (6,) if kind == "cube" else rng.choice([(2, 6), (12,)])
        return (*faces, width, width), (width, width)
    if kind.startswith("1d"):
        return ((width,) if kind == "1d" else (count, width)), (1, width)
    return ((height, width) if kind == "2d" else (count, height, width)), (height, width)


@pytest.mark.parametrize("profile", DISCRETE)
async def test_every_type_kind_and_channel_count(uploader, profile):
    """The profiles take turns, so that together they cover every combination."""
    rng = random.Random(profile)
    cases = list(itertools.product(KINDS, TYPES, range(1, 5)))
    for seed, (kind, dtype, channels) in enumerate(cases):
        if (seed + seed // 4 + seed // 48) % len(DISCRETE) != DISCRETE.index(profile):
            continue
        axes, size = random_axes(rng, kind)
        array = numbers((*axes, channels), dtype, seed)
        given = relaid(array[..., 0] if channels == 1 and seed % 3 else array, rng.choice(LAYOUTS))
        integer = dtype[0] != "f" and rng.random() < 0.5
        planes = array.astype(STORED.get(dtype, dtype)).reshape(-1, *size, channels)
        with await uploader.load_data(given, kind=kind, integer=integer) as texture:
            whole = integer or dtype in ("?", "u4", "i4", "u8", "i8")
            assert texture.kind == kind
            assert texture.format_name.endswith("INT") == whole
            stored = await read_all(uploader, texture)
            np.testing.assert_array_equal(stored[..., :channels], planes, strict=True)
            layer = rng.randrange(len(planes))
            fetched = await uploader.sample(texture, layer=layer)
            assert fetched.dtype == (f"{planes.dtype.kind}4" if whole else "f4")
            expected = as_fetched(planes[layer], whole)
            np.testing.assert_allclose(fetched, expected, rtol=0 if whole else 1e-6)
    await assert_idle(uploader)


@pytest.mark.parametrize("profile", DISCRETE)
async def test_in_pieces(device, twin):
    rng = random.Random(0)
    async with asyncvk.open_uploader(device, staging_bytes=4 * KIB + 24) as uploader:
        for (kind, shape, dtype), layout in zip(
            [
                ("3d", (5, 21, 19, 3), "u1"),
                ("3d", (3, 17, 35, 3), "i8"),
                ("2d", (3, 701, 4), "f4"),
                ("cube_array", (2, 6, 9, 9, 2), "i2"),
                ("1d", (3001, 1), "f8"),
                ("2d_array", (3, 33, 41, 1), "u1"),
            ],
            rng.sample(LAYOUTS, 6),
            strict=True,
        ):
            array = numbers(shape, dtype)
            with await uploader.load_data(relaid(array, layout), kind=kind) as texture:
                stored = (await read_all(uploader, texture))[..., : shape[-1]]
            np.testing.assert_array_equal(stored.reshape(shape), array.astype(stored.dtype))


@pytest.mark.parametrize(("dtype", "order"), [("<u2", "C"), (">i2", "F"), ("<i8", "C")])
async def test_a_memmap_is_never_copied_whole(device, tmp_path, dtype, order):
    volume = np.memmap(tmp_path / "ct", dtype, "w+", shape=(128, 256, 256), order=order)
    volume[-1, 3, :2] = 7, 1000
    async with asyncvk.open_uploader(device, staging_bytes=2 * MIB) as uploader:
        tracemalloc.start()
        try:
            texture = await uploader.load_data(volume, kind="3d")
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert peak < texture.nbytes / 8
        assert (await uploader.read(texture, layer=127))[3, :3, 0].tolist() == [7, 1000, 0]


@pytest.mark.parametrize("profile", ["nvidia", "moltenvk"])  # the second cannot blit a volume
@pytest.mark.parametrize("staging", [4 * KIB, MIB])
async def test_mipmaps_average_each_channel_alone(device, staging):
    field = numbers((8, 8, 16, 2), "f4")
    async with asyncvk.open_uploader(device, staging_bytes=staging) as uploader:
        texture = await uploader.load_data(field, kind="3d", mipmaps=True)
        for _ in range(2):
            halved = field.reshape(4, 2, 4, 2, 8, 2, 2).mean((1, 3, 5))
            np.testing.assert_array_equal(await read_all(uploader, texture), field)
            np.testing.assert_allclose(await read_all(uploader, texture, 1), halved, atol=0.01)
            last = await uploader.read(texture, level=4)
            np.testing.assert_allclose(last[0, 0], field.mean((0, 1, 2)), atol=0.01)
            field[3:6] *= -2
            await uploader.update(texture, field[3:6], layer=3)


@pytest.mark.parametrize("channels", [1, 2, 3])
async def test_a_volume_in_fortran_order(uploader, channels):
    volume = numbers((3, 5, 37, channels), "u2")
    texture = await uploader.load_data(np.asfortranarray(volume), kind="3d")
    np.testing.assert_array_equal((await read_all(uploader, texture))[..., :channels], volume)


async def test_special_floats(uploader):
    given = np.array([np.nan, np.inf, -0.0, -1e300, 0.1])
    stored = await uploader.read(await uploader.load_data(given, kind="1d"))
    assert stored.tobytes() == np.array([np.nan, np.inf, -0.0, -np.inf, 0.1], "f4").tobytes()


async def test_a_device_without_the_format(sim):
    for name in "R16G16_SNORM", "R16_UNORM", "R16G16B16A16_UNORM":
        sim.hide_format_features(FORMATS[name].vk)
    flow = numbers((3, 5, 2), "i2")
    with sim.device() as device:
        async with asyncvk.open_uploader(device) as uploader:
            texture = await uploader.load_data(flow)
            assert texture.format_name == "R16G16B16A16_SNORM"
            await uploader.update(texture, flow[::-1])
            expected = as_fetched(flow[::-1], whole=False)
            np.testing.assert_allclose(await uploader.sample(texture), expected, rtol=1e-6)
            with pytest.raises(asyncvk.DeviceError, match=r"R16_UNORM\. Pass integer=True"):
                await uploader.load_data(numbers((3, 5), "u2"))
