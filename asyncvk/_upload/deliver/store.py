"""What is behind each texture, which ones are alive, and when each can be freed."""

from __future__ import annotations

import threading
from dataclasses import dataclass

from ..._decode import Options
from ..._errors import ClosedError
from ..._formats import Spec
from ..._gpu.commands import Point
from ..._gpu.context import Gpu
from ..._gpu.images import Image
from .freeing import Freeing


@dataclass(slots=True, eq=False)
class Backing:
    """The private side of a `Texture`; `backing_of` gives it. Only its store writes to it."""

    store: Store
    image: Image
    spec: Spec
    name: str
    options: Options  # as it was loaded
    patching: Options  # how to convert the pixels of an update
    closed: bool = False
    pins: int = 0

    def open(self) -> Image:
        """The image, for use on the GPU. Pin it first, unless the application vouches for it."""
        if self.closed:
            raise ClosedError(f"{self.name}: the texture is closed")
        return self.image


class Store:
    """The textures of one uploader. Each is freed when it is closed and nothing pins it."""

    def __init__(self, gpu: Gpu, freeing: Freeing) -> None:
        self.gpu = gpu
        self.device_bytes = 0
        self.added = 0
        self.freeing = freeing
        self._lock = threading.RLock()
        self._live: set[Backing] = set()

    def __len__(self) -> int:
        return len(self._live)

    def add(
        self, image: Image, name: str, options: Options, patching: Options, uploaded: bool = True
    ) -> Backing:
        backing = Backing(self, image, image.spec, name, options, patching)
        with self._lock:
            self._live.add(backing)
            self.device_bytes += image.memory_bytes
            self.added += uploaded
        return backing

    def pin(self, backing: Backing) -> None:
        with self._lock:
            backing.open()
            backing.pins += 1

    def unpin(self, backing: Backing, freeing: Freeing | None = None) -> None:
        """Another uploader passes its own `freeing`, since this store's may have finished."""
        with self._lock:
            backing.pins -= 1
            self._free_if_unused(backing, freeing or self.freeing)

    def close(self, backing: Backing, after: Point | None = None) -> None:
        if self.gpu.inherited:
            return
        with self._lock:
            if backing.closed:
                return
            if after:
                self.freeing.call(lambda: self.unpin(backing), after)
                backing.pins += 1
            backing.closed = True
            self._free_if_unused(backing, self.freeing)

    def close_all(self) -> None:
        with self._lock:
            for backing in list(self._live):
                self.close(backing)

    def _free_if_unused(self, backing: Backing, freeing: Freeing) -> None:
        if backing.closed and not backing.pins:
            freeing.free(backing.image)
            self.device_bytes -= backing.image.memory_bytes
            self._live.remove(backing)
