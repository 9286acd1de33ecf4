"""Small tools that the tests on the device share."""

import io
import os
import threading

import numpy as np
import trio
from PIL import Image

from asyncvk._decode import Picture
from asyncvk._formats import FORMATS, Spec

KIB, MIB = 1 << 10, 1 << 20


def noise(height, width, seed=0, channels=4):
    return np.random.default_rng(seed).integers(0, 256, (height, width, channels), np.uint8)


def encode(pixels, format="PNG", **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return file.getvalue()


def to_linear(encoded):
    """The sRGB curve, from 0..1 to 0..1."""
    encoded = np.asarray(encoded, np.float64)
    return np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)


def as_sampled(rgba8):
    """What a shader should fetch from 8-bit colour."""
    scaled = rgba8 / 255
    return np.concatenate([to_linear(scaled[..., :3]), scaled[..., 3:]], axis=-1)


def open_descriptors():
    def is_open(descriptor):
        try:
            return bool(os.fstat(descriptor))
        except OSError:
            return False

    return list(filter(is_open, range(1024)))


async def until(condition):
    """Wait for another thread to bring something about. The limit only turns a hang to an error."""
    with trio.fail_after(60):
        while not condition():
            await trio.sleep(0.001)


async def assert_idle(uploader, live=0):
    """Once cancelled work has come back, nothing may be held but `live` textures."""
    await until(lambda: uploader.statistics().pending == 0)
    statistics = uploader.statistics()
    assert (statistics.live_textures, statistics.staging_in_use) == (live, 0)
    if not live:
        assert statistics.device_bytes == 0


async def assert_holds(uploader, texture, pixels, **where):
    np.testing.assert_array_equal(await uploader.read(texture, **where), pixels, strict=True)


class Gate(io.BytesIO):
    """A file that keeps its worker waiting until `open`, or the end of its `with` block."""

    def __init__(self, pixels=None):
        super().__init__(encode(noise(4, 4) if pixels is None else pixels))
        self._entered, self._opened = threading.Event(), threading.Event()

    def read(self, size=-1):
        self._entered.set()
        assert self._opened.wait(60)
        return super().read(size)

    async def entered(self):
        await until(self._entered.is_set)

    def open(self):
        self._opened.set()

    def __exit__(self, *exc_info):
        self.open()


class Busy(Picture):
    """Like a `Gate`, but what it keeps waiting is a decoder."""

    def __init__(self):
        self.spec = Spec(FORMATS["R8G8B8A8_SRGB"], 4, 4)
        self._gate = Gate()
        self._subtasks = [self._gate.read]
        self.entered, self.open = self._gate.entered, self._gate.open

    def subtasks(self):
        subtasks, self._subtasks = self._subtasks, []
        return subtasks

    def write(self, out):
        out[:] = 0

    def __enter__(self):
        return self

    def __exit__(self, *exc_info):
        self.open()


class Logged(io.BytesIO):
    """A file that adds its label to a list when a worker starts on it."""

    def __init__(self, data, label, log):
        super().__init__(data)
        self._label, self._log = label, log

    def read(self, size=-1):
        if not self.tell():
            self._log.append(self._label)
        return super().read(size)
