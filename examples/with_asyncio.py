"""Load a folder from asyncio, and report each file as it finishes.

python examples/with_asyncio.py [FOLDER]
"""

import asyncio
import sys
from pathlib import Path

import asyncvk


async def main(paths):
    async with asyncvk.open_uploader() as uploader, uploader.stream(paths) as uploads:
        async for upload in uploads:
            try:
                texture = await upload.wait()
            except (asyncvk.AsyncVkError, OSError) as error:
                print(error, file=sys.stderr)
            else:
                size = f"{texture.width}x{texture.height}"
                print(f"{upload.source.name}: {size} {texture.format_name}")


folder = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "textures"
asyncio.run(main(asyncvk.find_images(folder)))
