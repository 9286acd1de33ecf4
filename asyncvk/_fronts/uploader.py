"""`Uploader`: each public method, written once for every loop."""

from __future__ import annotations

import os
from collections.abc import AsyncIterable, AsyncIterator, Iterable
from contextlib import AbstractAsyncContextManager
from functools import partial
from typing import Any, Unpack

import numpy as np
import trio
from numpy.typing import ArrayLike, NDArray

from .._atlas import Atlas, AtlasSources, load_atlas, load_sheet
from .._decode import Options, Source
from .._decode.data.numbers import as_numbers
from .._gpu.api import Handle, as_handle
from .._gpu.device import Device
from .._gpu.images import Image
from .._gpu.readback import Run, read_planes
from .._pool import Pool
from .._render import DrawOptions, Renderer, SamplerOptions
from .._upload.admit.gather import Progress, gather
from .._upload.deliver.texture import Texture
from .._upload.service import Service
from .._upload.statistics import Statistics, take_statistics
from .._upload.submit.manual import Handoff, ManualLane
from .layers import load_layers
from .request import (
    DataKeywords,
    LoadOptions,
    Request,
    explain_mapping,
    make_data_load,
    make_load,
    many,
    refuse_requests,
    split,
)
from .stream import Stream
from .upload import Upload


def close_loaded(value: object) -> None:
    """Free what a loading method returned, when nobody will receive it."""
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, Texture | Atlas):
            item.close()


class UploaderBase:
    """The methods that never wait, and are safe from any thread."""

    def __init__(self, device: Device, service: Service, renderer: Renderer) -> None:
        self._device = device
        self._service = service
        self._renderer = renderer
        self._caller = service.caller
        self._scheduler = service.scheduler
        self._pipeline = service.scheduler.pipeline

    @property
    def device(self) -> Device:
        return self._device

    def pool(self, budget: int | None = None, *, watch: bool = False) -> Pool:
        """Open a `Pool`, which streams textures within a budget. Use it in `with`, on any thread.

        Args:
            budget: Bytes of device memory. By default half of what the driver offers.
            watch: Load each file again when it is saved.
        """
        return Pool(self._service, budget, watch=watch)

    def sampler(self, **options: Unpack[SamplerOptions]) -> Handle:
        """A `VkSampler` that lasts as long as the uploader. Equal options give the same one.

        By default it is trilinear and repeats. The options are `mag_filter`, `min_filter`,
        `mipmap_mode`, `address_mode`, `anisotropy`, `border_color`, `compare_op`, `lod_bias`,
        `min_lod`, `max_lod` and `unnormalized`, with values such as "nearest" and "clamp_to_edge".
        """
        self._scheduler.check_open()
        return self._renderer.samplers.get(options)

    def record_acquires(self, command_buffer: Handle) -> Handoff:
        """With `acquire="manual"`: record the graphics queue's share of the pending work.

        Call it once a frame, outside a render pass and before you bind anything. Submit every
        command buffer that you pass here, in order, to the graphics queue, with the wait and the
        signal that the `Handoff` names. It counts as `next_frame`.
        """
        lane = self._pipeline.graphics_lane
        if not isinstance(lane, ManualLane):
            raise ValueError('record_acquires needs an uploader opened with acquire="manual"')
        commands = as_handle("VkCommandBuffer", command_buffer)
        self.next_frame()
        return lane.record(commands)

    def next_frame(self) -> None:
        """Renew the budget of `frame_bytes`. Without a budget it does nothing."""
        self._scheduler.check_open()
        self._pipeline.copy_lane.batch_queue.next_frame()

    def statistics(self) -> Statistics:
        return take_statistics(self._scheduler)


class Uploader(UploaderBase):
    """Loads textures. Get one from `open_uploader`, and use it in the event loop that opened it.

    Only `start`, `stream` and the async methods need that loop. Every async method can be
    cancelled, and then leaks nothing.
    """

    async def load(self, source: Source | Request, **options: Unpack[LoadOptions]) -> Texture:
        """Load one texture, ready to be sampled on the graphics queue.

        Args:
            source: A path, a `zipfile.Path` or other resource, the bytes of a file, a binary file
                object, a NumPy array (h x w, or h x w x 1 to 4) or a Pillow image. An array or
                image is read in place, so leave it alone until this returns. A `Request` gives a
                source a name and options of its own.
            srgb: By default integer images are colour, and sample as linear light. With False a
                shader gets the stored numbers, as normal maps and height maps need.
            mipmaps: Make the full chain, filtered in linear light, unless the file has one.
            flip_y: Put the bottom row first.
            premultiply: Multiply colour by alpha, in linear light.
            max_size: Shrink until no side is longer than this.
            exif: Turn a photograph upright, as its EXIF orientation says. On by default.
            icc: Convert to sRGB from the file's embedded profile or gamma.
            bgr: The array's channels are BGR or BGRA, as OpenCV gives them. Files are unaffected.
            usage: More `VkImageUsageFlags`, so that your shaders or passes can write to it.
            compress: Block-compress: True chooses the format, and a name such as "bc5" insists.
            bleed: Give invisible texels the colour of the nearest visible ones, and weight mipmaps
                by alpha, so that filtering leaves no dark fringe. Alpha stays straight.
            alpha_cutoff: For alpha testing at this threshold: each mipmap keeps the share of
                texels that pass at level 0.
            priority: Higher goes first, to the workers and to the GPU.
        """
        loading = self._caller.run(partial(make_load, self._pipeline, *split(**options), source))
        texture: Texture = await loading
        return texture

    async def load_data(self, array: ArrayLike, **options: Unpack[DataKeywords]) -> Texture:
        """Load an array as numbers, not as a picture: a volume, a field or a table.

        Args:
            array: Integers, floats or bool, with the axes of `kind`, slowest first, and then an
                optional one of 1 to 4 channels. It is read in place, so leave it alone until this
                returns. 64-bit numbers become 32-bit.
            kind: As in `Texture.kind`, and "2d" by default. A "3d" array is (depth, height, width).
            integer: Have shaders see 8-bit and 16-bit integers as they are, and not as fractions
                of their range. Wider integers and bool always are.
            mipmaps: Make the full chain. Not for what shaders see as integers.
            usage: More `VkImageUsageFlags`, so that your shaders or passes can write to it.
            priority: Higher goes first, to the workers and to the GPU.
        """
        make_job = partial(make_data_load, self._pipeline, **options)

        async def convert_and_load() -> Any:  # An `__array__` may read a file, or compute.
            self._scheduler.check_open()
            numbers = await trio.to_thread.run_sync(as_numbers, array, abandon_on_cancel=True)
            return await self._scheduler.run(make_job(numbers))

        refuse_requests("load_data", [array])
        if isinstance(array, np.ndarray):
            loading = self._caller.run(partial(make_job, array))
        else:
            loading = self._caller.call(convert_and_load, close_loaded)
        texture: Texture = await loading
        return texture

    async def load_many(
        self,
        sources: Iterable[Source | Request],
        *,
        progress: Progress | None = None,
        **options: Unpack[LoadOptions],
    ) -> list[Texture]:
        """Load all the sources, and return their textures in the same order.

        If one fails, the others are freed and its error is raised. `progress(done, total)` is
        called in this task as each one finishes.
        """
        load = partial(make_load, self._pipeline, *split(**options))
        load_all = partial(gather, self._scheduler, load, list(many(sources)))
        try:
            return await self._caller.call_with_progress(load_all, progress, close_loaded)
        except Exception as error:
            explain_mapping(error, sources)
            raise

    def stream(
        self,
        sources: Iterable[Source | Request] | AsyncIterable[Source | Request],
        *,
        ahead_bytes: int | None = None,
        **options: Unpack[LoadOptions],
    ) -> AbstractAsyncContextManager[AsyncIterator[Upload]]:
        """Get each upload as it ends, so that a bad file costs only itself.

            async with uploader.stream(paths) as uploads:
                async for upload in uploads:
                    texture = await upload.wait()  # or its error

        `sources` is read a little ahead of the loop, and may be endless or an async iterable.
        Textures that the loop has not been given yet hold about `ahead_bytes`, by default
        `staging_bytes`; one always gets through. Leaving the block cancels or frees whatever has
        not been yielded.
        """
        return Stream(self._service, sources, *split(**options), ahead_bytes)

    def start(self, source: Source | Request, **options: Unpack[LoadOptions]) -> Upload:
        """Begin a load, and return at once with a handle to watch, reprioritise or cancel it."""
        job = make_load(self._pipeline, *split(**options), source)
        self._caller.check_loop()
        upload = Upload(self._service, job, source)
        self._scheduler.submit(job)
        return upload

    async def load_array(
        self, sources: Iterable[Source], **options: Unpack[LoadOptions]
    ) -> Texture:
        """Load images of one size as the layers of a 2D array texture."""
        return await load_layers(self._service, sources, *split(**options), cube=False)

    async def load_cube(self, sources: Iterable[Source], **options: Unpack[LoadOptions]) -> Texture:
        """Load six square images as a cube map, in the order +X, -X, +Y, -Y, +Z, -Z."""
        return await load_layers(self._service, sources, *split(**options), cube=True)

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
        if isinstance(sources, dict | list | tuple):
            refuse_requests(
                "load_atlas", sources.values() if isinstance(sources, dict) else sources
            )
        load = partial(load_atlas, self._service, sources, *split(**options))
        load = partial(load, padding=padding, page_size=page_size, trim=trim, min_pages=min_pages)
        return await self._caller.call_with_progress(
            lambda report: load(progress=report), progress, close_loaded
        )

    async def load_sheet(
        self,
        json_path: str | os.PathLike[str],
        *,
        allow_outside: bool = False,
        image: Source | None = None,
        **options: Unpack[LoadOptions],
    ) -> Atlas:
        """Load an `Atlas` that is packed already.

        That is JSON from TexturePacker, Aseprite or `asyncvk pack`, a libGDX or Spine `.atlas`, or
        Starling XML. Files outside its folder are refused, unless `allow_outside` is true.
        `image` is the page of a one-page sheet, in place of the one that it names.
        """
        load = partial(load_sheet, self._service, json_path, *split(**options))
        return await self._caller.call(
            lambda: load(allow_outside=allow_outside, image=image), close_loaded
        )

    async def update(
        self,
        texture: Texture,
        pixels: Source | ArrayLike,
        *,
        x: int = 0,
        y: int = 0,
        level: int = 0,
        layer: int = 0,
        bgr: bool = False,
        flip_y: bool = False,
    ) -> None:
        """Replace a rectangle of an uncompressed texture, and refresh its generated mipmaps.

        `pixels` is any source, converted with the `srgb` and `premultiply` that the texture was
        loaded with. `bgr` and `flip_y` are this call's own, whatever the load's were. A texture
        from `load_data` takes what that takes. An array with several slices or layers replaces
        those from `layer` on.

        Rendering that was submitted before this call sees the old texels, and rendering submitted
        after it returns sees the new ones. Updates apply in the order of their calls. One that is
        cancelled is applied whole or not at all.
        """
        refuse_requests("update", [pixels])
        how = Options(bgr=bgr, flip_y=flip_y)
        update = partial(self._service.update, texture, pixels, x, y, level, layer)
        await self._caller.call(lambda: update(bgr=how.bgr, flip_y=how.flip_y))

    async def read(self, texture: Texture, *, level: int = 0, layer: int = 0) -> NDArray[Any]:
        """Copy the stored texels back from the GPU, as (height, width, channels).

        A compressed texture gives (rows of blocks, blocks, bytes). `layer` counts array layers,
        cube faces or the slices of a volume.
        """
        level, layer = self._service.check_plane(texture, level, layer)

        def read(image: Image, run: Run) -> NDArray[Any]:
            (plane,) = read_planes(self._service.gpu, run, image, level, layer, 1)
            return plane.view(image.spec.format.dtype)  # type: ignore[no-any-return]

        return await self._caller.call(lambda: self._service.inspect(texture, read))

    async def sample(self, texture: Texture, *, level: int = 0, layer: int = 0) -> NDArray[Any]:
        """What a shader fetches through the texture's view, as (height, width, 4).

        That is float32, but uint32 from a UINT format and int32 from a SINT one.
        """
        return await self._caller.call(lambda: self._renderer.sample(texture, level, layer))

    async def draw(self, texture: Texture, **options: Unpack[DrawOptions]) -> NDArray[np.uint8]:
        """Render the texture on a shape, off screen, and return (height, width, 4) in sRGB.

        With no options, that is the texture's own picture. `shape` is "quad", "floor", "cube" or
        "sphere"; the others are `size`, `sampler`, `uv_scale`, `tint`, `background`, `level` and
        `layer`.
        """
        return await self._caller.call(lambda: self._renderer.draw(texture, options))
