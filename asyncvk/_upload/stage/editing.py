"""The jobs that the editor thread runs on finished textures: updates, reads and draws.

All go on the graphics queue, which owns the texture. There a barrier orders them against the
rendering that was submitted before, and no ownership has to travel.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any, Self

from ..._decode.convert.levels import mip_levels
from ..._decode.picture import Bytes, stretch_of
from ..._decode.updates import read_box
from ..._formats import Spec
from ..._gpu.api import vk
from ..._gpu.buffers import HostBuffer
from ..._gpu.images import Image
from ..._gpu.readback import Record, Run, read_planes
from ..._gpu.recording import Region
from ..deliver.texture import Texture, backing_of
from ..job import Dropped, Job
from ..pipeline import Pipeline
from ..settings import integer
from ..submit.work import Call, Patch, Work
from .cuts import Cut
from .ring import Span

Origin = tuple[int, int, int]  # x, y and plane


def check_texture(pipeline: Pipeline, texture: Texture) -> Spec:
    backing = backing_of(texture)
    if backing.store.gpu is not pipeline.gpu:
        raise ValueError(f"{backing.name}: the texture belongs to another device")
    return backing.open().spec


def check_plane(spec: Spec, level: int, layer: int) -> tuple[int, int]:
    """A level, and a layer of it, which in a volume counts slices."""
    level = integer("level", level, 0, spec.levels)
    return level, integer("layer", layer, 0, spec.blocks(level)[2])


class Edit(Job):
    """Pins its texture from submission until it is back, so that closing frees nothing early."""

    def __init__(self, pipeline: Pipeline, texture: Texture, source: Any) -> None:
        super().__init__(source, float("inf"), "editor")
        self._pipeline = pipeline
        self._backing = backing_of(texture)

    @property
    def name(self) -> str:
        return self._backing.name

    @classmethod
    def run(cls, group: list[Self]) -> None:
        (edit,) = group
        edit.stage = "decoding"
        try:
            edit.perform()
        except BaseException as error:  # whatever a source's own code raises goes to its caller
            edit.fail(error)
            if edit.stage == "decoding":
                edit._pipeline.send_back([edit])
            else:  # Earlier items may be in flight, so the way back is through the lane.
                edit._pipeline.graphics([Work(edit)])

    def perform(self) -> None:
        """Do the work, and pass the job on."""
        raise NotImplementedError

    def admit(self) -> None:
        self._backing.store.pin(self._backing)

    def settle(self) -> Any:
        self._backing.store.unpin(self._backing, self._pipeline.freeing)
        if not self.dropped:
            self._backing.open()

    def _run_on_gpu(self, record: Record) -> None:
        done = threading.Event()
        self._pipeline.graphics([Call(self, last=False, record=record, wake=done.set)])
        done.wait()
        if self.dropped:
            raise Dropped


class Inspect(Edit):
    """Calls `function(image, run)`, where `run` has commands executed on the graphics queue."""

    def __init__(
        self, pipeline: Pipeline, texture: Texture, function: Callable[[Image, Run], Any]
    ) -> None:
        super().__init__(pipeline, texture, None)
        self._function = function
        self._result = None

    def perform(self) -> None:
        self.begin_device_use()
        self._result = self._function(self._backing.open(), self._run_on_gpu)
        self._pipeline.send_back([self])

    def settle(self) -> Any:
        super().settle()
        return self._result


class Update(Edit):
    """Cancelling one has effect only until it begins to stage; from then on it is applied whole."""

    def __init__(
        self, pipeline: Pipeline, texture: Texture, source: Any, level: int, origin: Origin
    ) -> None:
        super().__init__(pipeline, texture, source)
        self.bgr = self.flip_y = self._withdrawn = False
        self._level, self._origin = level, origin

    def withdraw(self) -> None:
        self._withdrawn = True

    def perform(self) -> None:
        pipeline, image = self._pipeline, self._backing.open()
        spec, caps, options = image.spec, pipeline.capabilities, self._backing.patching
        texels = read_box(self.source, spec, options, caps, bgr=self.bgr, flip_y=self.flip_y)
        self._check_fits(spec, *texels.shape[:3])
        if self._withdrawn:
            raise Dropped
        self.begin_device_use()

        stale = spec.generated and spec.levels > 1 and self._level == 0
        can_blit = caps.can_blit(spec.format, spec.kind) and not options.cut_out
        self._write(image, texels, self._level, self._origin, refresh=stale and can_blit)
        if stale and not can_blit:
            self._refresh_on_cpu(image, texels)
        pipeline.graphics([Work(self)])

    def _check_fits(self, spec: Spec, planes: int, rows: int, columns: int) -> None:
        (x, y, first), (width, height, count) = self._origin, spec.blocks(self._level)
        if x + columns > width or y + rows > height:
            raise ValueError(
                f"{self.name}: {columns}x{rows} texels at ({x}, {y}) do not fit "
                f"in level {self._level}, which is {width}x{height}"
            )
        if first + planes > count:
            raise ValueError(
                f"{self.name}: {planes} {'slices' if spec.kind == '3d' else 'layers'} from {first} "
                f"do not fit in level {self._level}, which has {count}"
            )

    def _refresh_on_cpu(self, image: Image, top: Bytes) -> None:
        spec, (x, y, z), (planes, rows, columns, _) = image.spec, self._origin, top.shape
        # A patch on the grid of the last level, such as a sprite's cell, has mipmaps of its own.
        grid = 1 << (spec.levels - 1)
        if spec.kind != "3d" and math.gcd(x, y, columns, rows, spec.width, spec.height) % grid == 0:
            spec = spec._replace(width=columns, height=rows)
        else:
            x, y, (z, planes) = 0, 0, (0, spec.depth) if spec.kind == "3d" else (z, planes)
            top = read_planes(self._pipeline.gpu, self._run_on_gpu, image, 0, z, planes)
        for level, texels in enumerate(mip_levels(top, spec, self._backing.patching), start=1):
            self._write(image, texels, level, (x >> level, y >> level, z), refresh=False)

    def _whole(
        self, image: Image, texels: Bytes, level: int, origin: Origin
    ) -> tuple[Bytes, Origin]:
        """Texels set into what surrounds them, for a queue that writes whole levels only."""
        (x, y, z), (planes, rows, columns, _) = origin, texels.shape
        width, height, depth = image.spec.extent(level)
        first, count = (0, depth) if image.spec.kind == "3d" else (z, planes)
        if (columns, rows, planes) == (width, height, count):
            return texels, origin
        whole = read_planes(self._pipeline.gpu, self._run_on_gpu, image, level, first, count)
        whole[z - first :][:planes, y : y + rows, x : x + columns] = texels
        return whole, (0, 0, first)

    def _write(
        self, image: Image, texels: Bytes, level: int, origin: Origin, *, refresh: bool
    ) -> None:
        """Stage and queue (planes, rows, columns, bytes) of texels."""
        if not self._pipeline.gpu.copies_parts:
            texels, origin = self._whole(image, texels, level, origin)
        pipeline, spec, data = self._pipeline, image.spec, texels.reshape(-1)
        staging, (planes, height, width, _) = pipeline.staging, texels.shape

        def send(buffer: HostBuffer, span: Span | None) -> None:
            box = (origin, (width, height, planes))
            region = Region.of_planes(spec, level, *box, span[0] if span else 0)
            self.stage = "staged"
            patch = Patch(
                self, span, False, image=image, buffer=buffer.number, region=region, refresh=refresh
            )
            pipeline.graphics([patch])

        (span,) = staging.try_take([(len(data), spec.format)], urgent=True)
        if span:
            try:
                staging.fill([(span, Cut(spec.format, len(data), len(data), ()), stretch_of(data))])
            except BaseException:
                staging.give_back([span])
                raise
            send(staging.buffer, span)
            return
        # Never wait for room: the loads that fill the ring may be waiting for the next frame's
        # budget, and the next frame for this update.
        own = HostBuffer(pipeline.gpu, len(data), vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT)
        try:
            own.bytes[:] = data
            own.flush((0, len(data)))
            send(own, None)
            self._run_on_gpu(lambda _: None)
        finally:
            own.destroy()
