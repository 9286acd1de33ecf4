"""Runs one test under Trio and under asyncio, with AnyIO as the language of both."""

import inspect
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import anyio
import pytest

import asyncvk

ROOT = Path(__file__).parents[2]


def _in_loops(*loops):
    def decorate(test):
        """The test's `uploader` is opened in its loop. Its other arguments are fixtures."""
        names = list(inspect.signature(test).parameters)

        def run(loop, **fixtures):
            async def main():
                if "uploader" not in names:
                    return await test(**{name: fixtures[name] for name in names})
                async with asyncvk.open_uploader(fixtures["device"]) as fixtures["uploader"]:
                    await test(**{name: fixtures[name] for name in names})

            anyio.run(main, backend=loop)

        wanted = dict.fromkeys(["loop", *("device" if n == "uploader" else n for n in names)])
        run.__signature__ = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in wanted]
        )
        return pytest.mark.parametrize("loop", loops)(run)

    return decorate


in_both_loops = _in_loops("trio", "asyncio")
in_asyncio = _in_loops("asyncio")


async def until(condition):
    with anyio.fail_after(60):
        while not condition():
            await anyio.sleep(0.001)


async def assert_idle(uploader, live=0):
    def idle():
        statistics = uploader.statistics()
        return (statistics.pending, statistics.live_textures, statistics.staging_in_use)

    await until(lambda: idle()[0] == 0)
    assert idle() == (0, live, 0)


def own_threads():
    return {thread for thread in threading.enumerate() if thread.name.startswith("asyncvk")}


def run_program(sim, text):
    """A whole interpreter, under validation. Its `pixels` are a small image."""
    start = "import asyncvk, numpy\npixels = numpy.zeros((8, 8, 4), 'u1')\n"
    return subprocess.run(
        [sys.executable, "-W", "error", "-c", start + textwrap.dedent(text)],
        cwd=ROOT,
        env=sim.environment(),
        capture_output=True,
        text=True,
        timeout=120,
    )
