"""`open_uploader` and `Uploader`: the public front, which only delegates."""

from __future__ import annotations

import os
from collections.abc import AsyncIterator, Iterable
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
import trio
from numpy.typing import NDArray

from ._atlas import Atlas, AtlasSources, load_atlas, load_sheet
from ._decode import Options, Source
from ._gpu.api import Handle
from ._gpu.device import Device
from ._gpu.samplers import check_keywords
from ._render import DrawOptions, Renderer, SamplerOptions
from ._upload.admit.gather import Progress
from ._upload.admit.scheduler import Scheduler
from ._upload.admit.upload import Upload
from ._upload.deliver.texture import Texture
from ._upload.service import Service
from ._upload.settings import Settings
from ._upload.statistics import Statistics, take_statistics
from ._upload.submit.manual import Handoff
from ._upload.threads import run_to_completion


class LoadOptions(TypedDict, total=False):
    """The keywords of `Uploader.load`."""

    srgb: bool | None
    mipmaps: bool
    flip_y: bool
    premultiply: bool
    max_size: int | None
    exif: bool
    icc: bool
    bgr: bool
    usage: int
    compress: bool | str
    priority: float


def open_uploader(
    device: Device | None = None,
    *,
    queue: Literal["auto", "transfer", "graphics"] = "auto",
    workers: int | None = None,
    staging_bytes: int = 64 << 20,
    max_texture_bytes: int = 2 << 30,
    acquire: Literal["auto", "manual"] = "auto",
    frame_bytes: int | None = None,
    timestamps: bool = False,
    cache: str | os.PathLike[str] | None = None,
    cache_bytes: int = 2 << 30,
) -> AbstractAsyncContextManager[Uploader]:
    """Open an `Uploader`, for use in `async with`. Without a device, it makes one and owns it.

    Leaving the block cancels what is still loading, waits for what the GPU has begun, and frees
    every texture that is still open.

    Args:
        queue: Where copies run. "transfer" insists on a family other than the graphics one,
            "graphics" uses the graphics queue, and "auto" takes the best that there is.
        workers: Threads that read and decode. By default one for each core, from 2 to 8.
        staging_bytes: The size of the staging ring. Larger textures stream through it.
        max_texture_bytes: A source that asks for more gets a `LimitError`.
        acquire: With "manual", asyncvk never submits to the graphics queue. You call
            `Uploader.record_acquires` once a frame instead.
        frame_bytes: Copy at most this much between two calls of `Uploader.next_frame`.
        timestamps: Measure `Statistics.copy_seconds`, where the queue can.
        cache: A folder that keeps the results of `compress` between runs.
        cache_bytes: The most that it holds. The least recently used go first.
    """
    if device is not None and not isinstance(device, Device):
        raise TypeError(f"device must be an asyncvk.Device, not {type(device).__name__}")
    return _opened(
        device,
        Settings(
            queue,
            workers,
            staging_bytes,
            max_texture_bytes,
            acquire,
            frame_bytes,
            timestamps,
            cache,
            cache_bytes,
        ),
    )


@asynccontextmanager
@trio.lowlevel.enable_ki_protection
async def _opened(device: Device | None, settings: Settings) -> AsyncIterator[Uploader]:
    # There is no nursery here, so an error from the caller's block comes out as itself.
    token = trio.lowlevel.current_trio_token()

    def build() -> tuple[Uploader, Scheduler, ExitStack]:
        with ExitStack() as cleanup:
            used = device or cleanup.enter_context(Device.create())
            scheduler = Scheduler(used._gpu, settings, token, cleanup)
            service = Service(scheduler)
            renderer = Renderer(service)
            scheduler.pipeline.objects.callback(renderer.destroy)
            cleanup.callback(scheduler.drain)
            return Uploader(used, service, renderer), scheduler, cleanup.pop_all()

    await trio.lowlevel.checkpoint()
    uploader, scheduler, cleanup = await run_to_completion(build)
    try:
        yield uploader
    finally:
        scheduler.begin_closing()
        await run_to_completion(cleanup.close)


def _split(priority: float = 0, **options: Any) -> tuple[Options, float]:
    check_keywords(options, LoadOptions)
    return Options(**options), priority


class Uploader:
    """Loads textures. Get one from `open_uploader`, and use it in the Trio run that opened it.

    `device`, `sampler`, `statistics`, `next_frame` and `record_acquires` are safe from any thread.
    Every async method can be cancelled, and then leaks nothing.
    """

    def __init__(self, device: Device, service: Service, renderer: Renderer) -> None:
        self._device = device
        self._service = service
        self._renderer = renderer

    @property
    def device(self) -> Device:
        return self._device

    async def load(
        self,
        source: Source,
        *,
        srgb: bool | None = None,
        mipmaps: bool = False,
        flip_y: bool = False,
        premultiply: bool = False,
        max_size: int | None = None,
        exif: bool = True,
        icc: bool = False,
        bgr: bool = False,
        usage: int = 0,
        compress: bool | str = False,
        priority: float = 0,
    ) -> Texture:
        """Load one texture, ready to be sampled on the graphics queue.

        Args:
            source: A path, the bytes of a file, a binary file object, a NumPy array (h x w, or
                h x w x 1 to 4) or a Pillow image. An array or image is read in place, so leave it
                alone until this returns.
            srgb: By default integer images are colour, and sample as linear light. With False a
                shader gets the stored numbers, as normal maps and height maps need.
            mipmaps: Make the full chain, filtered in linear light, unless the file has one.
            flip_y: Put the bottom row first.
            premultiply: Multiply colour by alpha, in linear light.
            max_size: Shrink until no side is longer than this.
            exif: Turn a photograph upright, as its EXIF orientation says.
            icc: Convert to sRGB from the file's embedded profile or gamma.
            bgr: The array's channels are BGR or BGRA, as OpenCV gives them.
            usage: More `VkImageUsageFlags`, so that your shaders or passes can write to it.
            compress: Block-compress: True chooses the format, and a name such as "bc5" insists.
            priority: Higher goes first, to the workers and to the GPU.
        """
        options = Options(
            srgb, mipmaps, flip_y, premultiply, max_size, exif, icc, bgr, usage, compress
        )
        return await self._service.load(source, options, priority)

    async def load_many(
        self,
        sources: Iterable[Source],
        *,
        progress: Progress | None = None,
        **options: Unpack[LoadOptions],
    ) -> list[Texture]:
        """Load all the sources, and return their textures in the same order.

        If one fails, the others are freed and its error is raised. `progress(done, total)` is
        called in this task as each one finishes.
        """
        return await self._service.load_many(sources, *_split(**options), progress)

    @asynccontextmanager
    async def stream(
        self, sources: Iterable[Source], **options: Unpack[LoadOptions]
    ) -> AsyncIterator[AsyncIterator[Upload]]:
        """Get each upload as it ends, so that a bad file costs only itself.

            async with uploader.stream(paths) as uploads:
                async for upload in uploads:
                    texture = await upload.wait()  # or its error

        `sources` is read a little ahead of the loop, and may be endless. Leaving the block cancels
        or frees whatever has not been yielded.
        """
        await trio.lowlevel.checkpoint()
        stream = self._service.stream(sources, *_split(**options))
        try:
            stream.top_up()
            yield stream
        finally:
            stream.close()

    def start(self, source: Source, **options: Unpack[LoadOptions]) -> Upload:
        """Begin a load, and return at once with a handle to watch, reprioritise or cancel it."""
        return self._service.start(source, *_split(**options))

    async def load_array(
        self, sources: Iterable[Source], **options: Unpack[LoadOptions]
    ) -> Texture:
        """Load images of one size as the layers of a 2D array texture."""
        return await self._service.load_layers(sources, *_split(**options), cube=False)

    async def load_cube(self, sources: Iterable[Source], **options: Unpack[LoadOptions]) -> Texture:
        """Load six square images as a cube map, in the order +X, -X, +Y, -Y, +Z, -Z."""
        return await self._service.load_layers(sources, *_split(**options), cube=True)

    async def load_atlas(
        self,
        sources: AtlasSources,
        *,
        padding: int = 1,
        page_size: int | None = None,
        trim: bool = False,
        min_pages: int = 0,
        progress: Progress | None = None,
        **options: Unpack[LoadOptions],
    ) -> Atlas:
        """Pack images into an `Atlas`, whose pages are the layers of one array texture.

        Args:
            sources: A folder, paths, or a mapping of name to source.
            padding: Texels around each sprite, filled by repeating its edge.
            page_size: The longest side of a page. By default the packer picks a tight size.
            trim: Cut off transparent borders, and record that in each `Region`.
            min_pages: Allocate at least this many full pages of `page_size`, as room for
                `Atlas.add`. With it, `sources` may be empty.
            progress: Called with (done, total) as each image is decoded.
        """
        return await load_atlas(
            self._service,
            sources,
            *_split(**options),
            padding=padding,
            page_size=page_size,
            trim=trim,
            min_pages=min_pages,
            progress=progress,
        )

    async def load_sheet(
        self,
        json_path: str | os.PathLike[str],
        *,
        allow_outside: bool = False,
        **options: Unpack[LoadOptions],
    ) -> Atlas:
        """Load an `Atlas` that TexturePacker, Aseprite or `asyncvk pack` saved.

        Files outside the JSON's folder are refused, unless `allow_outside` is true.
        """
        return await load_sheet(
            self._service, json_path, *_split(**options), allow_outside=allow_outside
        )

    async def update(
        self,
        texture: Texture,
        pixels: Source,
        *,
        x: int = 0,
        y: int = 0,
        level: int = 0,
        layer: int = 0,
    ) -> None:
        """Replace a rectangle of an uncompressed texture, and refresh its generated mipmaps.

        `pixels` is any source, converted with the `srgb` and `premultiply` that the texture was
        loaded with. Rendering that was submitted before this call sees the old texels, and
        rendering submitted after it returns sees the new ones. Updates apply in the order of their
        calls. One that is cancelled is applied whole or not at all.
        """
        await self._service.update(texture, pixels, x, y, level, layer)

    async def read(self, texture: Texture, *, level: int = 0, layer: int = 0) -> NDArray[Any]:
        """Copy the stored texels back from the GPU, as (height, width, channels).

        A compressed texture gives (rows of blocks, blocks, bytes). `layer` counts array layers,
        cube faces or the slices of a volume.
        """
        return await self._service.read(texture, level, layer)

    async def sample(
        self, texture: Texture, *, level: int = 0, layer: int = 0
    ) -> NDArray[np.float32]:
        """What a shader fetches through the texture's view, as (height, width, 4)."""
        return await self._renderer.sample(texture, level, layer)

    async def draw(self, texture: Texture, **options: Unpack[DrawOptions]) -> NDArray[np.uint8]:
        """Render the texture on a shape, off screen, and return (height, width, 4) in sRGB.

        With no options, that is the texture's own picture. `shape` is "quad", "floor", "cube" or
        "sphere"; the others are `size`, `sampler`, `uv_scale`, `tint`, `background`, `level` and
        `layer`.
        """
        return await self._renderer.draw(texture, **options)

    def sampler(self, **options: Unpack[SamplerOptions]) -> Handle:
        """A `VkSampler` that lasts as long as the uploader. Equal options give the same one.

        By default it is trilinear and repeats. The options are `mag_filter`, `min_filter`,
        `mipmap_mode`, `address_mode`, `anisotropy`, `border_color`, `compare_op`, `lod_bias`,
        `min_lod`, `max_lod` and `unnormalized`, with values such as "nearest" and "clamp_to_edge".
        """
        return self._renderer.sampler(**options)

    def record_acquires(self, command_buffer: Handle) -> Handoff:
        """With `acquire="manual"`: record the graphics queue's share of the pending work.

        Call it once a frame, outside a render pass and before you bind anything. Submit every
        command buffer that you pass here, in order, to the graphics queue, with the wait and the
        signal that the `Handoff` names. It counts as `next_frame`.
        """
        return self._service.record_acquires(command_buffer)

    def next_frame(self) -> None:
        """Renew the budget of `frame_bytes`. Without a budget it does nothing."""
        self._service.next_frame()

    def statistics(self) -> Statistics:
        return take_statistics(self._service.scheduler)
