"""A volume, a vector field and a live feed, all made up on the spot."""

import numpy as np
import trio

import asyncvk


async def volume(uploader):
    z, y, x = np.ogrid[-32:32, -64:64, -64:64]
    scan = np.where(4 * z**2 + y**2 + x**2 < 48**2, 700, -1000).astype(np.int16)  # bone, and air
    with await uploader.load_data(scan, kind="3d", integer=True) as texture:
        await uploader.update(texture, np.zeros((2, 8, 8), np.int16), x=60, y=60, layer=31)
        middle = await uploader.sample(texture, layer=32)
        print("volume:", texture.format_name, middle[64, [0, 32, 64], 0].tolist())


async def vector_field(uploader):
    y, x = np.mgrid[-16.0:16, -16.0:16]
    whirl = np.stack([-y, x], axis=-1)
    with await uploader.load_data(whirl, mipmaps=True) as texture:
        print("field:", texture.format_name, (await uploader.sample(texture))[13, 14].tolist())


async def feed(uploader):
    frame = np.zeros((720, 1280, 3), np.uint8)  # BGR, as cv2.VideoCapture.read gives it
    shown = await uploader.load(frame, bgr=True)
    for number in range(1, 31):
        frame[:, : 40 * number, 0] = 255
        new = await uploader.load(frame, bgr=True)
        shown.close()  # A renderer passes after=(semaphore, value) for its last frame with it.
        shown = new
    print("feed:", shown.format_name, (await uploader.read(shown))[0, 0].tolist())


async def main():
    async with asyncvk.open_uploader() as uploader:
        await volume(uploader)
        await vector_field(uploader)
        await feed(uploader)


trio.run(main)
