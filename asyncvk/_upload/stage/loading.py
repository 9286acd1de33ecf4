"""The jobs that workers run: a source to a new texture, or a source to anything in host memory."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Any

from ..._decode import Options, open_picture, options_for_patches
from ..._decode.picture import Bytes
from ..._gpu.api import vk
from ..._gpu.buffers import Buffer
from ..._gpu.images import Image
from ..deliver.texture import Texture
from ..job import Dropped, Job
from ..pipeline import Pipeline
from ..submit.work import Piece
from .cuts import Cut, can_copy, cut_up, whole
from .ring import Span

_RELAY_USAGE = vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT | vk.VK_BUFFER_USAGE_TRANSFER_DST_BIT


class Load(Job):
    __slots__ = (
        "_image",
        "_name",
        "_options",
        "_patching",
        "_pipeline",
        "_relay",
        "_sent",
        "_span",
    )

    def __init__(
        self,
        pipeline: Pipeline,
        source: Any,
        options: Options,
        priority: float,
        name: str | None = None,
    ) -> None:
        super().__init__(source, priority)
        self._pipeline = pipeline
        self._options = self._patching = options
        self._name = name
        self._image: Image | None = None
        self._relay: Buffer | None = None
        self._span: Span | None = None  # until the copy lane has it
        self._sent = False  # whether the copy lane has any of its pieces

    @property
    def name(self) -> str:
        return self._name or super().name

    def steps(self) -> Iterator[int]:
        pipeline, staging = self._pipeline, self._pipeline.staging
        source = self.source
        if isinstance(source, PurePath):
            source = self._name = str(source)  # spares each later look at it an abstract base class
        picture = open_picture(source, self._options, pipeline.capabilities)
        self._patching = options_for_patches(picture, self._options)
        spec = picture.spec
        _, size, regions = everything = whole(spec)
        # A texture that was shrunk says nothing of how much there is to decode.
        yield size if self._options.max_size is None else sys.maxsize

        self.engage()
        self._image = image = Image(pipeline.gpu, spec)
        yield size

        # The codec writes straight into staging if that is cached and has room right now. A worker
        # that finds no room does better to decode into its own memory than to wait idle.
        in_one_piece = size <= pipeline.whole_bytes and can_copy(spec, pipeline.granularity)
        if in_one_piece and staging.buffer.cached:
            self._span = staging.try_take(size, spec.format)
        yield size

        if self.dropped:
            raise Dropped
        if span := self._span:
            picture.write(staging.view(span, size))
            yield size
            staging.buffer.flush(*span)
            self._span, self.stage = None, "staged"
            pipeline.copy(Piece(self, span, image=image, regions=regions, size=size))
        else:
            texels = picture.texels()
            yield size
            yield size  # Others in the group pass on their spans first, or this could wait on them.
            self._send(image, texels, [everything] if in_one_piece else self._cuts(image))

    def abort(self) -> bool:
        if self._span:
            self._pipeline.staging.give_back([self._span])
        if self._sent and self._image:
            self._pipeline.copy(Piece(self, image=self._image, first=False))
        return self._sent

    def settle(self) -> Texture | None:
        if self._relay:
            self._relay.destroy()
        if self._image is None:
            return None
        if self.dropped:
            self._image.destroy()
            return None
        store = self._pipeline.store
        return Texture(store.add(self._image, self.name, self._options, self._patching))

    def _cuts(self, image: Image) -> list[Cut]:
        pipeline = self._pipeline
        limit = pipeline.settings.piece_bytes
        if cuts := cut_up(image.spec, pipeline.granularity, limit):
            return cuts
        # Granularity does not apply to buffers, so the bus is still crossed on this queue.
        _, size, regions = whole(image.spec)
        self._relay = Buffer(pipeline.gpu, size, _RELAY_USAGE, families=pipeline.families)
        return [Cut(start, min(limit, size - start), regions) for start in range(0, size, limit)]

    def _send(self, image: Image, texels: Bytes, cuts: list[Cut]) -> None:
        pipeline = self._pipeline
        for index, (start, size, regions) in enumerate(cuts):
            span = pipeline.staging.stage(self, texels[start : start + size], image.spec.format)
            if not self._sent:
                self._sent, self.stage = True, "staged"
            piece = Piece(
                self,
                span,
                image=image,
                regions=regions,
                size=size,
                first=index == 0,
                last=index == len(cuts) - 1,
                relay=self._relay,
                start=start,
            )
            pipeline.copy(piece)


class Decode(Job):
    """Calls a function that decodes `source`, and whose result tells its size in `nbytes`."""

    __slots__ = ("_function", "_pipeline", "_result")

    def __init__(
        self, pipeline: Pipeline, function: Callable[[], Any], source: Any, priority: float
    ) -> None:
        super().__init__(source, priority)
        self._pipeline = pipeline
        self._function = function
        self._result: Any = None

    def steps(self) -> Iterator[int]:
        self._result = self._function()
        yield self._result.nbytes
        self._pipeline.send_back([self])  # a group's go together, and wake the event loop once

    def settle(self) -> Any:
        return self._result

    def _named(self, error: BaseException) -> BaseException:
        return error  # The function may know a better name than the source's, such as a sprite's.
