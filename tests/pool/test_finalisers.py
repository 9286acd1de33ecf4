"""A finaliser can run between any two lines, and may call anything."""

import itertools
import random
import sys
from contextlib import contextmanager, suppress

import pytest
import trio

import asyncvk
from tests.support import assert_idle, until

from .support import files, sides, size


@contextmanager
def interrupted(finaliser):
    """Calls it before each line of asyncvk that this thread runs, as the collector might."""

    def trace(frame, event, _):
        if not frame.f_globals["__name__"].startswith("asyncvk."):
            return None
        if event == "line":
            finaliser()
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(before)


@pytest.mark.parametrize("seed", range(3))
async def test_entries_come_and_go_in_the_middle_of_anything(sim, uploader, tmp_path, seed):
    rng, paths, held = random.Random(seed), files(tmp_path, 8, 256), []

    def act():
        choice = rng.random()
        if len(held) < 4 or choice < 0.25:
            held.append(pool.get(rng.choice(paths)))
        elif choice < 0.5:
            held.pop(rng.randrange(len(held))).close()
        elif choice < 0.6:
            rng.choice(held).replace(rng.choice(paths))
        elif choice < 0.9:
            rng.choice(held).want(rng.choice([0, 100, 256]))
        else:
            pool.statistics()

    with uploader.pool(budget := 3 * size(256)) as pool:
        for _ in range(200):
            with interrupted(lambda: rng.random() < 0.01 and act()):
                with suppress(asyncvk.ClosedError):  # The finaliser has closed that very entry.
                    act()
                pool.advance()
            await trio.sleep(0.001)
        for entry in held:
            entry.want(64)
        with trio.fail_after(60):
            await pool.settle()
        assert min(sides(held)) >= 64
        assert len({entry.slot for entry in held}) == len(set(held)) == pool.statistics().entries
    assert sim.counts().peak_image_bytes <= budget
    await assert_idle(uploader)


async def test_the_pool_closes_or_advances_in_the_middle_of_advance(sim, uploader, tmp_path):
    paths = files(tmp_path, 3, 128)
    for last in range(0, 1500, 37):
        pool, lines = uploader.pool(size(128) + 4 * size(64)), itertools.count()
        entries = [pool.get(path, placeholder=(9, 9, 9)) for path in paths]

        def finaliser(pool=pool, lines=lines, last=last):
            if (line := next(lines)) == last:
                pool.close()
            elif line == last - 1:
                pool.advance()

        with pytest.raises(asyncvk.ClosedError):  # noqa: PT012
            while True:
                with interrupted(finaliser):
                    pool.advance()
                await trio.sleep(0.001)
        assert all(entry.texture.closed for entry in entries)
        await assert_idle(uploader)
    await until(lambda: "VkImage" not in sim.live_objects())
