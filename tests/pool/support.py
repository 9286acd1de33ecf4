"""Files whose every level can be told from the others, and an application that draws frames."""

import time
from collections import deque
from contextlib import contextmanager

import numpy as np
import trio
import vulkan as vk

import asyncvk
from tests.decode.containers.build import dds, ktx2, random_levels
from tests.embedding.engine import TIMEOUT
from tests.simgpu.program import GRAPHICS

SAMPLED = vk.VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL


def size(side):
    """A little more than the memory of a square RGBA texture with its mipmaps."""
    return side * side * 16 // 3 + 8192


def chain(side, seed=0):
    levels = random_levels("R8G8B8A8_SRGB", side, side, levels=side.bit_length(), seed=seed)
    return {level.shape[1]: level[0] for level in levels}


def stored(levels, suffix=".ktx2"):
    side, texels = max(levels), list(levels.values())
    if suffix == ".dds":
        return dds(side, side, texels, dxgi=29)
    return ktx2("R8G8B8A8_SRGB", side, side, texels)


def write(path, side, seed=0):
    """Returns the texels of each level, by its side."""
    levels = chain(side, seed)
    path.write_bytes(stored(levels, path.suffix))
    return levels


def files(folder, count, side):
    paths = [folder / f"{side}-{index}.ktx2" for index in range(count)]
    for seed, path in enumerate(paths):
        write(path, side, seed)
    return paths


def flat(side, value):
    return np.full((side, side, 4), value, np.uint8)


def sides(entries):
    return [entry.texture.width for entry in entries]


async def assert_shows(uploader, entry, levels, side):
    texture = entry.texture
    assert (texture.width, texture.levels) == (side, side.bit_length())
    for level in (0, 1, texture.levels - 1):
        texels = await uploader.read(texture, level=level)
        np.testing.assert_array_equal(texels, levels[side >> level])


async def advance_until(pool, condition):
    """Returns the entries that changed on the way."""
    changed = []
    with trio.fail_after(60):
        while not condition():
            changed += pool.advance()
            await trio.sleep(0.001)
    return changed


async def advance_for(pool, seconds):
    end = time.monotonic() + seconds
    return await advance_until(pool, lambda: time.monotonic() > end)


class Frames:
    """Two are in flight. Each names every texture in a barrier, which counts as a use of it."""

    def __init__(self, engine, uploader, pool, manual=False):
        self.engine, self.uploader, self.pool, self.manual = engine, uploader, pool, manual
        self.timeline, self.submitted, self.flying = engine.timeline(), 0, deque()

    @property
    def latest(self):
        return self.timeline, self.submitted

    def draw(self, entries, *, wait=True):
        """Returns the entries that changed."""
        while wait and len(self.flying) >= 2:
            self.land()
        changed = self.begin()
        self.end(entries)
        return changed

    def begin(self):
        changed = self.pool.advance(after=self.latest)
        if self.manual:
            commands = self.engine.record(GRAPHICS)
            handoff = self.uploader.record_acquires(commands.handle)
            waits = handoff.wait_semaphore, handoff.wait_value
            self.submit(commands, waits, (handoff.signal_semaphore, handoff.signal_value))
        else:
            self.uploader.next_frame()
        return changed

    def end(self, entries):
        commands = self.engine.record(GRAPHICS)
        for texture in {entry.texture for entry in entries}:
            commands.barrier(texture.image, SAMPLED, SAMPLED, levels=(0, texture.levels))
        self.submitted += 1
        self.submit(commands, None, self.latest)

    def submit(self, commands, wait, signal):
        with self.engine.lock:
            self.flying.append((commands.submit(wait=wait, signal=signal), commands.pool))

    def until(self, entries, condition):
        deadline = time.monotonic() + TIMEOUT
        while not (value := condition()):
            assert time.monotonic() < deadline, "it never happened"
            self.draw(entries)
            time.sleep(0.001)
        return value

    def until_at_rest(self, entries):
        self.draw(entries)
        self.until(entries, lambda: not self.pool.statistics().pending)

    def read(self, entry):
        """Its first level. No frame advances the pool meanwhile."""
        future = self.uploader.read(entry.texture)
        return self.engine.frames_until(self.uploader, future) if self.manual else future.result(30)

    def land(self):
        fence, pool = self.flying.popleft()
        assert self.engine.wait(fence, TIMEOUT * 10**9) == vk.VK_SUCCESS
        self.engine.destroy(fence)
        self.engine.destroy(pool)

    def finish(self):
        while self.flying:
            self.land()


@contextmanager
def application(engine, budget, *, watch=False, **settings):
    manual = settings.get("acquire") == "manual"
    with (
        engine.adopt() as device,
        asyncvk.background_uploader(device, **settings) as uploader,
        uploader.pool(budget, watch=watch) as pool,
    ):
        frames = Frames(engine, uploader, pool, manual)
        try:
            yield frames
        finally:
            frames.finish()


async def colour_of(uploader, entry):
    assert (entry.texture.width, entry.texture.height) == (1, 1)
    return tuple((await uploader.read(entry.texture))[0, 0])
