"""`background_uploader`, from a plain thread and from asyncio."""

import asyncio
import concurrent.futures
import inspect
import io
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import trio

import asyncvk
from tests.support import encode

from .engine import TIMEOUT, assert_comes_to_hold_nothing, noise, until


class SlowFile(io.BytesIO):
    """A PNG that cannot be read until `gate` is set."""

    def __init__(self):
        super().__init__(encode(noise()))
        self.reading, self.gate = threading.Event(), threading.Event()

    def read(self, *size):
        self.reading.set()
        assert self.gate.wait(TIMEOUT)
        return super().read(*size)


@contextmanager
def loop_held(background):
    """Keeps the uploader's thread busy, so that it finds all calls of the block at once."""
    busy, gate = threading.Event(), threading.Event()

    async def block():
        busy.set()
        gate.wait(TIMEOUT)

    background.run(block)
    assert busy.wait(TIMEOUT)
    try:
        yield
    finally:
        gate.set()


def own_threads():
    return {thread for thread in threading.enumerate() if thread.name.startswith("asyncvk")}


def test_results(background, device):
    future = background.load(noise(), mipmaps=True)
    assert isinstance(future, concurrent.futures.Future)
    texture = future.result(TIMEOUT)
    assert np.array_equal(background.read(texture).result(TIMEOUT), noise())
    many = background.load_many([noise(4), noise(8)]).result(TIMEOUT)
    assert [each.width for each in many] == [4, 8]
    assert background.load_cube([noise()] * 6).result(TIMEOUT).kind == "cube"
    assert background.statistics().live_textures == 4
    assert background.device is device


def test_every_async_method_is_bridged():
    methods = inspect.getmembers(asyncvk.Uploader, inspect.iscoroutinefunction)
    assert len(methods) >= 10
    for name, method in methods:
        assert getattr(asyncvk.BackgroundUploader, name).__doc__ == method.__doc__


def test_errors_arrive_in_the_future(background, tmp_path):
    for future, error in [
        (background.load(tmp_path / "missing.png"), FileNotFoundError),
        (background.load(b"not an image"), asyncvk.DecodeError),
        (background.load_many([noise(), b"not an image"]), asyncvk.DecodeError),
        (background.load(3), TypeError),
        (background.load(noise(), mipmap=True), TypeError),
    ]:
        assert type(future.exception(TIMEOUT)) is error
    assert_comes_to_hold_nothing(background)


def test_calls_take_effect_in_their_order(background):
    texture = background.load(noise()).result(TIMEOUT)
    for seed in range(0, 40, 2):  # Trio starts tasks in an order of its own choosing.
        with loop_held(background):
            background.update(texture, noise(seed=seed))
            background.update(texture, noise(seed=seed + 1))
            read = background.read(texture)
        assert np.array_equal(read.result(TIMEOUT), noise(seed=seed + 1))


def test_many_threads_at_once(background):
    def round_trip(seed):
        with background.load(noise(seed=seed)).result(TIMEOUT) as texture:
            return np.array_equal(background.read(texture).result(TIMEOUT), noise(seed=seed))

    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        assert all(pool.map(round_trip, range(30)))
    assert_comes_to_hold_nothing(background)


def test_cancel_before_it_starts(background):
    file = SlowFile()
    with loop_held(background):
        future = background.load(file)
        assert future.cancel()
    assert concurrent.futures.wait([future], TIMEOUT).done
    assert_comes_to_hold_nothing(background)
    assert not file.reading.is_set()


def test_cancel_while_queued_and_while_decoding(device, sim):
    with asyncvk.background_uploader(device, workers=1) as uploader:
        first, second = SlowFile(), SlowFile()
        decoding, queued = uploader.load(first), uploader.load(second)
        assert first.reading.wait(TIMEOUT)
        until(lambda: uploader.statistics().pending == 2)
        assert decoding.cancel()
        assert queued.cancel()
        assert not concurrent.futures.wait([decoding, queued], TIMEOUT).not_done
        first.gate.set()
        assert_comes_to_hold_nothing(uploader)
        assert not second.reading.is_set()
        assert sim.counts().calls["vkCmdCopyBufferToImage"] == 0


@pytest.mark.parametrize("queue", ["transfer", "graphics"])
def test_cancel_while_the_gpu_has_it(background, sim, queue):
    with sim.hold(queue) as hold:
        future = background.load(noise(), mipmaps=True)
        hold.wait()
        assert future.cancel()
        assert concurrent.futures.wait([future], TIMEOUT).done
    assert_comes_to_hold_nothing(background)
    assert background.statistics().uploads == 0


@pytest.mark.parametrize("method", ["load_many", "load_atlas"])
def test_cancel_at_the_last_moment(background, monkeypatch, method):
    """The work is done, and the future is cancelled just before it gets the result."""
    claim = concurrent.futures.Future.set_running_or_notify_cancel
    monkeypatch.setattr(
        concurrent.futures.Future,
        "set_running_or_notify_cancel",
        lambda future: future.cancel() and claim(future),
    )
    sources = {"a": noise(), "b": noise(8)}
    future = getattr(background, method)(sources if method == "load_atlas" else sources.values())
    assert concurrent.futures.wait([future], TIMEOUT).done
    monkeypatch.undo()
    assert background.statistics().uploads > 0
    assert_comes_to_hold_nothing(background)


def test_asyncio(background, sim):
    async def main():
        texture = await asyncio.wrap_future(background.load(noise()))
        assert np.array_equal(await asyncio.wrap_future(background.read(texture)), noise())
        texture.close()
        with pytest.raises(asyncvk.DecodeError):
            await asyncio.wrap_future(background.load(b"not an image"))

        with sim.hold("transfer") as hold:
            future = background.load(noise())
            await asyncio.to_thread(hold.wait)
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(asyncio.wrap_future(future), 0)
            assert (await asyncio.to_thread(concurrent.futures.wait, [future], TIMEOUT)).done
            assert future.cancelled()

    asyncio.run(main())
    assert_comes_to_hold_nothing(background)
    assert background.statistics().uploads == 1


@pytest.mark.parametrize("profile", ["native"])
@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"queue": "transfer"}, asyncvk.DeviceError),
        ({"workers": 0}, ValueError),
        ({"threads": 2}, TypeError),
    ],
)
def test_failure_to_open(device, options, error):
    before = own_threads()
    with pytest.raises(error), asyncvk.background_uploader(device, **options):
        pytest.fail("it opened")
    assert own_threads() <= before


def test_closing(device):
    async def with_children():
        async with trio.open_nursery() as nursery:
            nursery.start_soon(trio.sleep_forever)
            await trio.sleep_forever()

    file = SlowFile()
    with asyncvk.background_uploader(device) as uploader:
        texture = uploader.load(noise()).result(TIMEOUT)
        pending = [uploader.run(with_children), uploader.load(file)]
        assert file.reading.wait(TIMEOUT)
    file.gate.set()
    assert [type(future.exception(0)) for future in pending] == [asyncvk.ClosedError] * 2
    assert texture.closed
    for use in (lambda: uploader.load(noise()), uploader.sampler, uploader.next_frame):
        with pytest.raises(asyncvk.ClosedError):
            use()
    assert uploader.statistics().live_textures == 0


def test_closing_at_once_ends_every_future(device):
    with asyncvk.background_uploader(device) as uploader:
        futures = [uploader.load(noise()) for _ in range(200)]
    assert {type(future.exception(0)) for future in futures} <= {type(None), asyncvk.ClosedError}


@pytest.mark.parametrize("error", [KeyError("mine"), KeyboardInterrupt()])
def test_an_exception_in_the_body_comes_out_as_itself(device, sim, error):
    def body():
        with asyncvk.background_uploader(device) as uploader:
            uploader.load(noise()).result(TIMEOUT)
            raise error

    before = own_threads()
    with pytest.raises(type(error)) as caught:
        body()
    assert caught.value is error
    assert "VkImage" not in sim.live_objects()
    until(lambda: own_threads() <= before)
