"""What a 1080p frame costs: `python -m bench.video`. It needs wgpu.

Staging is what a worker does to a frame, from planning its texture to filling the ring, beside a
memory copy of the frame's RGBA size to the same place. The whole upload ends when the GPU has the
frame. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
from statistics import median

import numpy as np
import trio

import asyncvk
from asyncvk._decode import Options, open_picture

from .contenders import WebGpu, as_rgba
from .markdown import heading, spread, table

HEIGHT, WIDTH = 1080, 1920
ORDERS = ("RGB", "BGR", "RGBA", "BGRA")
MOST_COPIES = 1.5
_FRAMES = 4  # taken in turn, as a camera's buffers are


class WebGpuFeed(WebGpu):
    """One texture that is written again and again. A BGRA format spares it the swap."""

    def start(self, bgr):
        format = "bgra8unorm-srgb" if bgr else "rgba8unorm-srgb"
        size = (WIDTH, HEIGHT, 1)
        self._texture = self._device.create_texture(size=size, format=format, usage=self._usage)

    def write(self, frame):
        layout, target = {"bytes_per_row": WIDTH * 4}, {"texture": self._texture}
        self._device.queue.write_texture(target, as_rgba(frame), layout, self._texture.size)
        self.upload([])  # which waits for the GPU


def frames_of(channels):
    return np.random.default_rng(0).integers(0, 256, (_FRAMES, HEIGHT, WIDTH, channels), np.uint8)


def staging(uploader, frames, bgr, rounds):
    """Seconds of the thread's CPU time for each frame, and for each copy."""
    pipeline, options, whole = uploader._pipeline, Options(bgr=bgr), frames_of(4)
    out = pipeline.staging.view((0, whole[0].size), whole[0].size)  # nothing else is loading
    staged, copied = [], []
    for turn in range(-_FRAMES, rounds):
        start = time.thread_time()
        picture = open_picture(frames[turn % _FRAMES], options, pipeline.capabilities)
        picture.write(out)
        middle = time.thread_time()
        out[:] = whole[turn % _FRAMES].reshape(-1)
        staged.append(middle - start)
        copied.append(time.thread_time() - middle)
    return staged[_FRAMES:], copied[_FRAMES:]


async def uploads(uploader, web, frames, bgr, rounds):
    """Seconds for each frame of a feed of loads, of updates, and of wgpu's writes."""
    shown = await uploader.load(frames[0], bgr=bgr)
    web.start(bgr)

    async def load(frame):
        nonlocal shown
        old, shown = shown, await uploader.load(frame, bgr=bgr)
        old.close()

    async def update(frame):
        await uploader.update(shown, frame, bgr=bgr)

    async def write_texture(frame):
        web.write(frame)

    seconds = {load: [], update: [], write_texture: []}
    for turn in range(-_FRAMES, rounds):
        for index, (way, taken) in enumerate(seconds.items()):
            frame = frames[(turn + index) % _FRAMES]
            start = time.perf_counter()
            await way(frame)
            taken.append(time.perf_counter() - start)
            if turn == -1 and way is not write_texture:
                expected = as_rgba(frame)[..., [2, 1, 0, 3] if bgr else slice(None)]
                np.testing.assert_array_equal(await uploader.read(shown), expected)
    shown.close()
    return [taken[_FRAMES:] for taken in seconds.values()]


async def measure(rounds):
    """Print the report, and return the targets that were missed."""
    stagings, wholes, missed = [], [], []
    async with asyncvk.open_uploader() as uploader:
        web = WebGpuFeed(uploader.device.name)
        for order in ORDERS:
            frames, bgr = frames_of(len(order)), order[0] == "B"
            staged, copied = staging(uploader, frames, bgr, rounds)
            copies = median(staged) / median(copied)
            stagings.append((order, spread(staged), spread(copied), f"{copies:.2f}"))
            if copies > MOST_COPIES:
                missed.append(f"Staging {order} takes more than {MOST_COPIES} copies.")
            loaded, updated, written = await uploads(uploader, web, frames, bgr, rounds)
            ratio = median(loaded) / median(written)
            wholes.append((order, *map(spread, (loaded, updated, written)), f"{ratio:.2f}"))
            if ratio >= 1:
                missed.append(f"Loading {order} is no faster than wgpu.")
        print(heading(uploader.device.info))
    print(f"Milliseconds for a {WIDTH}x{HEIGHT} frame: the median and range of {rounds}.\n")
    print(table(("Frame", "Staging, CPU", "Memory copy, CPU", "Copies"), stagings), end="\n\n")
    print(table(("Frame", "`load`", "`update`", "wgpu `write_texture`", "`load` / wgpu"), wholes))
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=60, help="frames for each figure")
    missed = trio.run(measure, max(parser.parse_args().rounds, 1))
    print("", *missed or ["Every target is met."], sep="\n")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
