"""What the private code knows about a device, shared by all of its uploaders."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack

from .._errors import ClosedError, DeviceError, DeviceLostError
from .api import Handle, create, ffi, lib, new
from .features import PORTABILITY
from .memory import Allocator
from .physical import PhysicalDevice
from .queue import Queue

OnLoss = Callable[[DeviceLostError], None]


class Gpu:
    """A `VkDevice` with its queues and memory. It counts its users, and tells them of its loss."""

    def __init__(
        self,
        physical: PhysicalDevice,
        handle: Handle,
        graphics: Queue,
        transfer: Queue | None,
        features: Iterable[str],
    ) -> None:
        self.physical = physical
        self.handle = handle
        self.graphics = graphics
        self.transfer = transfer
        self.features = frozenset(features).union(() if physical.portability else PORTABILITY)
        self.capabilities = physical.capabilities(self.features)
        # Dozen says of its graphics family that it cannot, though the specification forbids that.
        self.copies_parts = any(physical.info.queue_families[graphics.family].granularity)
        self.allocator = Allocator(physical, handle)
        self.image_limits: dict[object, tuple[int, ...]] = {}  # a cache for `images`
        self.lost: DeviceLostError | None = None
        self._users: list[OnLoss] = []
        self._closed = False
        self._lock = threading.Lock()
        self._process = os.getpid()

    @property
    def inherited(self) -> bool:
        """In the child of a fork, which must neither use the parent's device nor free anything."""
        return os.getpid() != self._process

    def check_process(self) -> None:
        if self.inherited:
            raise ClosedError(
                "a device and its uploaders do not survive a fork, and these are the parent's. "
                'Open new ones in the child, best after multiprocessing.set_start_method("spawn")'
            )

    def make(self, cleanup: ExitStack, kind: str, **fields: object) -> Handle:
        """Create an object of a kind such as "Fence", which lasts until `cleanup` is closed."""
        handle = create(f"vkCreate{kind}", self.handle, new(f"Vk{kind}CreateInfo", **fields))
        cleanup.callback(getattr(lib, f"vkDestroy{kind}"), self.handle, handle, ffi.NULL)
        return handle

    def attach(self, on_loss: OnLoss) -> None:
        """Keep the device open until `detach`."""
        self.check_process()
        with self._lock:
            if self._closed:
                raise ClosedError("the device is closed")
            if self.lost:
                raise DeviceLostError(*self.lost.args)
            self._users.append(on_loss)

    def detach(self, on_loss: OnLoss) -> None:
        with self._lock:
            self._users.remove(on_loss)

    def report_loss(self, error: DeviceLostError) -> None:
        with self._lock:
            if self.lost:
                return
            self.lost = error
            users = list(self._users)
        for on_loss in users:
            on_loss(error)

    def close(self) -> None:
        with self._lock:
            if self._users:
                raise DeviceError(
                    f"the device still has {len(self._users)} open uploader(s): close those first"
                )
            self._closed = True
