"""Each way of getting from files or arrays to finished textures, as its users would write it."""

from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import imagecodecs
import numpy as np
import trio

import asyncvk
from asyncvk._cli.bench.blocking import StagingBuffer, decode_with_pillow
from asyncvk._cli.bench.machine import usable_cores

TUTORIAL = "Tutorial loop"
PILLOW = "wgpu + Pillow"
PILLOW_THREADS = "wgpu + Pillow, threads"
CODECS = "wgpu + imagecodecs"
CODECS_THREADS = "wgpu + imagecodecs, threads"
WRITE_TEXTURE = "wgpu write_texture"
DECODING = "Decoding alone"
DECODING_THREADS = "Decoding alone, threads"
READING = "Reading alone"
COPYING = "A memory copy alone"
MANY = "asyncvk load_many"
CONCURRENT = "asyncvk concurrent loads"
ONE = "asyncvk load"


@dataclass(frozen=True)
class Contender:
    """`load` takes sources, and returns only once the GPU has finished with all of them."""

    load: Callable[[list], Awaitable[list]]
    read: Callable[[object], Awaitable[np.ndarray]]
    close: Callable[[object], None]


def all_contenders(uploader: asyncvk.Uploader, cleanup: ExitStack) -> dict[str, Contender]:
    threads = cleanup.enter_context(ThreadPoolExecutor(usable_cores())).map
    classic = StagingBuffer(uploader.device, cleanup)
    web = WebGpu(uploader.device.name)

    def tutorial(sources):
        return [classic.upload(_pillow_or_array(source)) for source in sources]

    def through_wgpu(each, decode):
        # A pool's `map` runs ahead, so the main thread uploads while the pool decodes.
        return _blocking(lambda sources: web.upload(each(decode, sources)), web.read, web.close)

    def decoding(each):
        return _blocking(lambda paths: list(each(_decode, paths)), np.asarray, lambda _: None)

    # Both go to memory that is there already, as the staging ring is.
    source, target = np.ones((2, 64 << 20), np.uint8)

    def read_alone(paths):
        at = 0
        for path in paths:
            with path.open("rb", buffering=0) as file:
                at += file.readinto(target[at:])
        return []

    def copy_alone(paths):
        size = sum(path.stat().st_size for path in paths)
        target[:size] = source[:size]
        return []

    async def concurrent(sources):
        textures = [None] * len(sources)

        async def load(index):
            textures[index] = await uploader.load(sources[index])

        async with trio.open_nursery() as nursery:
            for index in range(len(sources)):
                nursery.start_soon(load, index)
        return textures

    async def one_by_one(sources):
        return [await uploader.load(source) for source in sources]

    return {
        TUTORIAL: _blocking(tutorial, classic.read, lambda texture: texture.close()),
        PILLOW: through_wgpu(map, decode_with_pillow),
        PILLOW_THREADS: through_wgpu(threads, decode_with_pillow),
        CODECS: through_wgpu(map, _decode_to_rgba),
        CODECS_THREADS: through_wgpu(threads, _decode_to_rgba),
        WRITE_TEXTURE: through_wgpu(map, np.asarray),
        DECODING: decoding(map),
        DECODING_THREADS: decoding(threads),
        READING: _blocking(read_alone, None, None),
        COPYING: _blocking(copy_alone, None, None),
        MANY: Contender(uploader.load_many, uploader.read, asyncvk.Texture.close),
        CONCURRENT: Contender(concurrent, uploader.read, asyncvk.Texture.close),
        ONE: Contender(one_by_one, uploader.read, asyncvk.Texture.close),
    }


class WebGpu:
    """wgpu on the same Vulkan device that the others use."""

    def __init__(self, device_name):
        import wgpu

        for adapter in wgpu.gpu.enumerate_adapters_sync():
            if adapter.info["backend_type"] == "Vulkan" and adapter.info["device"] == device_name:
                break
        else:
            raise asyncvk.DeviceError(f"wgpu has no Vulkan adapter called {device_name!r}")
        self._device = adapter.request_device_sync()
        usage = wgpu.TextureUsage
        self._usage = usage.TEXTURE_BINDING | usage.COPY_DST | usage.COPY_SRC
        usage = wgpu.BufferUsage
        self._marker = self._device.create_buffer(size=4, usage=usage.COPY_DST | usage.MAP_READ)

    def upload(self, images):
        queue, views = self._device.queue, []
        for pixels in images:
            height, width, _ = pixels.shape
            size = (width, height, 1)
            texture = self._device.create_texture(
                size=size, format="rgba8unorm-srgb", usage=self._usage
            )
            queue.write_texture({"texture": texture}, pixels, {"bytes_per_row": width * 4}, size)
            views.append(texture.create_view())
        # A buffer can be mapped only when the submission that writes it has finished.
        queue.write_buffer(self._marker, 0, bytes(4))
        queue.submit([])
        self._marker.map_sync("READ")
        self._marker.unmap()
        return views

    def read(self, view):
        width, height, _ = size = view.texture.size
        layout = {"bytes_per_row": width * 4}
        data = self._device.queue.read_texture({"texture": view.texture}, layout, size)
        return np.frombuffer(data, np.uint8).reshape(height, width, 4)

    def close(self, view):
        view.texture.destroy()


def as_rgba(pixels):
    """Widen grey, grey with alpha, or RGB, about as fast as NumPy can."""
    pixels = np.atleast_3d(pixels)
    height, width, channels = pixels.shape
    if channels == 4:
        return pixels
    rgba = np.empty((height, width, 4), np.uint8)
    if channels == 3:
        # Read four bytes at every third. The last pixel has no fourth byte to read.
        words = np.ndarray(height * width - 1, "<u4", np.ascontiguousarray(pixels), strides=(3,))
        np.bitwise_or(words, 0xFF000000, out=rgba.reshape(-1).view("<u4")[:-1])
        rgba[-1, -1] = (*pixels[-1, -1], 255)
    else:
        rgba[..., :3] = pixels[..., :1]
        rgba[..., 3] = pixels[..., 1] if channels == 2 else 255
    return rgba


def _decode(path: Path):
    if path.suffix == ".jpg":
        return imagecodecs.jpeg_decode(path.read_bytes(), outcolorspace="RGBA")
    return imagecodecs.png_decode(path.read_bytes())


def _decode_to_rgba(path):
    return as_rgba(_decode(path))


def _pillow_or_array(source):
    return source if isinstance(source, np.ndarray) else decode_with_pillow(source)


def _blocking(load, read, close):
    async def load_here(sources):
        return load(sources)

    async def read_here(texture):
        return read(texture)

    return Contender(load_here, read_here, close)
