"""The child of a fork is told that it cannot use what it inherited, and leaves it alone."""

import textwrap

import pytest

from .support import run_program

pytestmark = pytest.mark.posix

START = """
    import faulthandler, os, signal, sys, warnings
    faulthandler.enable()
    warnings.simplefilter("ignore", DeprecationWarning)  # of forking with threads

    def in_child():
        if child := os.fork():
            assert (status := os.waitpid(child, 0)[1]) == 0, f"the child ended with {status}"
        else:
            signal.alarm(20)  # turns a hang into a failure
        return not child

    def refused(call):
        try:
            call()
        except asyncvk.ClosedError as error:
            assert "fork" in str(error) and "spawn" in str(error), error
        else:
            raise AssertionError(f"{call} went through")
"""


def run(sim, program):
    result = run_program(sim, textwrap.dedent(START) + textwrap.dedent(program))
    assert (result.returncode, result.stdout, result.stderr) == (0, "", ""), result.stderr


def test_a_background_uploader_refuses_and_the_child_unwinds(sim):
    program = """
        import threading
        from asyncvk._upload.deliver.texture import backing_of
        from tests.support import Gate

        def hold_locks():  # as any of the uploader's threads may, at the moment of the fork
            with backing_of(texture).store._lock, uploader.uploader._scheduler._lock:
                with uploader._thread._lock:
                    held.set()
                    forked.wait()

        with (
            asyncvk.Device.create() as device,
            asyncvk.background_uploader(device) as uploader,
            uploader.load(pixels).result() as texture,
            Gate() as gate,
        ):
            pending = uploader.load(gate)
            held, forked = threading.Event(), threading.Event()
            threading.Thread(target=hold_locks).start()
            held.wait()
            try:
                if child := in_child():
                    refused(lambda: uploader.load(pixels))
                    refused(lambda: uploader.load_many([pixels]))
                    refused(lambda: uploader.read(texture))
                    refused(lambda: asyncvk.BackgroundUploader.open(device))
                    for call in (uploader.pool, uploader.sampler, uploader.statistics):
                        refused(call)
                    refused(pending.result)
                    refused(pending.exception)
                    pending.cancel()
                    sys.exit()
            finally:
                forked.set()
            gate.open()
            assert pending.result().width == 4
            assert (uploader.read(texture).result() == pixels).all()
    """
    run(sim, program)


@pytest.mark.parametrize("loop", ["trio", "asyncio"])
def test_multiprocessing_from_an_event_loop(sim, loop):
    program = f"""
        import anyio, multiprocessing
        from tests.support import Gate

        def child(uploader, upload):
            signal.alarm(20)
            for call in (lambda: uploader.load(pixels), upload.wait):
                refused(lambda: call().send(None))

        async def main():
            async with asyncvk.open_uploader() as uploader:
                arguments = (uploader, upload := uploader.start(gate := Gate()))
                process = multiprocessing.get_context("fork").Process(target=child, args=arguments)
                process.start()
                process.join()
                assert process.exitcode == 0
                gate.open()
                assert (await upload.wait()).width == 4

        anyio.run(main, backend={loop!r})
    """
    run(sim, program)


@pytest.mark.parametrize("loop", ["trio", "asyncio"])
def test_the_child_leaves_an_async_block(sim, loop):
    program = f"""
        import anyio

        async def main():
            try:
                async with asyncvk.open_uploader() as uploader:
                    async with uploader.stream([pixels] * 3) as uploads:
                        if in_child():
                            raise KeyError
                        assert [upload.state async for upload in uploads] == ["ready"] * 3
            except KeyError:
                os._exit(0)  # The loop's own closing would be the parent's too.

        anyio.run(main, backend={loop!r})
    """
    run(sim, program)


def test_the_child_can_open_its_own(sim):
    program = """
        with asyncvk.background_uploader() as inherited:
            if in_child():
                with asyncvk.background_uploader() as own:
                    assert (own.read(own.load(pixels).result()).result() == pixels).all()
                os._exit(0)
            assert inherited.load(pixels).result().width == 8
    """
    run(sim, program)
