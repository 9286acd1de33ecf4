"""Load a folder from asyncio, and report each file as it finishes.

python examples/with_asyncio.py [FOLDER]
"""

import asyncio
import sys
from pathlib import Path

import asyncvk


async def load(uploader, path):
    try:
        texture = await asyncio.wrap_future(uploader.load(path))
    except (asyncvk.AsyncVkError, OSError) as error:
        print(error, file=sys.stderr)
    else:
        print(f"{path.name}: {texture.width}x{texture.height} {texture.format_name}")


async def main(uploader, paths):
    await asyncio.gather(*(load(uploader, path) for path in paths))


folder = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "textures"

# Opening and closing block, so they go around the event loop.
with asyncvk.background_uploader() as uploader:
    asyncio.run(main(uploader, asyncvk.find_images(folder)))
