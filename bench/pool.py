"""A pool on a recorded flight at ten times its budget, beside a cache of whole textures.

    python -m bench.pool [--frames 900] [--profile nvidia] [--only sharpness advance watching]

It runs on the simulated GPU, whose counts judge the memory, at 60 frames a second with two in
flight. It prints Markdown, and fails if the pool exceeds its budget.
"""

import argparse
import tempfile
import threading
import time
from collections import OrderedDict, deque
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import asyncvk
from tests.embedding.engine import Engine
from tests.simgpu import DISCRETE, SimGpu
from tests.simgpu.program import GRAPHICS, Program

from .pool_flight import World

MIB = 1 << 20
FRAME_SECONDS = 1 / 60
WATCHING_SECONDS = 5
PARTS = ["sharpness", "advance", "watching"]
VIEWS = {"near": 11, "far": 22}  # how many tiles one can see


class Application(Engine):
    """Its frames draw nothing. Each ends two frames after it was submitted."""

    def __init__(self):
        Program.__init__(self, validate=False)
        self.lock = threading.Lock()
        self._timeline, self._frame, self._due = self.timeline(), 2, 0.0
        self._flying = deque()

    @property
    def latest(self):
        return self._timeline, self._frame

    def end_frame(self):
        self._frame += 1
        self._signal(self._frame - 2)
        self._due = max(self._due + FRAME_SECONDS, time.perf_counter())
        time.sleep(max(self._due - time.perf_counter(), 0))

    def land(self):
        self._frame += 2
        self._signal(self._frame - 2, most=0)

    def _signal(self, value, most=8):
        commands = self.record(GRAPHICS)
        with self.lock:
            self._flying.append((commands.submit(signal=(self._timeline, value)), commands.pool))
        while len(self._flying) > most:
            fence, pool = self._flying.popleft()
            self.wait(fence)
            self.destroy(fence)
            self.destroy(pool)


class Streamed:
    name = "pool"

    def __init__(self, uploader, world):
        self.pool = uploader.pool(world.budget)
        self.entries = [self.pool.get(path) for path in world.paths]
        self.sides = np.zeros(len(world.paths), int)
        self.asked = np.zeros_like(self.sides)
        self.seconds = []  # of each `advance`: by the clock, and of this thread's CPU time
        for entry in self.entries:
            entry.want(0)
        self._note(uploader.run(self.pool.settle).result())

    def frame(self, pixels, after):
        for index in np.flatnonzero(pixels != self.asked).tolist():
            self.entries[index].want(int(pixels[index]))
        self.asked = pixels
        cpu, clock = time.thread_time(), time.perf_counter()
        changed = self.pool.advance(after)
        self.seconds.append((time.perf_counter() - clock, time.thread_time() - cpu))
        self._note(changed)

    def _note(self, changed):
        for entry in changed:
            self.sides[entry.slot] = entry.texture.width if entry.texture.width > 1 else 0


class WholeTextures:
    """Loads what is in sight, the largest on screen first, and closes the least recently seen."""

    name = "LRU cache"

    def __init__(self, uploader, world):
        self.uploader, self.world = uploader, world
        self.futures, self.loading, self.used = OrderedDict(), set(), 0
        self.sides = np.zeros(len(world.paths), int)

    def frame(self, pixels, after):
        world, futures = self.world, self.futures
        seen = np.argsort(-pixels, kind="stable")[: np.count_nonzero(pixels)].tolist()
        for index in filter(futures.__contains__, reversed(seen)):
            futures.move_to_end(index)
        for index in [index for index in seen if index not in futures]:
            while futures and self.used + world.sizes[index] > world.budget:
                if 2 * pixels[oldest := next(iter(futures))] >= pixels[index]:
                    break
                self._evict(oldest, after)
            if self.used + world.sizes[index] > world.budget:
                break
            futures[index] = self.uploader.load(world.paths[index])
            self.loading.add(index)
            self.used += world.sizes[index]
        for index in [index for index in self.loading if futures[index].done()]:
            self.loading.remove(index)
            self.sides[index] = world.sides[index]

    def _evict(self, index, after):
        if not (future := self.futures.pop(index)).cancel():
            future.result().close(after)
        self.loading.discard(index)
        self.used -= self.world.sizes[index]
        self.sides[index] = 0


@contextmanager
def opened(sim, kind, world):
    with Application() as app, app.adopt() as device, asyncvk.background_uploader(device) as loader:
        sim.reset_peaks()
        try:
            yield app, kind(loader, world)
        finally:
            app.land()


def fly(app, cache, flight):
    """The sharp and the blank shares of each frame, and the frames that each wait took."""
    since, waits, sharp, blank = np.full(len(cache.sides), -1), [], [], []
    for frame, pixels in enumerate(flight):
        cache.frame(pixels, app.latest)
        short, seen = cache.sides < pixels, pixels > 0
        ended = (since >= 0) & ~short
        waits += np.where(seen, frame - since, np.inf)[ended].tolist()  # or it went out of sight
        since = np.where(short, np.where(since < 0, frame, since), -1)
        sharp.append(1 - short[seen].mean())
        blank.append((cache.sides[seen] == 0).mean())
        app.end_frame()
    return np.array(sharp), np.array(blank), np.array(waits)


def compare(sim, world, frames):
    print(f"{len(world.paths):,} RGBA textures, and a budget of {world.budget / MIB:.0f} MiB.\n")
    print(
        "| View (textures in sight) | Cache | Sharp, mean | Sharp, in each fifth of the flight "
        "| Blank | Frames to sharp, median / p95 | Peak bound / budget | Peak allocated / budget |"
    )
    print("| --- " * 8 + "|")
    within = True
    for view, reach in VIEWS.items():
        flight = world.flight(frames, reach)
        for kind in (Streamed, WholeTextures):
            with opened(sim, kind, world) as (app, cache):
                sharp, blank, waits = fly(app, cache, flight)
                counts = sim.counts()
            bound, held = (
                np.array([counts.peak_image_bytes, counts.peak_local_bytes]) / world.budget
            )
            within &= kind is not Streamed or bound <= 1
            fifths = " ".join(f"{part.mean():.0%}" for part in np.array_split(sharp, 5))
            ranks = np.percentile(waits, [50, 95], method="lower")
            waited = " / ".join("never" if rank == np.inf else f"{rank:.0f}" for rank in ranks)
            print(
                f"| {view} ({np.count_nonzero(flight) // frames}) | {kind.name} "
                f"| {sharp.mean():.1%} | {fifths} | {blank.mean():.1%} | {waited} "
                f"| {bound:.3f} | {held:.3f} |",
                flush=True,
            )
    return within


def time_advance(sim, worlds, frames):
    print("\n| Entries (R8) | `advance`, ms | At rest, median | In flight, median | p99 | Most |")
    print("| --- " * 6 + "|")
    for world in worlds:
        flight = world.flight(frames, VIEWS["far"])
        with opened(sim, Streamed, world) as (app, cache):
            fly(app, cache, flight)
            while cache.pool.statistics().pending:
                fly(app, cache, flight[-1:])
            fly(app, cache, flight[-1:] * 60)
        times = np.array(cache.seconds).T * 1e3
        for label, each in zip(["by the clock", "CPU time"], times, strict=True):
            figures = [np.median(each[-30:]), *np.percentile(each[:frames], [50, 99, 100])]
            print(f"| {len(world.paths):,} | {label} |", *(f"{ms:.3f} |" for ms in figures))


def time_watching(sim, folder):
    print("\n| Watched files | In sight | Share of a core, at rest |")
    print("| --- " * 3 + "|")
    paths = World(folder, 50_000, "R8_SNORM").paths
    with sim.device(validate=False) as device, asyncvk.background_uploader(device) as uploader:
        for count, seen in [(10_000, 500), (10_000, 10_000), (50_000, 500)]:
            with uploader.pool(128 * MIB, watch=True) as pool:
                for index, path in enumerate(paths[:count]):
                    pool.get(path).want(int(index < seen))
                uploader.run(pool.settle).result()
                began = time.process_time()
                time.sleep(WATCHING_SECONDS)
                share = (time.process_time() - began) / WATCHING_SECONDS
            print(f"| {count:,} | {seen:,} | {share:.1%} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=900, help="of each flight")
    parser.add_argument("--profile", choices=DISCRETE, default="nvidia")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, SimGpu(arguments.profile) as sim:
        print(f"The simulated GPU, profile {arguments.profile}, on a software driver.")
        folder, frames, within = Path(name), arguments.frames, True
        if "sharpness" in arguments.only:
            within = compare(sim, World(folder, 2000, "R8G8B8A8_SRGB"), frames)
        if "advance" in arguments.only:
            (few := folder / "few").mkdir()
            worlds = [World(few, 2000, "R8_UNORM"), World(folder, 10_000, "R8_UNORM")]
            time_advance(sim, worlds, frames)
        if "watching" in arguments.only:
            time_watching(sim, folder)
        problems = [*sim.violations(), *([] if within else ["the pool took too much memory"])]
    if problems:
        print("\nFAILED:", *problems)
    return bool(problems)


if __name__ == "__main__":
    raise SystemExit(main())
