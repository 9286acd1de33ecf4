"""Load one texture. Run it from the top of the repository."""

import trio

import asyncvk


async def main():
    async with asyncvk.open_uploader() as uploader:
        brick = await uploader.load("textures/brick.png", mipmaps=True)
        print(brick.width, brick.height, brick.levels, brick.view)  # ready to sample


trio.run(main)
