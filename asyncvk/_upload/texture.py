"""`Texture`, and the store that knows which textures are alive and when each can be freed."""

from __future__ import annotations

import operator
import threading
from typing import Any, Self

from trio.lowlevel import enable_ki_protection

from .._decode import Options
from .._errors import ClosedError
from .._formats import Kind
from .._gpu.api import Handle, as_handle, vk
from .._gpu.commands import Point
from .._gpu.context import Gpu
from .._gpu.images import Image
from .._gpu.recording import SAMPLED
from .reaper import Reaper


class Texture:
    """An image that the graphics family owns, in `VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL`.

    It lives until `close`, or until its uploader closes. Dropping the last reference frees
    nothing, because its raw handles may still be in your descriptor sets.
    """

    __slots__ = (
        "__weakref__",
        "_closed",
        "_image",
        "_name",
        "_options",
        "_patching",
        "_pins",
        "_store",
    )

    def __init__(
        self, store: Store, image: Image, name: str, options: Options, patching: Options
    ) -> None:
        self._store = store
        self._image = image
        self._name = name
        self._options = options  # as it was loaded
        self._patching = patching  # how to convert the pixels of an update
        self._closed = False
        self._pins = 0

    @property
    def image(self) -> Handle:
        """The `VkImage`."""
        return self._open().handle

    @property
    def view(self) -> Handle:
        """A `VkImageView` of all levels and layers, of the type that `kind` names."""
        return self._open().view

    @property
    def format(self) -> int:
        """The `VkFormat`."""
        return self._image.spec.format.vk

    @property
    def format_name(self) -> str:
        """The format without "VK_FORMAT_", such as "R8G8B8A8_SRGB"."""
        return self._image.spec.format.name

    @property
    def kind(self) -> Kind:
        """One of "1d", "1d_array", "2d", "2d_array", "3d", "cube" and "cube_array"."""
        return self._image.spec.kind

    @property
    def width(self) -> int:
        return self._image.spec.width

    @property
    def height(self) -> int:
        return self._image.spec.height

    @property
    def depth(self) -> int:
        return self._image.spec.depth

    @property
    def layers(self) -> int:
        """The number of array layers. A cube has six."""
        return self._image.spec.layers

    @property
    def levels(self) -> int:
        return self._image.spec.levels

    @property
    def nbytes(self) -> int:
        """The size of the texels of all levels and layers, without the driver's padding."""
        return self._image.spec.nbytes

    @property
    def orientation(self) -> str:
        """Where the axes point, in KTX2's letters: "rd" is right and down, "ru" right and up."""
        return self._image.spec.orientation

    @property
    def premultiplied(self) -> bool:
        """Whether colour is multiplied by alpha: by the load's option, or in the file already."""
        return self._options.premultiply or self._image.spec.premultiplied

    @property
    def closed(self) -> bool:
        return self._closed

    def descriptor_info(self, sampler: Handle) -> Any:
        """A `VkDescriptorImageInfo`, for the `pImageInfo` of a combined-image-sampler write."""
        return vk.VkDescriptorImageInfo(
            sampler=as_handle("VkSampler", sampler), imageView=self.view, imageLayout=SAMPLED.layout
        )

    @enable_ki_protection
    def close(self, after: tuple[Handle, int] | None = None) -> None:
        """Free the texture. Safe from any thread, and harmless the second time.

        Without `after`, your own GPU work must be finished with it. With `after=(semaphore,
        value)` it is freed once that timeline semaphore reaches the value; the semaphore must live
        until the uploader closes. A read, draw or update that is under way raises `ClosedError`.
        """
        self._store.close(self, None if after is None else _point(after))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def __repr__(self) -> str:
        size = f"{self.width}x{self.height}" + (f"x{self.depth}" if self.kind == "3d" else "")
        return (
            f"<asyncvk.Texture {self._name!r}: {self.kind} {size} {self.format_name}, "
            f"layers={self.layers}, levels={self.levels}{', closed' if self._closed else ''}>"
        )

    def _open(self) -> Image:
        if self._closed:
            raise ClosedError(f"{self._name}: the texture is closed")
        return self._image


class Store:
    """The textures of one uploader. Each is freed when it is closed and nothing pins it."""

    def __init__(self, gpu: Gpu, reaper: Reaper) -> None:
        self.gpu = gpu
        self.device_bytes = 0
        self.added = 0
        self._reaper = reaper
        self._lock = threading.RLock()
        self._live: set[Texture] = set()

    def __len__(self) -> int:
        return len(self._live)

    def add(self, image: Image, name: str, options: Options, patching: Options) -> Texture:
        texture = Texture(self, image, name, options, patching)
        with self._lock:
            self._live.add(texture)
            self.device_bytes += image.memory_bytes
            self.added += 1
        return texture

    def pin(self, texture: Texture) -> None:
        with self._lock:
            texture._open()
            texture._pins += 1

    def unpin(self, texture: Texture) -> None:
        with self._lock:
            texture._pins -= 1
            self._free_if_unused(texture)

    def close(self, texture: Texture, after: Point | None = None) -> None:
        with self._lock:
            if texture._closed:
                return
            if after:
                self._reaper.call_after(after, lambda: self.unpin(texture))
                texture._pins += 1
            texture._closed = True
            self._free_if_unused(texture)

    def close_all(self) -> None:
        with self._lock:
            for texture in list(self._live):
                self.close(texture)
        self._reaper.drain()

    def _free_if_unused(self, texture: Texture) -> None:
        # Under the lock, so that `close_all` cannot return while another thread is still freeing.
        if texture._closed and not texture._pins:
            texture._image.destroy()
            self.device_bytes -= texture._image.memory_bytes
            self._live.remove(texture)


def discard(value: object) -> None:
    """Free the value of a job that nobody will receive."""
    if isinstance(value, Texture):
        value.close()


def _point(after: tuple[Handle, int]) -> Point:
    try:
        semaphore, value = after
        value = operator.index(value)
    except (TypeError, ValueError):
        raise TypeError(f"after must be (timeline semaphore, value), not {after!r}") from None
    if not 0 <= value < 2**64:
        raise ValueError(f"a timeline value is an unsigned 64-bit number, not {value}")
    return as_handle("VkSemaphore", semaphore), value
