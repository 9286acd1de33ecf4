"""What a load holds on its way through the steps, and how it lets go of that."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

from ..._decode import Options, Picture
from ..._decode.picture import Bytes
from ..._decode.sources.kinds import may_block
from ..._gpu.buffers import Buffer
from ..._gpu.images import Image
from ..admit.read_ahead import ReadAhead
from ..deliver.texture import Texture
from ..job import Job
from ..pipeline import Pipeline
from .cuts import Cut
from .ring import Span
from .subtasks import Subtasks


class LoadState(Job):
    """`name` stands for the source in messages. A `read_ahead` can make it wait for its turn."""

    picture: Picture
    target: Image  # the `image`, for the steps that come after its creation
    layout: Cut | None  # if it goes in one piece

    def __init__(
        self,
        pipeline: Pipeline,
        source: Any,
        options: Options,
        priority: float,
        name: str | None = None,
        read_ahead: ReadAhead | None = None,
    ) -> None:
        super().__init__(source, priority, "readers" if may_block(source) else "decoders")
        self.pipeline = pipeline
        self.options = self.patching = options
        self.given_name = self.label = name
        self.read_ahead = read_ahead
        self.opened = False  # whether it has its picture
        self.subtasks: Subtasks | None = None
        self.image: Image | None = None
        self.texels: Bytes | None = None  # where they wait in host memory
        self.span: Span | None = None  # until the copy lane has it
        self.relay: Buffer | None = None
        self.sent = False  # whether the copy lane has any of its pieces

    @property
    def name(self) -> str:
        return self.label or super().name

    def fetched(self, source: Any) -> None:
        """For a subclass: what a source that may block has been read into."""

    @classmethod
    def check_plans(cls, loads: Sequence[Self]) -> None:
        """For a subclass: each has its `picture`, but no memory yet. It may `fail` them."""

    def settle(self) -> Texture | None:
        freeing = self.pipeline.freeing
        if self.image is None:
            return None
        if self.dropped:
            if self.relay:
                freeing.call(self.relay.destroy)
            freeing.free(self.image)
            freeing.count_as_pending()
            return None
        return Texture(self.pipeline.store.add(self.image, self.name, self.options, self.patching))

    def set_aside(self) -> None:
        self.uses_device = False
        self.pipeline.workers[self.worker_kind].set_aside(self)

    def resume(self) -> None:
        self.pipeline.workers[self.worker_kind].resume(self)

    def _named(self, error: BaseException) -> BaseException:
        if self.given_name and isinstance(error, OSError) and error.strerror:
            return OSError(error.errno, f"{self.given_name}: {error.strerror}", error.filename)
        return super()._named(error)
