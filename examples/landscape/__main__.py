"""Everything that an engine does with a pool: get, want, advance, draw."""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import glfw

import asyncvk

from ..window.frames import Frames
from ..window.gpu import Gpu
from ..window.painter import Painter
from ..window.swapchain import Swapchain
from ..window.window import Window
from .camera import Camera
from .terrain import SIDE, paint_tiles

MIB = 1 << 20
SKY = [0.50, 0.66, 0.86, 1.0]  # as in ground.frag
CELLS = 24  # along a tile, as in ground.vert


def fly(paths, tiles, acquire, cleanup):
    window = Window("asyncvk", 960, 540, cleanup)
    gpu = Gpu(window, cleanup)
    swapchain = Swapchain(gpu, window, cleanup)
    frames = Frames(gpu, swapchain)
    painter = Painter(gpu, swapchain, Path(__file__).with_name("ground"), len(paths))

    world = sum(path.stat().st_size for path in paths.values())
    device = cleanup.enter_context(asyncvk.Device.adopt(**gpu.handles))
    uploader = cleanup.enter_context(asyncvk.background_uploader(device, acquire=acquire))
    pool = cleanup.enter_context(uploader.pool(budget=world // 10, watch=True))
    cleanup.callback(gpu.wait_for_graphics)

    sampler = uploader.sampler(address_mode="clamp_to_edge")
    entries = {tile: pool.get(path) for tile, path in paths.items()}
    camera, moving, tinted, titled = Camera(tiles), True, False, 0.0

    while (keys := window.poll()) is not None:
        moving ^= glfw.KEY_SPACE in keys
        tinted ^= glfw.KEY_T in keys
        camera.tick(moving)
        if (frame := frames.begin()) is None:
            continue

        sights = camera.look(*swapchain.size)
        for sight in sights:
            entries[sight.tile].want(sight.pixels)
        pool.advance(after=frames.latest)  # The painter notices new textures by itself.
        if acquire == "manual":
            frame.hand_off(uploader.record_acquires(frame.commands))

        with swapchain.rendering(frame.commands, frame.image, SKY):
            shared = [*camera.constants(*swapchain.size), SIDE * tinted]
            for sight in sights:
                if sight.pixels:
                    entry, constants = entries[sight.tile], [*sight.corner, *shared]
                    strips = 2 * CELLS + 2, CELLS
                    painter.draw(frame, entry.slot, entry.texture, sampler, constants, *strips)
        frames.submit(frame)

        if time.monotonic() > titled + 0.25:
            titled, now = time.monotonic(), pool.statistics()
            window.set_title(
                f"asyncvk: {now.resident_bytes / MIB:.1f} MiB resident, "
                f"{now.wanted_bytes / MIB:.1f} wanted, budget {now.budget / MIB:.1f}, "
                f"world {world / MIB:.0f}"
            )


def main():
    parser = argparse.ArgumentParser(prog="python -m examples.landscape")
    parser.add_argument("folder", nargs="?", type=Path, help="keeps the tiles for the next run")
    parser.add_argument("--acquire", choices=["auto", "manual"], default="auto")
    parser.add_argument("--tiles", type=int, default=16, help="along each side; 1.3 MiB each")
    arguments = parser.parse_args()
    if arguments.tiles < 4:
        parser.error("--tiles must be at least 4")
    with ExitStack() as cleanup:
        folder = arguments.folder or Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        fly(paint_tiles(folder, arguments.tiles), arguments.tiles, arguments.acquire, cleanup)


if __name__ == "__main__":
    main()
