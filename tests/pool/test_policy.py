"""The policy alone, against a model of a pipeline that takes its time, fails and frees late."""

import ast
import math
import random
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncvk._pool import policy
from asyncvk._pool.policy import Item, Ladder, Planner
from asyncvk._pool.policy.wants import LONG_STEPS


def ladder(side, **traits):
    sides = [side]
    while sides[-1] > 64:
        sides.append(sides[-1] // 2)
    return Ladder(tuple(sides), tuple(map(size, sides)), **traits)


def size(side):
    return side * side * 16 // 3


class World:
    """Keeps books of its own: `live` is every byte that a task has taken and not given back."""

    def __init__(self, budget, seed=None):
        self.planner, self.budget = Planner(budget), budget
        self.rng = None if seed is None else random.Random(seed)
        self.items, self.running, self.held, self.leaving, self.log = [], {}, {}, [], []
        self.live = 0

    def add(self, side, pixels=None, priority=0, **traits):
        self.items.append(item := Item())
        if pixels is not None:
            self.planner.want(item, pixels, priority)
        self.planner.describe(item, ladder(side, **traits), stale=False)
        return item

    def remove(self, item):
        self.items.remove(item)
        self.planner.remove(item)
        self.leaving.append(self.held.pop(item, 0))

    def happens(self, chance=0.6):
        return not self.rng or self.rng.random() < chance

    def frame(self, failures=0):
        leaving, self.leaving = self.leaving, []
        for nbytes in leaving:
            if self.happens():
                self.live -= nbytes
                self.planner.freed(nbytes)
            else:
                self.leaving.append(nbytes)
        for item, task in list(self.running.items()):
            if item.task is task and self.happens():
                del self.running[item]
                if failures and self.happens(failures):
                    self.planner.failed(item)
                    self.leaving.append(task.nbytes)
                else:
                    self.planner.arrived(item)
                    self.leaving.append(self.held.get(item, 0))
                    self.held[item] = task.nbytes
        self.carry_out(self.planner.step())

    def carry_out(self, tasks):
        for task in tasks:
            self.log.append(task)
            if task.kind == "cancel":
                self.leaving.append(self.running.pop(task.item).nbytes)
            elif task.kind == "drop":
                self.leaving.append(self.held.pop(task.item))
            elif task.kind != "refuse":
                assert task.item not in self.running
                assert task.kind == "load" or task.side <= task.item.side
                self.running[task.item] = task
                self.live += task.nbytes
        assert self.live == self.planner.used <= self.budget

    def rest(self):
        """Run until nothing is pending, and return the tasks since the last time."""
        self.planner.hurry()
        for _ in range(3000):
            self.frame()
            planner = self.planner
            if not (planner.pending or planner.undecided or planner.holding or any(self.leaving)):
                log, self.log = self.log, []
                return log
        pytest.fail(f"it never came to rest: {[task[::2] for task in self.log[-10:]]}")

    def sides(self):
        return [item.side for item in self.items]


SIDES = st.sampled_from([16, 64, 100, 256, 300, 512, 1024, 2048])
PIXELS = st.sampled_from([0, 0, 30, 100, 250, 260, 500, 520, 1024, 5000])
PRIORITIES = st.sampled_from([0, 0, 0, 1, -1, 0.5])
INDEX = st.integers(0, 99)
EVENTS = st.lists(
    st.one_of(
        st.tuples(st.just("add"), SIDES, st.none() | PIXELS, st.booleans(), st.booleans()),
        st.tuples(st.just("add"), SIDES, PIXELS, st.just(True), st.booleans()),
        st.tuples(st.just("want"), INDEX, PIXELS, PRIORITIES),
        st.tuples(st.just("replace"), INDEX, SIDES),
        st.tuples(st.sampled_from(["remove", "move"]), INDEX),
        st.tuples(st.just("budget"), st.sampled_from([0.05, 0.6, 1, 1])),
        st.tuples(st.just("frames"), st.integers(1, 12)),
    ),
    min_size=10,
    max_size=80,
)
BUDGETS = st.sampled_from([50_000, 300_000, 1 << 20, 3 << 20, 6 << 20, 24 << 20, 100 << 20])


def play(world, events, failures=0):
    for kind, first, *rest in events:
        if kind == "add":
            world.add(first, rest[0], copyable=rest[1], tail_first=rest[2])
        elif kind == "frames":
            for _ in range(first):
                world.frame(failures)
        elif kind == "budget":
            world.planner.set_budget(int(world.budget * first))
        elif world.items:
            item = world.items[first % len(world.items)]
            if kind == "want":
                world.planner.want(item, *rest)
            elif kind == "remove":
                world.remove(item)
            elif kind == "move":
                if item.side:
                    world.planner.move(item)
            else:
                shown = item.ladder if not item.stale else None
                world.planner.describe(item, ladder(*rest), stale=True)
                if item.goal is None and item.side:  # The pool goes back to what it shows.
                    kept = shown or Ladder((item.side,), (item.nbytes,))
                    world.planner.describe(item, kept, stale=False)
                world.carry_out(world.planner.start_early(item))


@settings(max_examples=150)
@given(BUDGETS, EVENTS, st.integers(0, 99), st.sampled_from([0, 0, 0.2]))
def test_the_budget_holds_and_all_comes_to_rest_at_its_share(budget, events, seed, failures):
    world = World(budget, seed)
    play(world, events, failures)
    world.rest()
    for _ in range(LONG_STEPS):
        world.frame()
    world.rest()
    for item in world.items:
        assert not item.stale
        assert item.goal is None or item.side >= item.ladder.sides[item.goal]
    tails = [item.ladder.sizes[-1] for item in world.items]
    if world.planner.wanted_bytes + max(tails, default=0) <= world.planner.budget:
        for item in world.items:
            assert item.side >= min(item.pixels, item.ladder.sides[0])
    for _ in range(20):
        world.frame()
    assert world.log == []

    for item in list(world.items):
        world.remove(item)
    world.rest()
    assert (world.planner.used, world.planner.wanted_bytes) == (0, 0)


@given(BUDGETS, st.lists(st.tuples(PIXELS, PRIORITIES), min_size=2, max_size=20), st.integers(0, 9))
def test_a_shortage_falls_on_the_lowest_priority_and_evenly_on_equals(budget, wants, seed):
    world = World(max(budget, 1 << 20), seed)
    items = [world.add(1024, 1024) for _ in wants]
    world.rest()
    for item, want in zip(items, wants, strict=True):
        world.planner.want(item, *want)
    world.log += world.rest()
    assert all(item.side >= 64 for item in items)
    for poor in items:
        for rich in items:
            # What `poor` lacks costs no more than the last step of `rich`.
            if poor.goal > poor.wanted and poor.goal > rich.goal:
                assert (rich.priority, rich.goal + 1 - rich.wanted) >= (
                    poor.priority,
                    poor.goal - poor.wanted,
                )


@given(
    st.lists(st.tuples(PRIORITIES, st.integers(1, 30), st.integers(0, 59)), min_size=2, max_size=8)
)
@settings(max_examples=15)
def test_wavering_at_a_boundary_comes_to_rest(waverers):
    world = World(size(1024) * 2)
    items = [world.add(1024, 500, priority) for priority, _, _ in waverers]
    for frame in range(500):
        if frame == 200:
            world.log.clear()
        for item, (priority, period, phase) in zip(items, waverers, strict=True):
            world.planner.want(item, 505 + 15 * ((frame + phase) // period % 2), priority)
        world.frame()
    assert world.log == []


def test_what_flickers_in_and_out_of_sight_comes_to_rest():
    world = World(size(1024) * 3 // 2)
    items = [world.add(1024, 1024), world.add(1024, 0)]
    for frame in range(400):
        if frame == 60:
            world.log.clear()
        for index, item in enumerate(items):
            world.planner.want(item, 1024 * ((frame // 7 + index) % 2), 0)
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
        world.planner.want(item, *want)
    assert [items.index(task.item) for task in world.rest()] == [2, 1, 3, 0]


def test_the_tail_comes_first_only_where_it_is_stored():
    world = World(1 << 30)
    stored, plain = world.add(512, tail_first=True), world.add(512)
    log = world.rest()
    assert [task.side for task in log if task.item is stored] == [64, 512]
    assert [task.side for task in log if task.item is plain] == [512]


def test_unwanted_detail_goes_when_room_is_needed_by_age_and_then_priority():
    world = World(int(size(512) * 3.4))
    items = [world.add(512) for _ in range(3)]
    world.rest()
    world.planner.want(items[2], 0, 9)
    world.frame()
    world.planner.want(items[0], 0, 2)
    world.planner.want(items[1], 0, 1)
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
    world.planner.want(item, 1024, 0)
    assert [(task.kind, task.side) for task in world.rest()] == [("copy", 256), ("load", 1024)]


def test_a_lower_budget_is_reached_by_copies():
    world = World(size(512) * 5)
    for _ in range(4):
        world.add(512)
    world.rest()
    world.planner.set_budget(int(size(512) * 1.3))
    assert {task.kind for task in world.rest()} == {"copy"}
    assert world.sides() == [256] * 4


def test_the_policy_imports_nothing_but_containers():
    found = set()
    for path in Path(policy.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                found.add(node.module)
    plain = {"__future__", "bisect", "collections", "collections.abc", "heapq", "itertools"}
    assert found <= {*plain, "math", "typing"}
