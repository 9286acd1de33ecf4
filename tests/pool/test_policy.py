"""The policy alone, against a model of a pipeline that takes its time, fails and frees late."""

import math
import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncvk._decode import Options
from asyncvk._formats import FORMATS, Spec
from asyncvk._pool.levels import Levels, level_specs
from asyncvk._pool.policy import Claim, divide
from asyncvk._pool.record import Record, Version
from asyncvk._pool.residency import Residency
from asyncvk._pool.wants import Wants

PRIORITIES = [0, 0, 0, 1, -1, 0.5]


def size(side):
    return side * side * 16 // 3


def levels_of(side, mipmaps=True, small_first=False):
    spec = Spec(FORMATS["R8G8B8A8_SRGB"], side, side, levels=side.bit_length() if mipmaps else 1)
    sides = tuple(each.width for each in level_specs(spec))
    return Levels(sides, tuple(map(size, sides)), spec, Options(), (side, side), small_first)


class World:
    """Keeps count by itself: `live` is every byte that a task has taken and not given back."""

    def __init__(self, budget, rng=None):
        self.residency, self.wants = Residency(budget, self.carry_out), Wants()
        self.budget = self.ceiling = budget
        self.rng, self.live = rng, 0
        self.items, self.running, self.held, self.leaving, self.log = [], {}, {}, [], []

    def add(self, side, pixels=None, priority=0, mipmaps=True, small_first=False):
        self.items.append(item := Record(Version(b"", "", Options()), 0, 0, None, ()))
        item.levels = levels_of(side, mipmaps, small_first)
        self.want(item, math.inf if pixels is None else pixels, priority)
        return item

    def want(self, item, pixels, priority=0):
        item.unheld = pixels, priority
        self.refresh(item)

    def replace(self, item, side):
        self.cancel(item)
        item.levels, item.stale = levels_of(side), bool(item.held)
        self.refresh(item)

    def remove(self, item):
        self.items.remove(item)
        self.cancel(item)
        self.leaving.append(self.held.pop(item, 0))
        self.residency.hold(item, None)
        item.levels = None
        self.refresh(item)

    def cancel(self, item):
        if item.task:
            self.leaving.append(self.running.pop(item).nbytes)
            self.residency.finish(item, arrived=False)

    def refresh(self, item):
        self.wants.read(item, hurry=False)
        self.residency.update(item)

    def happens(self, chance=0.6):
        return not self.rng or self.rng.random() < chance

    def frame(self, failures=0):
        leaving, self.leaving = self.leaving, []
        for nbytes in leaving:
            if self.happens():
                self.live -= nbytes
                self.residency.used -= nbytes
            else:
                self.leaving.append(nbytes)
        for item, task in list(self.running.items()):
            if self.happens():
                del self.running[item]
                arrived = not (failures and self.happens(failures))
                stale = item.stale
                self.residency.finish(item, arrived=arrived)
                if arrived:
                    self.leaving.append(self.held.get(item, 0))
                    self.held[item] = task.nbytes
                    item.stale &= task.kind == "copy"
                else:
                    self.leaving.append(task.nbytes)
                    item.failures += 1
                if stale or not arrived:
                    self.refresh(item)
        for item in self.wants.next_frame():
            self.refresh(item)
        for item in self.residency.step(self.budget, 256, prefetch=True):
            if item.stale:  # The pool goes back to what it shows.
                item.levels, item.stale = item.held, False
                self.refresh(item)
        assert self.live == self.residency.used <= self.ceiling

    def carry_out(self, task):
        self.log.append(task)
        if task.kind == "cancel":
            self.leaving.append(self.running.pop(task.item).nbytes)
        elif task.kind == "drop":
            self.leaving.append(self.held.pop(task.item))
        else:
            assert task.item not in self.running
            assert task.kind == "load" or task.nbytes <= self.held[task.item]
            self.running[task.item] = task
            self.live += task.nbytes

    def rest(self):
        """Run until nothing is pending, and return the tasks since the last time."""
        for _ in range(3000):
            self.frame()
            if not (self.residency.pending or self.wants.delayed or any(self.leaving)):
                log, self.log = self.log, []
                return log
        pytest.fail(f"it never came to rest: {[task[::3] for task in self.log[-10:]]}")

    def sides(self):
        return [item.side for item in self.items]


def play(world, rng):
    failures = rng.choice([0, 0, 0.2])
    for _ in range(rng.randrange(10, 80)):
        side = rng.choice([16, 64, 100, 256, 300, 512, 1024, 2048])
        pixels = rng.choice([0, 0, 30, 100, 250, 260, 500, 520, 1024, 5000])
        match rng.randrange(8) if world.items else 0:
            case 0 | 1:
                world.add(side, pixels, 0, rng.random() < 0.8, rng.random() < 0.5)
            case 2 | 3:
                world.want(rng.choice(world.items), pixels, rng.choice(PRIORITIES))
            case 4:
                world.replace(rng.choice(world.items), side)
            case 5 if rng.random() < 0.5:
                world.remove(rng.choice(world.items))
            case 5:
                world.budget = int(world.ceiling * rng.choice([0.05, 0.6, 1, 1]))
            case _:
                for _ in range(rng.randrange(12)):
                    world.frame(failures)


@pytest.mark.parametrize("budget", [50_000, 300_000, 1 << 20, 6 << 20, 24 << 20, 100 << 20])
def test_any_history_holds_the_budget_and_ends_sharp_where_everything_fits(budget):
    for seed in range(300):
        world = World(budget, rng := random.Random(seed))
        play(world, rng)
        world.rest()
        assert world.live <= world.budget, seed
        seen = [item for item in world.items if item.pixels]
        wanted = [item.levels.side_for(item.pixels) for item in seen]
        fits = sum(map(size, wanted)) + size(64) <= world.budget
        for item, side in zip(seen, wanted, strict=True):
            assert item.side >= (side if fits else item.goal), seed
        if world.residency.wanted_bytes + size(64) <= world.budget * 0.96:
            assert all(world.sides()), seed
        assert not any(item.stale for item in world.items), seed
        for _ in range(20):
            world.frame()
        assert world.log == [], seed

        for item in list(world.items):
            world.remove(item)
        world.rest()
        assert (world.residency.used, world.residency.wanted_bytes) == (0, 0), seed


@given(
    st.integers(1 << 20, 40 << 20),
    st.lists(st.tuples(st.sampled_from(PRIORITIES), st.integers(0, 4)), min_size=2, max_size=20),
)
def test_a_shortage_falls_on_the_lowest_priority_and_evenly_on_equals(room, wants):
    counts = Counter(Claim(priority, levels_of(1024).nbytes[n:][::-1]) for priority, n in wants)
    shares = []
    for claim, reached in zip(counts, divide([*counts], [*counts.values()], room), strict=True):
        for place in range(counts[claim]):
            granted = sum(count > place for count in reached)
            shares.append((claim, len(claim.nbytes) - granted, claim.nbytes[granted - 1]))
    assert sum(nbytes for *_, nbytes in shares) <= room
    for poor, poor_short, poor_bytes in shares:
        for rich, rich_short, rich_bytes in shares:
            if poor_short and poor_bytes < rich_bytes:  # What it lacks costs no more than that.
                assert (rich.priority, rich_short + 1) >= (poor.priority, poor_short)


WAVERER = st.tuples(st.sampled_from(PRIORITIES), st.integers(1, 30), st.integers(0, 59))


@given(st.lists(WAVERER, min_size=2, max_size=8))
def test_wavering_at_a_boundary_comes_to_rest(waverers):
    world = World(size(1024) * 2)
    items = [world.add(1024, 500, priority) for priority, _, _ in waverers]
    for frame in range(500):
        if frame == 200:
            world.log.clear()
        for item, (priority, period, phase) in zip(items, waverers, strict=True):
            world.want(item, 505 + 15 * ((frame + phase) // period % 2), priority)
        world.frame()
    assert world.log == []


def test_what_flickers_in_and_out_of_sight_comes_to_rest():
    world = World(size(1024) * 3 // 2)
    items = [world.add(1024, 1024), world.add(1024, 0)]
    for frame in range(400):
        if frame == 60:
            world.log.clear()
        for index, item in enumerate(items):
            world.want(item, 1024 * ((frame // 7 + index) % 2), 0)
        world.frame()
    assert world.log == []


@pytest.mark.parametrize(
    ("pixels", "side"), [(0, 64), (64, 64), (65, 128), (256, 256), (257, 512), (math.inf, 1024)]
)
def test_it_rises_to_the_smallest_level_that_is_enough(pixels, side):
    world = World(1 << 30)
    item = world.add(1024, pixels)
    world.rest()
    assert item.side == side


def test_loads_go_by_priority_and_then_by_shortfall():
    world = World(1 << 30)
    items = [world.add(1024, 0) for _ in range(4)]
    world.rest()
    for item, want in zip(items, [(128, 0), (1024, 0), (128, 1), (512, 0)], strict=True):
        world.want(item, *want)
    assert [items.index(task.item) for task in world.rest()] == [2, 1, 3, 0]


def test_the_small_version_comes_first_only_where_it_is_stored():
    world = World(1 << 30)
    stored, plain = world.add(512, small_first=True), world.add(512)
    log = world.rest()
    assert [task.held.sides[0] for task in log if task.item is stored] == [64, 512]
    assert [task.held.sides[0] for task in log if task.item is plain] == [512]


def test_unwanted_detail_goes_when_room_is_needed_the_oldest_first():
    world = World(int(size(512) * 3.4))
    items = [world.add(512) for _ in range(3)]
    world.rest()
    world.want(items[2], 0, 9)
    world.frame()
    world.want(items[1], 0)
    world.want(items[0], 0)
    assert world.rest() == []
    for expected in ([512, 512, 64], [512, 64, 64], [64, 64, 64]):
        world.add(512)
        assert [task.kind for task in world.rest()] == ["copy", "load"]
        assert world.sides()[:3] == expected


def test_a_step_that_can_never_fit_starves_nobody():
    world = World(size(2048))
    world.add(4096, priority=5, pixels=4096)
    for _ in range(4):
        world.add(512, 512)
    world.rest()
    assert world.sides() == [1024, 512, 512, 512, 512]


def test_a_texture_that_nearly_fills_the_budget_gets_there():
    world = World(int(size(1024) * 1.1))
    item = world.add(1024, 512)
    world.rest()
    world.want(item, 1024, 0)
    assert [(task.kind, task.held.sides[0]) for task in world.rest()] == [
        ("copy", 256),
        ("load", 1024),
    ]


def test_a_lower_budget_is_reached_by_copies():
    world = World(size(512) * 5)
    for _ in range(4):
        world.add(512)
    world.rest()
    world.budget = int(size(512) * 1.3)
    assert {task.kind for task in world.rest()} == {"copy"}
    assert world.sides() == [256] * 4
