"""The `VkInstance` behind `Device.create`, with validation messages sent to `logging`."""

from __future__ import annotations

import functools
import logging
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from .._errors import DeviceError
from .api import Handle, Struct, check, ffi, lib, new, query, require_loader, string, vk
from .loader import INSTALL_HINT
from .physical import VALIDATION, PhysicalDevice

_PORTABILITY_ENUMERATION = "VK_KHR_portability_enumeration"
_VULKAN_1_3 = 1 << 22 | 3 << 12  # the most that is used: 1.2 will do for a device
_NO_DRIVER = f"No Vulkan driver was found. {INSTALL_HINT}"
_HIDDEN_DEVICES = (
    "Vulkan says that there are devices, but lists none. Old layers for AMD's switchable graphics "
    "do that: set DISABLE_LAYER_AMD_SWITCHABLE_GRAPHICS_1=1, or update the driver."
)

_log = logging.getLogger("asyncvk.validation")


def create_instance(
    cleanup: ExitStack,
    *,
    validate: bool = False,
    layers: Iterable[str] = (),
    extensions: Iterable[str] = (),
) -> Handle:
    """Create an instance that lasts until `cleanup` is closed."""
    require_loader()
    # Validation goes first, so that it sees the device as the other layers present it.
    layers = list(dict.fromkeys([VALIDATION, *layers] if validate else layers))
    _require_layers(layers)
    offered = _extensions_of(ffi.NULL).union(*(_extensions_of(name.encode()) for name in layers))
    wanted = set(extensions)
    if missing := wanted - offered:
        raise DeviceError(f"No Vulkan driver here has the instance extensions {sorted(missing)}")

    flags = 0
    if _PORTABILITY_ENUMERATION in offered:  # or the loader hides MoltenVK
        wanted.add(_PORTABILITY_ENUMERATION)
        flags = vk.VK_INSTANCE_CREATE_ENUMERATE_PORTABILITY_BIT_KHR
    chain = ffi.NULL
    if validate:
        wanted |= {"VK_EXT_debug_utils", "VK_EXT_validation_features"} & offered
        chain = new(
            "VkValidationFeaturesEXT",
            enabledValidationFeatureCount=1,
            pEnabledValidationFeatures=[
                vk.VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT
            ],
        )
    info = new(
        "VkInstanceCreateInfo",
        pNext=chain,
        flags=flags,
        pApplicationInfo=new("VkApplicationInfo", pEngineName="asyncvk", apiVersion=_VULKAN_1_3),
        enabledLayerCount=len(layers),
        ppEnabledLayerNames=layers,
        enabledExtensionCount=len(wanted),
        ppEnabledExtensionNames=sorted(wanted),
    )
    out = ffi.new("VkInstance*")
    result = lib.vkCreateInstance(info, ffi.NULL, out)
    if result == vk.VK_ERROR_INCOMPATIBLE_DRIVER:
        raise DeviceError(_NO_DRIVER)
    check(result, "vkCreateInstance")
    instance = out[0]
    cleanup.callback(lib.vkDestroyInstance, instance, ffi.NULL)
    if validate:
        _log_messages(instance, cleanup)
    return instance


def physical_devices(instance: Handle) -> list[PhysicalDevice]:
    # Drivers that are installed but find no hardware of theirs report it in one of two ways.
    result = lib.vkEnumeratePhysicalDevices(instance, ffi.new("uint32_t*"), ffi.NULL)
    if result == vk.VK_ERROR_INITIALIZATION_FAILED:
        raise DeviceError(_NO_DRIVER)
    check(result, "vkEnumeratePhysicalDevices")
    handles = query("vkEnumeratePhysicalDevices", instance)
    if found := [PhysicalDevice(handle) for handle in handles if handle]:
        return found
    raise DeviceError(_HIDDEN_DEVICES if result == vk.VK_INCOMPLETE else _NO_DRIVER)


def _require_layers(layers: list[str]) -> None:
    installed = query("vkEnumerateInstanceLayerProperties") if layers else ()
    names = {string(layer.layerName) for layer in installed}
    for name in layers:
        if name not in names:
            hint = " Install the Vulkan SDK, or Debian's vulkan-validationlayers."
            raise DeviceError(
                f"The Vulkan layer {name} is not installed.{hint if name == VALIDATION else ''}"
            )


def _extensions_of(layer: object) -> set[str]:
    extensions = query("vkEnumerateInstanceExtensionProperties", layer)
    return {string(extension.extensionName) for extension in extensions}


def _log_messages(instance: Handle, cleanup: ExitStack) -> None:
    create, destroy = (
        ffi.cast(f"PFN_{name}", lib.vkGetInstanceProcAddr(instance, name.encode()))
        for name in ("vkCreateDebugUtilsMessengerEXT", "vkDestroyDebugUtilsMessengerEXT")
    )
    info = new(
        "VkDebugUtilsMessengerCreateInfoEXT",
        messageSeverity=vk.VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT
        | vk.VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT,
        messageType=vk.VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT,
        pfnUserCallback=_callback(),
    )
    out = ffi.new("VkDebugUtilsMessengerEXT*")
    check(create(instance, info, ffi.NULL, out), "vkCreateDebugUtilsMessengerEXT")
    cleanup.callback(destroy, instance, out[0], ffi.NULL)


@functools.cache
def _callback() -> Any:
    def on_message(severity: int, types: int, data: Struct, user_data: object) -> bool:
        error = severity & vk.VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT
        _log.log(logging.ERROR if error else logging.WARNING, "%s", string(data.pMessage))
        return False

    return ffi.callback("PFN_vkDebugUtilsMessengerCallbackEXT", on_message)
