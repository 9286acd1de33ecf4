"""`Texture`: what the application sees of a finished upload."""

from __future__ import annotations

import operator
from typing import Any

from trio.lowlevel import enable_ki_protection

from ..._closing import ClosedOnExit
from ..._formats import Kind
from ..._gpu.api import Handle, as_handle, vk
from ..._gpu.commands import Point
from ..._gpu.recording import SAMPLED
from .store import Backing


class Texture(ClosedOnExit):
    """An image that the graphics family owns, in `VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL`.

    It lives until `close`, or until its uploader closes. Dropping the last reference frees
    nothing, because its raw handles may still be in your descriptor sets.
    """

    __slots__ = ("__weakref__", "_backing")

    def __init__(self, backing: Backing) -> None:
        self._backing = backing

    @property
    def image(self) -> Handle:
        """The `VkImage`."""
        return self._backing.open().handle

    @property
    def view(self) -> Handle:
        """A `VkImageView` of all levels and layers, of the type that `kind` names."""
        return self._backing.open().view

    @property
    def format(self) -> int:
        """The `VkFormat`."""
        return self._backing.spec.format.vk

    @property
    def format_name(self) -> str:
        """The format without "VK_FORMAT_", such as "R8G8B8A8_SRGB"."""
        return self._backing.spec.format.name

    @property
    def kind(self) -> Kind:
        """One of "1d", "1d_array", "2d", "2d_array", "3d", "cube" and "cube_array"."""
        return self._backing.spec.kind

    @property
    def width(self) -> int:
        return self._backing.spec.width

    @property
    def height(self) -> int:
        return self._backing.spec.height

    @property
    def depth(self) -> int:
        return self._backing.spec.depth

    @property
    def layers(self) -> int:
        """The number of array layers. A cube has six."""
        return self._backing.spec.layers

    @property
    def levels(self) -> int:
        return self._backing.spec.levels

    @property
    def nbytes(self) -> int:
        """The size of the texels of all levels and layers, without the driver's padding."""
        return self._backing.spec.nbytes

    @property
    def orientation(self) -> str:
        """Where the axes point, in KTX2's letters: "rd" is right and down, "ru" right and up."""
        return self._backing.spec.orientation

    @property
    def premultiplied(self) -> bool:
        """Whether colour is multiplied by alpha: by the load's option, or in the file already."""
        return self._backing.options.premultiply or self._backing.spec.premultiplied

    @property
    def closed(self) -> bool:
        return self._backing.closed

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
        self._backing.store.close(self._backing, None if after is None else check_point(after))

    def __repr__(self) -> str:
        size = f"{self.width}x{self.height}" + (f"x{self.depth}" if self.kind == "3d" else "")
        return (
            f"<asyncvk.Texture {self._backing.name!r}: {self.kind} {size} {self.format_name}, "
            f"layers={self.layers}, levels={self.levels}{', closed' if self.closed else ''}>"
        )


def backing_of(texture: Texture) -> Backing:
    """The one way for the rest of asyncvk to get behind a texture."""
    if not isinstance(texture, Texture):
        raise TypeError(f"expected an asyncvk.Texture, not {type(texture).__name__}")
    return texture._backing


def discard(value: object) -> None:
    """Free the value of a job that nobody will receive."""
    if isinstance(value, Texture) and not value.closed:
        value.close()
        backing_of(value).store.freeing.count_as_pending()


def check_point(after: tuple[Handle, int]) -> Point:
    try:
        semaphore, value = after
        value = operator.index(value)
    except (TypeError, ValueError):
        raise TypeError(f"after must be (timeline semaphore, value), not {after!r}") from None
    if not 0 <= value < 2**64:
        raise ValueError(f"a timeline value is an unsigned 64-bit number, not {value}")
    return as_handle("VkSemaphore", semaphore), value
