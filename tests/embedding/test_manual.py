"""With `acquire="manual"`, the graphics queue is the application's alone."""

import numpy as np
import pytest

import asyncvk
from asyncvk._upload.submit import waiting
from asyncvk._upload.submit.batching import BatchQueue
from tests.simgpu import every_profile
from tests.simgpu.program import GRAPHICS

from .engine import TIMEOUT, assert_comes_to_hold_nothing, noise, number, points, start, until

with_and_without_a_transfer_queue = pytest.mark.parametrize("profile", ["nvidia", "native"])


@pytest.fixture
def manual(adopted):
    with asyncvk.background_uploader(adopted, acquire="manual") as uploader:
        yield uploader


def waiting_for_a_frame(uploader):
    upload, future = start(uploader, noise())
    last_stop = "acquiring" if uploader.device.transfer_queue else "staged"
    until(lambda: upload.state == last_stop)
    return upload, future


def record_until_taken(engine, uploader, sim):
    """Frames that are recorded and not submitted, the last of which has a load's commands."""
    _, future = waiting_for_a_frame(uploader)
    barriers, frames = sim.counts().calls["vkCmdPipelineBarrier"], []

    def record():
        commands = engine.record(GRAPHICS)
        frames.append((commands, uploader.record_acquires(commands.handle)))
        return sim.counts().calls["vkCmdPipelineBarrier"] > barriers

    until(record)
    return future, frames


@every_profile
def test_everything_works_through_the_applications_frames(engine, manual, sim):
    def result(future):
        return engine.frames_until(manual, future)

    pixels = noise(32)
    texture = result(manual.load(pixels, srgb=False, mipmaps=True))
    assert np.array_equal(result(manual.read(texture)), pixels)
    for _ in ("loaded", "updated"):
        halved = pixels.reshape(16, 2, 16, 2, 4).mean(axis=(1, 3))
        assert np.abs(result(manual.read(texture, level=1)) - halved).max() <= 1
        pixels = pixels.copy()
        pixels[8:16, 4:12] = noise(8, seed=1)
        result(manual.update(texture, noise(8, seed=1), x=4, y=8))
    assert np.allclose(result(manual.sample(texture)), pixels / 255, atol=1e-3)
    frames = engine.frame(manual).signal_value
    assert sim.counts().graphics_submissions == frames


def test_copies_can_go_into_the_frames_too(engine, adopted, sim):
    with asyncvk.background_uploader(adopted, acquire="manual", queue="graphics") as uploader:
        texture = engine.frames_until(uploader, uploader.load(noise()))
        assert np.array_equal(engine.frames_until(uploader, uploader.read(texture)), noise())
        frames = engine.frame(uploader).signal_value
    assert sim.counts().submissions == {GRAPHICS: frames}


def test_the_wait_has_been_reached_already(engine, manual, sim):
    with sim.hold("transfer") as hold:
        future = manual.load(noise())
        hold.wait()
        assert engine.frame(manual).wait_value == 0
    until(lambda: engine.frame(manual).wait_value == 1)
    assert future.result(TIMEOUT).width == 16


@with_and_without_a_transfer_queue
def test_a_texture_is_not_ready_until_its_frame_has_run(engine, manual, sim):
    future, frames = record_until_taken(engine, manual, sim)
    with pytest.raises(TimeoutError):
        future.result(0.15)  # longer than one of the lane's waits
    for commands, handoff in frames:
        engine.finish(commands, **points(handoff))
    assert future.result(TIMEOUT).width == 16


@with_and_without_a_transfer_queue
def test_cancelling_needs_no_frame(engine, manual):
    texture = engine.frames_until(manual, manual.load(noise()))
    loading, reading = manual.load(noise()), manual.read(texture)
    until(lambda: manual.statistics().pending == 2)
    waiting_for_a_frame(manual)  # then the one before it has come as far
    assert loading.cancel()
    assert reading.cancel()
    until(lambda: manual.statistics().pending == 1)
    texture.close()
    until(lambda: manual.statistics().live_textures == 0)


@with_and_without_a_transfer_queue
def test_closing_needs_no_frame(engine, adopted, monkeypatch):
    monkeypatch.setattr(waiting, "GRACE_SECONDS", 3600)
    with asyncvk.background_uploader(adopted, acquire="manual") as uploader:
        texture = engine.frames_until(uploader, uploader.load(noise()))
        futures = [uploader.update(texture, noise(4)), uploader.read(texture)]
        futures.append(waiting_for_a_frame(uploader)[1])
    assert [type(future.exception(0)) for future in futures] == [asyncvk.ClosedError] * 3
    with pytest.raises(asyncvk.ClosedError):
        uploader.record_acquires(engine.record(GRAPHICS).handle)


@with_and_without_a_transfer_queue
def test_cancelling_keeps_what_a_recorded_frame_uses(engine, manual, sim):
    async def cancel(upload):
        return upload.cancel()

    upload, _ = waiting_for_a_frame(manual)
    _, frames = record_until_taken(engine, manual, sim)
    assert manual.run(cancel, upload).result(TIMEOUT)
    assert sim.live_objects()["VkImage"] == 2
    for commands, handoff in frames:
        engine.finish(commands, **points(handoff))
    until(lambda: sim.live_objects()["VkImage"] == 1)


@with_and_without_a_transfer_queue
def test_a_frame_that_is_never_submitted_does_not_hang_closing(engine, adopted, sim, monkeypatch):
    monkeypatch.setattr(waiting, "GRACE_SECONDS", 0.01)
    with asyncvk.background_uploader(adopted, acquire="manual") as uploader:
        future, _ = record_until_taken(engine, uploader, sim)
    assert isinstance(future.exception(0), asyncvk.ClosedError)
    assert "VkImage" not in sim.live_objects()


def test_a_lost_device_fails_what_was_recorded(engine, manual, sim):
    future, _ = record_until_taken(engine, manual, sim)
    sim.lose_device()
    assert isinstance(future.exception(TIMEOUT), asyncvk.DeviceLostError)
    assert_comes_to_hold_nothing(manual)


def test_the_command_buffer_may_be_an_integer(engine, manual):
    commands = engine.record(GRAPHICS)
    handoff = manual.record_acquires(number(commands.handle))
    engine.finish(commands, **points(handoff))
    assert engine.value(handoff.signal_semaphore) == handoff.signal_value == 1


def test_wrong_uses(engine, adopted, manual):
    with pytest.raises(TypeError, match="VkCommandBuffer"):
        manual.record_acquires(engine.device)
    with asyncvk.background_uploader(adopted) as auto, pytest.raises(ValueError, match="manual"):
        auto.record_acquires(engine.record(GRAPHICS).handle)


def test_ctrl_c_while_recording_loses_no_batch(engine, manual, monkeypatch):
    _, future = waiting_for_a_frame(manual)
    take_now = BatchQueue.take_now

    def interrupted(batch_queue, into):
        until(lambda: take_now(batch_queue, into) or into)
        raise KeyboardInterrupt

    monkeypatch.setattr(BatchQueue, "take_now", interrupted)
    with pytest.raises(KeyboardInterrupt):
        manual.record_acquires(engine.record(GRAPHICS).handle)
    assert isinstance(future.exception(TIMEOUT), asyncvk.ClosedError)
    assert_comes_to_hold_nothing(manual)
