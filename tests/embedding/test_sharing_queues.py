"""Locks, the frame's budget, and keeping out of the way of the application's frames."""

import threading

import numpy as np
import pytest
import trio

import asyncvk
from tests.simgpu import DISCRETE
from tests.simgpu.program import GRAPHICS

from .engine import TIMEOUT, noise, start, until

KIB = 1024


class WatchedLock:
    """Counts the submissions that were made while it was held."""

    def __init__(self, submissions=lambda: 0):
        self.inner = threading.Lock()
        self.wanted = threading.Event()
        self.threads = set()
        self.covered = 0
        self._submissions = submissions

    def __enter__(self):
        self.threads.add(threading.current_thread())
        self.wanted.set()
        self.inner.acquire()
        self.covered -= self._submissions()

    def __exit__(self, *exc_info):
        self.covered += self._submissions()
        self.inner.release()


@pytest.mark.parametrize("profile", ["nvidia", "two_queues"])
@pytest.mark.simgpu
async def test_every_submission_is_made_under_the_supplied_lock(engine, sim):
    graphics = WatchedLock(lambda: sim.counts().graphics_submissions)
    transfer = WatchedLock(lambda: sim.counts().transfer_submissions)
    with asyncvk.Device.adopt(**engine.arguments(locks=(graphics, transfer))) as device:
        assert device.graphics_queue.lock is graphics
        async with asyncvk.open_uploader(device) as uploader:
            texture, *_ = await uploader.load_many([noise()] * 20, mipmaps=True)
            await uploader.update(texture, noise(4))
            await uploader.read(texture)
            await uploader.sample(texture)
            await uploader.draw(texture)
    counts = sim.counts()
    assert graphics.covered == counts.graphics_submissions >= 5
    assert transfer.covered == counts.transfer_submissions >= 1
    assert threading.current_thread() not in graphics.threads | transfer.threads


async def test_the_event_loop_runs_while_the_application_holds_the_lock(engine, sim):
    lock = WatchedLock()
    with asyncvk.Device.adopt(**engine.arguments(locks=(lock, None))) as device:
        async with asyncvk.open_uploader(device) as uploader:
            with lock.inner:
                upload = uploader.start(noise())
                assert await trio.to_thread.run_sync(lock.wanted.wait, TIMEOUT)
                with pytest.raises(asyncvk.DecodeError):
                    await uploader.load(b"not an image")
                assert (upload.state, sim.counts().graphics_submissions) == ("acquiring", 0)
            assert np.array_equal(await uploader.read(await upload.wait()), noise())


@pytest.mark.parametrize("profile", DISCRETE)
def test_frames_complete_while_the_transfer_queue_is_held(engine, adopted, sim):
    with asyncvk.background_uploader(adopted) as uploader:
        with sim.hold("transfer") as hold:
            future = uploader.load(noise(), mipmaps=True)
            hold.wait()
            for _ in range(10):
                engine.finish(engine.record(GRAPHICS))
            assert sim.counts().graphics_submissions == 10
            assert not future.done()
        assert future.result(TIMEOUT).levels == 5


@pytest.mark.parametrize("profile", ["nvidia", "native"])
def test_a_frame_copies_no_more_than_its_budget(device, sim):
    with asyncvk.background_uploader(device, frame_bytes=50 * KIB) as uploader:
        uploads = [start(uploader, noise(64))[0] for _ in range(9)]  # of 16 KiB: three to a frame
        for done in (3, 6, 9):
            expected = ["ready"] * done + ["staged"] * (9 - done)
            until(lambda: sorted(upload.state for upload in uploads) == expected)  # noqa: B023
            assert sim.counts().copy_commands == done
            uploader.next_frame()


@pytest.mark.parametrize("profile", ["nvidia", "amd", "whole_levels", "native"])
@pytest.mark.parametrize(("frame_bytes", "least_frames"), [(64 * KIB, 4), (1, 64)])
def test_a_texture_above_the_budget_gets_through(engine, adopted, frame_bytes, least_frames):
    pixels = noise(256)  # 256 KiB
    with asyncvk.background_uploader(
        adopted, acquire="manual", frame_bytes=frame_bytes
    ) as uploader:
        texture = engine.frames_until(uploader, uploader.load(pixels))
        assert engine.frame(uploader).signal_value > least_frames
        assert uploader.statistics().batches >= least_frames
        assert np.array_equal(engine.frames_until(uploader, uploader.read(texture)), pixels)


def test_closing_needs_no_more_budget(device):
    with asyncvk.background_uploader(device, frame_bytes=4 * KIB) as uploader:
        upload, future = start(uploader, noise(256))
        until(lambda: upload.state == "copying")
    assert isinstance(future.exception(0), asyncvk.ClosedError)
