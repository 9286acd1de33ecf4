"""Whatever is left open, the interpreter exits, and neither it nor validation has more to say."""

import os
import time

import numpy as np
import pytest
import trio

import asyncvk

from .support import run_program

LEFT_OPEN = {
    "a finaliser that closes, after an exit handler that loads": """
        import atexit

        class Game:
            def __init__(self):
                self.device = asyncvk.Device.create()
                self.uploader = asyncvk.BackgroundUploader.open(self.device)

            def __del__(self):
                self.uploader.close()
                self.device.close()

        atexit.register(lambda: game.uploader.load(pixels).result())
        game = Game()
    """,
    "loads in flight, a stuck source and the device": """
        import threading

        class Stuck:
            def read(self, size=-1):
                threading.Event().wait()

        uploader = asyncvk.BackgroundUploader.open(asyncvk.Device.create())
        uploader.load(Stuck())
        large = numpy.zeros((512, 512, 4), "u1")
        futures = [uploader.load(large, mipmaps=True) for _ in range(200)]
        uploader.load_many([pixels] * 2000)
        futures[0].result()
    """,
    "manual mode, with no frame to come": """
        import time

        uploader = asyncvk.BackgroundUploader.open(acquire="manual")
        uploader.load(pixels)
        while not uploader.statistics().batches:
            time.sleep(0.001)
    """,
    "a fork, in which the scheduler's thread holds a lock for ever": """
        import os, threading, trio, warnings

        async def hold():
            with trio.lowlevel.current_trio_token()._reentry_queue.lock:
                held.set()
                forked.wait()

        warnings.simplefilter("ignore", DeprecationWarning)  # of forking with threads
        held, forked = threading.Event(), threading.Event()
        uploader = asyncvk.BackgroundUploader.open()
        uploader.run(hold)
        held.wait()
        if not (child := os.fork()):
            uploader.close()
            os._exit(0)
        forked.set()
        assert os.waitpid(child, 0)[1] == 0
    """,
    "a texture that waits for a frame that never comes": """
        from asyncvk._upload.submit import waiting

        async def load():
            upload = uploader.uploader.start(pixels)
            (await upload.wait()).close(after=(upload.semaphore, 1 << 20))

        waiting.GRACE_SECONDS = 3600
        device = asyncvk.Device.create()
        uploader = asyncvk.BackgroundUploader.open(device)
        uploader.run(load).result()
        last = type("Last", (), {"__del__": lambda _, close=device.close: close()})()
    """,
    "an asyncio loop that was given up": """
        import asyncio

        async def use():
            async with asyncvk.open_uploader() as uploader:
                loop.stop()
                await uploader.load_many([pixels] * 500)

        loop = asyncio.new_event_loop()
        loop.set_exception_handler(lambda *_: None)  # "Task was destroyed but it is pending"
        task = loop.create_task(use())
        loop.run_forever()
        loop.close()
    """,
}


@pytest.mark.parametrize("program", LEFT_OPEN.values(), ids=LEFT_OPEN)
def test_left_open(sim, program):
    if "os.fork" in program and not hasattr(os, "fork"):
        pytest.skip("there is no fork")
    result = run_program(sim, program)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("module", "function", "call"),
    [
        ("_upload.admit.scheduler", "Scheduler._queue_admitted", "load(pixels)"),
        ("_fronts.trio_thread", "TrioThread._soon", "load_many([pixels])"),
        ("_decode.formats.raster", "Raster.rows", "load_many([pixels] * 200, max_size=4)"),
    ],
    ids=["under the scheduler's lock", "under the lock for calls", "on a codec's extra thread"],
)
def test_a_finaliser_or_signal_handler_closes_in_the_middle_of(sim, module, function, call):
    program = f"""
        import faulthandler, threading, time, asyncvk.{module} as module

        def interrupted(self, *arguments):
            if threading.current_thread().name.startswith("asyncvk"):
                time.sleep(0.01 * ("rows" in {function!r}))  # as if it had waited for the GIL
            elif not closed.is_set():
                closed.set()
                uploader.close()
            return original(self, *arguments)

        faulthandler.dump_traceback_later(20, exit=True)
        uploader, closed = asyncvk.BackgroundUploader.open(), threading.Event()
        original, module.{function} = module.{function}, interrupted
        uploader.{call}
        closed.wait()
        uploader.close()
    """
    result = run_program(sim, program)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_an_error_with_the_uploader_on_an_exit_stack(sim):
    program = """
        import contextlib

        stack = contextlib.ExitStack()
        future = stack.enter_context(asyncvk.background_uploader()).load(pixels)
        raise KeyError("mine")
    """
    result = run_program(sim, program)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.count("Traceback") == 1
    assert result.stderr.endswith("KeyError: 'mine'\n")


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_in_asyncio(sim, presses):
    program = f"""
        import asyncio, signal

        def progress(done, total):
            for _ in range({presses} if done == 10 else 0):
                signal.raise_signal(signal.SIGINT)

        async def main():
            async with asyncvk.open_uploader(device) as uploader:
                await uploader.load_many([pixels] * 5000, progress=progress)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        with asyncvk.Device.create() as device:
            try:
                asyncio.run(main())
            except KeyboardInterrupt:
                print("interrupted")
    """
    result = run_program(sim, program)
    assert (result.returncode, result.stdout, result.stderr) == (0, "interrupted\n", "")


def test_a_trio_run_that_ends_with_a_load_under_way_closes_its_uploader(sim, device):
    left_open = []

    async def main():
        left_open.append(opening := asyncvk.open_uploader(device))
        uploader = await opening.__aenter__()
        upload = uploader.start(np.zeros((2048, 2048, 4), np.uint8))
        while upload.state in ("queued", "decoding"):
            time.sleep(0.001)

    trio.run(main)
    assert set(sim.live_objects()) <= {"VkInstance", "VkDevice"}
