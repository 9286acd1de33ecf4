"""`Device`: a Vulkan device that asyncvk creates, or one that the application lends it."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Self

from .._closing import ClosedOnExit
from .._errors import DeviceError
from .adopting import check_functions, check_queue, credible_features, lent_physical_device
from .api import Handle, as_handle, create, ffi, lib, new
from .context import Gpu
from .features import HOST_COPY, PORTABILITY, PROMOTED, FeatureChain, core_features
from .info import DeviceInfo, Requirements, choose_device
from .instance import create_instance, physical_devices
from .physical import PhysicalDevice
from .queue import Queue


class Device(ClosedOnExit):
    """A Vulkan device and the queues that uploads use. Get one from `create` or `adopt`.

    It is a context manager, and must outlive its uploaders. Handles are those of the `vulkan`
    package; `int(vulkan.ffi.cast("uintptr_t", handle))` gives one as a number.
    """

    def __init__(self, instance: Handle, gpu: Gpu, cleanup: ExitStack) -> None:
        self._instance = instance
        self._gpu = gpu
        self._cleanup = cleanup

    @classmethod
    def create(
        cls,
        *,
        name: str | None = None,
        validate: bool = False,
        layers: Iterable[str] = (),
        instance_extensions: Iterable[str] = (),
        device_extensions: Iterable[str] = (),
        features: Iterable[str] = (),
    ) -> Self:
        """Create an instance and a device, on a discrete GPU if there is one.

        `name`, or else the environment's `ASYNCVK_DEVICE`, selects a device by part of its name.
        `validate` turns on Khronos validation, synchronization included; its messages go to the
        logger "asyncvk.validation". To present, name the surface and swapchain extensions.
        `features` names more features to enable, as Vulkan 1.0 to 1.3 spell them.
        """
        device_extensions = _names("device_extensions", device_extensions)
        features = _names("features", features)
        with ExitStack() as cleanup:
            instance = create_instance(
                cleanup,
                validate=validate,
                layers=_names("layers", layers),
                extensions=_names("instance_extensions", instance_extensions),
            )
            found = physical_devices(instance)
            physical = found[choose_device([each.info for each in found], _wanted(name))]
            gpu = _create_gpu(physical, device_extensions, features, cleanup)
            return cls(instance, gpu, cleanup.pop_all())

    @classmethod
    def adopt(
        cls,
        *,
        instance: Handle,
        physical_device: Handle,
        device: Handle,
        graphics_queue: Queue,
        transfer_queue: Queue | None = None,
        features: Iterable[str],
    ) -> Self:
        """Use the application's own device, which asyncvk never destroys.

        Handles are the `vulkan` package's or plain integers. The instance's `apiVersion` must be
        Vulkan 1.2 or later. `features` names the features that were enabled, as Vulkan spells
        them, and must include "timelineSemaphore". `requirements` says what is worth asking for.
        """
        instance, device = as_handle("VkInstance", instance), as_handle("VkDevice", device)
        check_functions(device)
        physical = lent_physical_device(physical_device)
        _requirements(physical)
        features = credible_features(_names("features", features), physical)
        check_queue("graphics_queue", graphics_queue, physical.info)
        if transfer_queue is not None:
            check_queue("transfer_queue", transfer_queue, physical.info)
            if transfer_queue.handle == graphics_queue.handle:
                transfer_queue = None
        gpu = Gpu(physical, device, graphics_queue, transfer_queue, features)
        return cls(instance, gpu, ExitStack())

    @staticmethod
    def requirements(physical_device: Handle) -> Requirements:
        """The queues, features and extensions to create a device with, before you `adopt` it."""
        return _requirements(lent_physical_device(physical_device))

    @staticmethod
    def available() -> list[DeviceInfo]:
        """Describe every device, usable or not, in the loader's order."""
        with ExitStack() as cleanup:
            return [physical.info for physical in physical_devices(create_instance(cleanup))]

    @property
    def instance(self) -> Handle:
        """The `VkInstance`."""
        return self._instance

    @property
    def physical_device(self) -> Handle:
        """The `VkPhysicalDevice`."""
        return self._gpu.physical.handle

    @property
    def handle(self) -> Handle:
        """The `VkDevice`."""
        return self._gpu.handle

    @property
    def graphics_queue(self) -> Queue:
        """The queue whose family owns every finished texture."""
        return self._gpu.graphics

    @property
    def transfer_queue(self) -> Queue | None:
        """The queue for copies, or None if there is only the graphics queue."""
        return self._gpu.transfer

    @property
    def name(self) -> str:
        return self.info.name

    @property
    def info(self) -> DeviceInfo:
        return self._gpu.physical.info

    @property
    def features(self) -> frozenset[str]:
        """The names of the features that are enabled."""
        return self._gpu.features

    def close(self) -> None:
        """Destroy what `create` made. Raises `DeviceError` while an uploader is still open."""
        if not self._gpu.inherited:
            self._gpu.close()
            self._cleanup.close()

    def __repr__(self) -> str:
        return f"<asyncvk.Device {self.name!r}>"


def _wanted(name: str | None) -> str | None:
    if name is not None and not isinstance(name, str):
        raise TypeError(f"name must be a string, not {type(name).__name__}")
    return os.environ.get("ASYNCVK_DEVICE") if name is None else name


def _names(argument: str, value: Iterable[str]) -> list[str]:
    names = list(value)
    if isinstance(value, str) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"{argument} must be a collection of strings, not {value!r}")
    return names


def _requirements(physical: PhysicalDevice) -> Requirements:
    if physical.info.requirements is None:
        raise DeviceError(f"{physical.info.name} {physical.info.problem}")
    return physical.info.requirements


def _check_features(physical: PhysicalDevice, names: list[str]) -> frozenset[str]:
    """Those of `names` that are not enabled anyway. Raises unless the device has them all."""
    more = frozenset(names) - physical.features - (set() if physical.portability else PORTABILITY)
    if unknown := more - core_features((1, 3)) - PORTABILITY - {HOST_COPY}:
        raise ValueError(f"features: Vulkan 1.0 to 1.3 have no features called {sorted(unknown)}")
    possible = more & core_features(physical.info.api_version)
    if missing := more - FeatureChain(possible).supported_by(physical.handle):
        raise DeviceError(f"{physical.info.name} lacks the features {sorted(missing)}")
    return more


def _create_gpu(
    physical: PhysicalDevice, extra: list[str], more_features: list[str], cleanup: ExitStack
) -> Gpu:
    needs = _requirements(physical)
    if missing := set(extra) - physical.extensions:
        raise DeviceError(f"{physical.info.name} lacks the extensions {sorted(missing)}")
    extensions = sorted({*needs.extensions, *needs.host_copy_extensions, *extra})
    implied = FeatureChain([name for each in extra for name in PROMOTED.get(each, ())])
    features = physical.features | _check_features(physical, more_features)
    features |= implied.supported_by(physical.handle)
    chain = FeatureChain(features)
    queues = [
        new(
            "VkDeviceQueueCreateInfo",
            queueFamilyIndex=family,
            queueCount=count,
            pQueuePriorities=[0.5] * count,
        )
        for family, count in needs.queue_counts.items()
    ]
    info = new(
        "VkDeviceCreateInfo",
        pNext=chain.head,
        queueCreateInfoCount=len(queues),
        pQueueCreateInfos=queues,
        enabledExtensionCount=len(extensions),
        ppEnabledExtensionNames=extensions,
    )
    handle = create("vkCreateDevice", physical.handle, info)
    cleanup.callback(lib.vkDestroyDevice, handle, ffi.NULL)

    def queue(family: int, index: int) -> Queue:
        out = ffi.new("VkQueue*")
        lib.vkGetDeviceQueue(handle, family, index, out)
        return Queue(out[0], family)

    transfer = None
    if needs.transfer_family is not None:
        transfer = queue(needs.transfer_family, needs.transfer_index)
    return Gpu(physical, handle, queue(needs.graphics_family, 0), transfer, features)
