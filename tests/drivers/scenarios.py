"""What most programs do, for any device. Each scenario takes an uploader and an `expect`.

`await expect(texture, texels, **where)` checks a plane, where the driver has texels to check.
"""

import numpy as np

from tests.decode.containers.build import ktx2, random_levels
from tests.support import KIB, encode, noise

RING = 256 * KIB  # so that a large texture is quick to make


async def small_loads(uploader, expect):
    images = [noise(3 + seed, 41 - seed, seed) for seed in range(24)]
    textures = await uploader.load_many([*map(encode, images[:12]), *images[12:]])
    for index in (0, 11, 23):
        await expect(textures[index], images[index])
    for dtype, channels in [("u1", 1), ("u2", 2), ("f2", 4), ("f4", 1)]:
        numbers = noise(9, 7, channels=channels).astype(dtype)
        await expect(await uploader.load_data(numbers), numbers)


async def large_loads(uploader, expect):
    for pixels in noise(333, 421), noise(40, 4001):
        await expect(await uploader.load(pixels), pixels)


async def mipmaps(uploader, expect):
    for side in 32, 256:
        coarse = noise(side // 4, side // 4, side)
        texture = await uploader.load(coarse.repeat(4, 0).repeat(4, 1), srgb=False, mipmaps=True)
        await expect(texture, coarse, level=2)
    grey = noise(8, 8, channels=1)
    texture = await uploader.load(grey.repeat(2, 0).repeat(2, 1), mipmaps=True)
    await expect(texture, grey, level=1, atol=1)


async def volumes(uploader, expect):
    for shape in (5, 6, 7), (19, 70, 90):
        volume = noise(shape[0] * shape[1], shape[2]).reshape(*shape, 4)
        texture = await uploader.load_data(volume, kind="3d", mipmaps=True)
        for z in 0, shape[0] - 1:
            await expect(texture, volume[z], layer=z)


async def layers(uploader, expect):
    faces = [noise(96, 96, seed) for seed in range(6)]
    await expect(await uploader.load_cube(faces, mipmaps=True), faces[4], layer=4)
    await expect(await uploader.load_array(faces[:2]), faces[1], layer=1)


async def compression(uploader, expect):
    """A format that the device lacks is decompressed, or not chosen."""
    for format in "BC1_RGBA_UNORM_BLOCK", "ETC2_R8G8B8A8_UNORM_BLOCK":
        levels = random_levels(format, 517, 515, levels=4)
        texture = await uploader.load(ktx2(format, 517, 515, levels))
        assert texture.levels == 4
        if texture.format_name == format:
            await expect(texture, levels[0][0])
            await expect(texture, levels[3][0], level=3)
    flat = np.full((32, 32, 4), (200, 90, 30, 255), np.uint8)
    texture = await uploader.load(flat, compress=True, srgb=False, mipmaps=True)
    await expect(texture, flat, sampled=True, atol=4)


async def atlas(uploader, expect):
    sprites = {f"sprite {seed}": noise(5 + seed, 20 - seed, seed) for seed in range(12)}
    packed = await uploader.load_atlas(sprites, page_size=128)
    sprites["late"] = noise(7, 9)
    await packed.add("late", sprites["late"])
    for name in "sprite 3", "late":
        at = packed[name]
        box = np.s_[at.y : at.y + at.height, at.x : at.x + at.width]
        await expect(packed.texture, sprites[name], layer=at.layer, box=box)


async def updates(uploader, expect):
    pixels = noise(16, 16).repeat(2, 0).repeat(2, 1)
    texture = await uploader.load(pixels, srgb=False, mipmaps=True)
    pixels[4:10, 2:12] = (1, 2, 3, 4)
    await uploader.update(texture, pixels[4:10, 2:12], x=2, y=4)
    await expect(texture, pixels)
    await expect(texture, pixels[::2, ::2], level=1)
    await expect(texture, pixels, sampled=True)
    await uploader.draw(texture)

    volume = noise(6 * 5, 7).reshape(6, 5, 7, 4)
    texture = await uploader.load_data(volume, kind="3d")
    volume[2:4, 1:3, 3:6] = 9
    await uploader.update(texture, volume[2:4, 1:3, 3:6], x=3, y=1, layer=2)
    for z in 1, 3:
        await expect(texture, volume[z], layer=z)

    frame = noise(300, 300)  # more than the ring holds
    texture = await uploader.load(np.zeros_like(frame))
    await uploader.update(texture, frame)
    await expect(texture, frame)


async def pool(uploader, expect):
    images = [noise(32, 32, seed).repeat(8, 0).repeat(8, 1) for seed in range(6)]
    with uploader.pool(budget=8 << 20) as textures:
        entries = [textures.get(encode(pixels), srgb=False) for pixels in images]
        await textures.settle()
        await expect(entries[0].texture, images[0])
    with uploader.pool(budget=1 << 20) as textures:  # too little for all of them
        entries = [textures.get(encode(pixels), srgb=False) for pixels in images]
        for favourite in 0, 5:
            for index, entry in enumerate(entries):
                entry.want(256 if index == favourite else 32)
            await textures.settle()
            assert entries[favourite].texture.width == 256
        assert [entry.error for entry in entries] == [None] * 6
        step = 256 // entries[0].texture.width
        await expect(entries[0].texture, images[0][::step, ::step])


ALL = (small_loads, large_loads, mipmaps, volumes, layers, compression, atlas, updates, pool)


def checker(uploader, *, texels=True):
    """An `expect` for the uploader. Without `texels` it still reads, but compares only shapes."""

    async def expect(texture, wanted, *, box=..., sampled=False, atol=0, **where):
        got = (await (uploader.sample if sampled else uploader.read)(texture, **where))[box]
        got = got[..., : wanted.shape[2]]  # A device may have stored more channels.
        assert got.shape == wanted.shape
        if texels:
            np.testing.assert_allclose(np.rint(got * 255) if sampled else got, wanted, atol=atol)

    return expect
