"""With frames in flight: what they use outlives them, and any history keeps budget and pixels."""

import io
import itertools
import threading
import time

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import asyncvk
from tests.embedding.engine import points, until
from tests.simgpu.program import GRAPHICS
from tests.support import KIB, MIB

from .support import SAMPLED, Frames, application, chain, files, flat, sides, size, stored

MODES = [
    {},
    {"acquire": "manual"},
    {"frame_bytes": 128 * KIB},
    {"acquire": "manual", "frame_bytes": 128 * KIB, "queue": "graphics"},
]


@pytest.mark.parametrize("mode", MODES, ids=lambda mode: "-".join(mode) or "auto")
def test_a_camera_that_moves_along_a_row(sim, engine, tmp_path, mode):
    with application(engine, budget := 3 * size(256), **mode) as frames:
        entries = [frames.pool.get(path) for path in files(tmp_path, 6, 256)]
        for near in range(5):
            for index, entry in enumerate(entries):
                entry.want(256 if index - near in (0, 1) else 0)
            frames.until_at_rest(entries)
            assert sides(entries[near : near + 2]) == [256, 256]
        for seed, entry in enumerate(entries):
            np.testing.assert_array_equal(frames.read(entry), chain(256, seed)[entry.texture.width])
    assert sim.counts().peak_image_bytes <= budget


@pytest.mark.parametrize("acquire", ["auto", "manual"])
def test_a_placeholder_can_be_used_in_the_very_next_submission(sim, engine, acquire):
    with application(engine, MIB, acquire=acquire) as frames:
        entries = [frames.pool.get(b"broken")]
        frames.draw(entries)
        assert frames.read(entries[0]).tolist() == [[[128, 128, 128, 255]]]

        commands = engine.record(GRAPHICS)  # and in the middle of a frame
        handoff = acquire == "manual" and frames.uploader.record_acquires(commands.handle)
        entries.append(frames.pool.get(b"late", placeholder=(9, 0, 0)))
        commands.barrier(entries[1].texture.image, SAMPLED, SAMPLED, levels=(0, 1))
        engine.finish(commands, **(points(handoff) if handoff else {}))
        frames.until_at_rest(entries)
        assert frames.read(entries[1]).tolist() == [[[9, 0, 0, 255]]]


def test_old_textures_and_slots_wait_for_frames_and_count_meanwhile(sim, engine):
    with application(engine, budget := size(256) * 3 // 2) as frames:
        pool, first = frames.pool, frames.pool.get(flat(256, 1))
        frames.until_at_rest([first])
        old = first.texture
        with sim.hold("graphics"):
            frames.draw([first], wait=False)
            first.close()
            second = pool.get(flat(256, 2))
            for _ in range(20):
                pool.advance(after=frames.latest)
                assert second.texture.width == 1
                time.sleep(0.002)
            assert old.closed
            assert sim.counts().image_bytes > size(256) * 0.9
            assert pool.statistics().resident_bytes >= sim.counts().image_bytes
            assert (second.slot, pool.get(b"third").slot) == (1, 2)
        frames.until([second], lambda: second.texture.width == 256)
        names = (b"%d" % number for number in itertools.count())
        until(lambda: pool.get(next(names)).slot == 0)
    assert sim.counts().peak_image_bytes <= budget


@pytest.mark.parametrize("acquire", ["auto", "manual"])
def test_a_pool_that_closes_waits_for_the_last_frames(sim, engine, acquire):
    with application(engine, MIB, acquire=acquire) as frames:
        entry = frames.pool.get(flat(64, 1))
        frames.until_at_rest([entry])
        frames.finish()
        with sim.hold("graphics"):
            commands = engine.record(GRAPHICS)
            handoff = acquire == "manual" and frames.uploader.record_acquires(commands.handle)
            commands.barrier(entry.texture.image, SAMPLED, SAMPLED, levels=(0, 1))
            given = points(handoff) if handoff else {"wait": None, "signal": None}
            frames.submit(commands, **given)
            frames.pool.close()
            time.sleep(0.05)
            assert entry.texture.closed
            assert sim.live_objects()["VkImage"] == 2
        until(lambda: "VkImage" not in sim.live_objects())


def test_the_last_frames_are_waited_for_though_the_uploader_closes_next(sim, engine):
    with application(engine, MIB) as frames:
        entry = frames.pool.get(flat(64, 1))
        frames.until_at_rest([entry])
        frames.finish()
        closing = threading.Thread(target=lambda: (frames.pool.close(), frames.uploader.close()))
        with sim.hold("graphics"):
            commands = engine.record(GRAPHICS)
            commands.barrier(entry.texture.image, SAMPLED, SAMPLED, levels=(0, 1))
            frames.submit(commands, wait=None, signal=None)
            closing.start()
            closing.join(0.3)
            assert sim.live_objects().get("VkImage") == 2
        closing.join()
        assert "VkImage" not in sim.live_objects()


def test_advance_makes_no_vulkan_call(sim, engine, tmp_path):
    with application(engine, 2 * size(256)) as frames:
        entries = [frames.pool.get(path) for path in files(tmp_path, 3, 256)]
        functions = ["vkCreateImage", "vkDestroyImage", "vkQueueSubmit", "vkWaitSemaphores"]
        for function in functions:
            sim.callers(function)
        for entry in entries:
            entry.want(256, priority=entry.slot + 1)
            until(lambda: [frames.pool.advance(after=frames.latest)] and entry.texture.width == 256)  # noqa: B023
        for function in functions:
            callers = sim.callers(function)
            assert callers
            assert threading.get_native_id() not in callers


@pytest.mark.parametrize(
    ("profile", "mode"),
    [("nvidia", MODES[0]), ("amd", MODES[1]), ("whole_levels", MODES[2])],
    ids=["auto", "manual", "paced"],
)
def test_any_history_holds_the_budget_and_the_pixels(sim, engine, mode):
    budget = 2 * size(256)
    chains = [chain(side, seed) for seed, side in enumerate([256, 256, 256, 128, 512, 32])]
    sources = list(map(stored, chains))
    some, which = st.integers(0, 99), st.integers(0, len(chains) - 1)

    class Machine(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.frames = Frames(engine, uploader, uploader.pool(budget), "acquire" in mode)
            self.contents = {}  # for each entry, those that it may be showing, the newest last
            self.textures = {}

        def pick(self, index):
            return list(self.contents)[index % len(self.contents)]

        @precondition(lambda self: len(self.contents) < 8)
        @rule(index=which, red=st.sampled_from([None, 10, 20]))
        def get(self, index, red):
            entry = self.frames.pool.get(
                io.BufferedReader(io.BytesIO(sources[index])), placeholder=red and (red, 0, 0)
            )
            assert entry.slot not in [other.slot for other in self.contents]
            self.contents[entry], self.textures[entry] = [index], None

        @precondition(lambda self: self.contents)
        @rule(index=some, pixels=st.sampled_from([0, 100, 256, 600]), priority=st.integers(0, 2))
        def want(self, index, pixels, priority):
            self.pick(index).want(pixels, priority)

        @precondition(lambda self: self.contents)
        @rule(index=some, new=which, broken=st.sampled_from([False, False, True]))
        def replace(self, index, new, broken):
            self.pick(index).replace(sources[new][: -9 if broken else None])
            self.contents[self.pick(index)].append(None if broken else new)

        @precondition(lambda self: len(self.contents) > 2)
        @rule(index=some)
        def close(self, index):
            (entry := self.pick(index)).close()
            del self.contents[entry], self.textures[entry]

        @rule(count=st.integers(1, 6))
        def draw(self, count):
            for _ in range(count):
                for entry in self.frames.draw(self.contents):
                    assert entry.texture is not self.textures[entry]
                    self.textures[entry] = entry.texture
                time.sleep(0.001)

        @precondition(lambda self: self.contents)
        @rule(index=some)
        def look(self, index):
            self.check(entry := self.pick(index), self.contents[entry])

        def check(self, entry, allowed):
            if (side := entry.texture.width) > 1:
                texels = self.frames.read(entry)
                options = [chains[index].get(side) for index in allowed if index is not None]
                assert any(np.array_equal(texels, option) for option in options)

        @invariant()
        def holds(self):
            assert sim.counts().peak_image_bytes <= budget
            assert self.frames.pool.statistics().resident_bytes <= budget
            assert all(bound in (None, entry.texture) for entry, bound in self.textures.items())

        def teardown(self):
            try:
                self.frames.until_at_rest(self.contents)
                contended = self.frames.pool.statistics().wanted_bytes > budget - size(64)
                for entry, history in self.contents.items():
                    assert (entry.error is None) == (history[-1] is not None)
                    assert entry.error or entry.sharp or contended
                    self.check(entry, history if entry.error else history[-1:])
            finally:
                self.frames.draw(())
                self.frames.finish()
                self.frames.pool.close()
                until(lambda: [manual and engine.frame(uploader)] and not sim.counts().image_bytes)

    manual = "acquire" in mode
    with engine.adopt() as device, asyncvk.background_uploader(device, **mode) as uploader:
        limits = settings(max_examples=6, stateful_step_count=50, phases=["generate"])
        run_state_machine_as_test(Machine, settings=limits)
    assert sim.counts().calls["vkCmdCopyImage"]


@pytest.mark.parametrize("given", [True, False])
def test_closing_spares_a_frame_that_was_submitted_after_its_acquires(sim, engine, given):
    with application(engine, MIB, acquire="manual") as frames:
        entry = frames.pool.get(flat(64, 1))
        frames.until_at_rest([entry])
        frames.begin()
        frames.finish()
        with sim.hold("graphics"):
            frames.end([entry])
            frames.pool.close(*[frames.latest] * given)
            time.sleep(0.1)
            assert sim.live_objects()["VkImage"] == 2
        until(lambda: [given or engine.frame(frames.uploader)] and not sim.counts().image_bytes)


def test_a_slot_that_is_bound_as_advance_says_never_names_a_closed_texture(engine):
    with application(engine, MIB) as frames:
        bound = {}
        for source in [flat(8, 1), b"broken", flat(8, 2)]:
            with frames.pool.get(source) as entry:
                for _ in range(10):
                    bound |= {each.slot: each.texture for each in frames.draw([entry])}
                    assert bound.get(entry.slot) is entry.texture
                    time.sleep(0.002)
            frames.draw([])
            frames.finish()
