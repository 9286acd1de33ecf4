"""Everything that an engine does with asyncvk: adopt, load, draw, let go."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

import glfw
import numpy as np

import asyncvk

from .frames import Frames
from .gpu import Gpu
from .swapchain import Swapchain
from .tiles import Tiles
from .window import Window

SAMPLES = Path(__file__).parents[2] / "textures"
CHECKERS = np.kron(np.tile(np.uint8([[52, 68], [68, 52]]), (4, 4)), np.ones((32, 32), np.uint8))


class Picture:
    """One file. The frame loop looks at its future, and never waits for it."""

    def __init__(self, uploader, path):
        self.path = path
        cooked = path.suffix.lower() in (".dds", ".ktx2")  # These bring their own mipmaps.
        self.loading = uploader.load(path, mipmaps=not cooked)
        self.texture = None
        self.failed = False

    def poll(self, can_draw):
        if self.texture or self.failed or not self.loading.done():
            return
        try:
            texture = self.loading.result()
        except (asyncvk.AsyncVkError, OSError, ValueError) as error:
            self.failed = True
            print(error, file=sys.stderr)
            return
        if can_draw(texture):
            self.texture = texture
        else:
            self.failed = True
            print(f"{self.path}: cannot show {texture}", file=sys.stderr)
            texture.close()

    def close(self, after):
        if not self.loading.cancel() and not self.loading.exception():
            self.loading.result().close(after=after)


def show(paths, acquire, frame_bytes, cleanup):
    window = Window("asyncvk", 960, 540, cleanup)
    gpu = Gpu(window, cleanup)  # creates its device as `asyncvk.Device.requirements` says
    swapchain = Swapchain(gpu, window, cleanup)
    frames = Frames(gpu, swapchain)
    tiles = Tiles(gpu, swapchain, len(paths))

    device = cleanup.enter_context(asyncvk.Device.adopt(**gpu.handles))
    uploader = cleanup.enter_context(
        asyncvk.background_uploader(device, acquire=acquire, frame_bytes=frame_bytes)
    )
    cleanup.callback(gpu.wait_for_graphics)  # runs before the uploader frees what frames use

    sampler = uploader.sampler(address_mode="clamp_to_edge", anisotropy=8)
    checkers = uploader.load(CHECKERS, mipmaps=True, priority=1)
    pictures = [Picture(uploader, path) for path in paths]

    while (keys := window.poll()) is not None:
        if glfw.KEY_R in keys:
            for picture in pictures:
                picture.close(after=frames.latest)  # frames in flight may still be sampling it
            pictures = [Picture(uploader, path) for path in paths]

        frame = frames.begin()
        if frame is None:
            continue
        if acquire == "manual":
            frame.hand_off(uploader.record_acquires(frame.commands))
        else:
            uploader.next_frame()

        with swapchain.rendering(frame.commands, frame.image):
            placeholder = checkers.result() if checkers.done() else None
            for index, picture in enumerate(pictures):
                picture.poll(tiles.can_draw)
                if texture := picture.texture or placeholder:
                    tiles.draw(frame, index, texture, sampler, red=picture.failed)
        frames.submit(frame)


def main():
    parser = argparse.ArgumentParser(prog="python -m examples.window")
    parser.add_argument("folder", nargs="?", type=Path, default=SAMPLES)
    parser.add_argument("--acquire", choices=["auto", "manual"], default="auto")
    parser.add_argument("--frame-bytes", type=int, default=4 << 20, help="to upload in a frame")
    arguments = parser.parse_args()
    paths = asyncvk.find_images(arguments.folder) if arguments.folder.is_dir() else []
    if not paths:
        parser.error(f"{arguments.folder} is not a folder with images in it")
    with ExitStack() as cleanup:
        show(paths, arguments.acquire, arguments.frame_bytes, cleanup)


if __name__ == "__main__":
    main()
