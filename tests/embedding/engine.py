"""An application with a Vulkan device of its own, made without asyncvk."""

import concurrent.futures
import threading
import time

import vulkan as vk

import asyncvk
from tests import support
from tests.simgpu.program import GRAPHICS, Program

TIMEOUT = 30  # only turns a hang into a failure


class Engine(Program):
    """It enables timeline semaphores, and no other feature."""

    def __init__(self, **options):
        super().__init__(**options)
        self.lock = threading.Lock()

    def arguments(self, convert=lambda handle: handle, *, locks=None):
        """For `Device.adopt`, with the queues that `Device.requirements` names."""
        needs = asyncvk.Device.requirements(convert(self.physical))
        graphics_lock, transfer_lock = locks or (self.lock, None)
        transfer = None
        if needs.transfer_family is not None:
            handle = convert(self.queue(needs.transfer_family, needs.transfer_index))
            transfer = asyncvk.Queue(handle, needs.transfer_family, lock=transfer_lock)
        graphics = asyncvk.Queue(convert(self.queue(GRAPHICS)), GRAPHICS, lock=graphics_lock)
        return {
            "instance": convert(self.instance),
            "physical_device": convert(self.physical),
            "device": convert(self.device),
            "graphics_queue": graphics,
            "transfer_queue": transfer,
            "features": ["timelineSemaphore"],
        }

    def adopt(self, **changes):
        return asyncvk.Device.adopt(**self.arguments() | changes)

    def signal(self, semaphore, value):
        # Not vkSignalSemaphore: validation 1.3.239 trips over one that meets a waiting thread.
        self.finish(self.record(GRAPHICS), signal=(semaphore, value))

    def finish(self, commands, **options):
        """Submit to the graphics queue, and wait."""
        with self.lock:
            fence = commands.submit(**options)
        assert self.wait(fence, TIMEOUT * 10**9) == vk.VK_SUCCESS
        self.destroy(fence)
        self.destroy(commands.pool)

    def frame(self, uploader):
        """One frame for an uploader with `acquire="manual"`."""
        commands = self.record(GRAPHICS)
        handoff = uploader.record_acquires(commands.handle)
        self.finish(commands, **points(handoff))
        return handoff

    def frames_until(self, uploader, future):
        """Draw frames until the future is done, and return its result."""
        until(lambda: self.frame(uploader) and concurrent.futures.wait([future], 0.002).done)
        return future.result()


def points(handoff):
    return {
        "wait": (handoff.wait_semaphore, handoff.wait_value),
        "signal": (handoff.signal_semaphore, handoff.signal_value),
    }


def number(handle):
    return int(vk.ffi.cast("uintptr_t", handle))


def noise(size=16, seed=0):
    return support.noise(size, size, seed)


def until(condition):
    """Return the condition's first true value. For changes that nothing announces."""
    deadline = time.monotonic() + TIMEOUT
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.001)
    return value


def start(background, source, **options):
    """An `Upload` on a background uploader, to watch the state of, and a future of its texture."""

    async def begin():
        return background.uploader.start(source, **options)

    upload = background.run(begin).result(TIMEOUT)
    return upload, background.run(upload.wait)


def assert_comes_to_hold_nothing(uploader):
    until(lambda: uploader.statistics().pending == 0)
    until(lambda: uploader.statistics().live_textures == 0)
    statistics = uploader.statistics()
    assert (statistics.staging_in_use, statistics.device_bytes) == (0, 0)
