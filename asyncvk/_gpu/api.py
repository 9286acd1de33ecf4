"""The wall around the `vulkan` package: its constants (`vk`), functions (`lib`) and cffi (`ffi`).

Its Python wrappers are not used. They cost ten times as much as a direct call, and a struct that
they copy into a list loses the arrays it points to. `new` and `array` keep those alive; the paths
that run once per texture use `ffi.new` itself.
"""

from __future__ import annotations

import functools
import re
import weakref
from collections.abc import Sequence
from typing import Any, TypeAlias

from .._errors import DeviceError, DeviceLostError, OutOfMemoryError
from .loader import INSTALL_HINT, load

Handle: TypeAlias = Any  # a Vulkan handle, as cffi data
Struct: TypeAlias = Any  # a pointer to a Vulkan struct, as cffi data

FOREVER = 2**64 - 1

vk, lib, ffi = load()

_OUT_OF_MEMORY = (vk.VK_ERROR_OUT_OF_HOST_MEMORY, vk.VK_ERROR_OUT_OF_DEVICE_MEMORY)
_referents: weakref.WeakKeyDictionary[Any, object] = weakref.WeakKeyDictionary()


def require_loader() -> None:
    if not hasattr(lib, "vkWaitSemaphores"):
        raise DeviceError(f"The Vulkan loader is older than 1.2. {INSTALL_HINT}")


def check(result: int, function: str) -> None:
    """Raise the error that a negative `VkResult` stands for."""
    if result >= 0:
        return
    names = (name for name in dir(vk) if name.startswith("VK_ERROR_"))
    name = next((name for name in names if getattr(vk, name) == result), f"VkResult {result}")
    message = f"{function} failed with {name}"
    if result == vk.VK_ERROR_DEVICE_LOST:
        raise DeviceLostError(f"The device was lost: {message}")
    if result in _OUT_OF_MEMORY:
        raise OutOfMemoryError(message)
    raise DeviceError(message)


def call(function: str, *arguments: object) -> int:
    """Call a function that returns a `VkResult`, and raise if it fails."""
    result: int = getattr(lib, function)(*arguments)
    check(result, function)
    return result


def create(function: str, parent: Handle, info: Struct) -> Handle:
    """Call a `vkCreate...` or `vkAllocateMemory`, and return the new handle."""
    out = ffi.new(ffi.typeof(getattr(lib, function)).args[-1])
    call(function, parent, info, ffi.NULL, out)
    return out[0]


def query(function: str, *arguments: object) -> Any:
    """Call a function that is asked twice, for a count and then for the array.

    Old layers for AMD's switchable graphics count too few, and so say `VK_INCOMPLETE` however
    often they are asked. Room to spare cures that. Failing it, the items that came back are sound,
    though there may be others.
    """
    target = getattr(lib, function)
    item = ffi.typeof(target).args[-1].item.cname
    count = ffi.new("uint32_t*")
    for spare in (0, 32, 0):
        count[0] = 0
        check(target(*arguments, count, ffi.NULL) or 0, function)
        room = count[0] = count[0] + spare
        items = ffi.new(f"{item}[]", room)
        result = target(*arguments, count, items) or 0
        check(result, function)
        # A count that still includes the spare room may simply not have been written.
        if result != vk.VK_INCOMPLETE or (spare and count[0] < room):
            break
    found = items[0 : min(count[0], room)]
    _referents[found] = items
    return found


def new(ctype: str, **fields: object) -> Struct:
    """Make a struct, with its `sType` filled in, that keeps alive whatever it points to.

    A pointer field takes a list, a string or another struct. A nested struct takes a dict, a
    tuple or another struct.
    """
    kept = list(fields.values())
    types = _field_types(ctype)
    if "sType" in types:
        fields["sType"] = _structure_type(ctype)
    for name, value in fields.items():
        field = types[name]
        if field.kind != "pointer":
            fields[name] = _by_value(value, field)
        elif isinstance(value, str | list | tuple):
            fields[name] = _text(value) if isinstance(value, str) else array(field.item, value)
            kept.append(fields[name])
    struct = ffi.new(f"{ctype}*", fields)
    _referents[struct] = kept
    return struct


def array(ctype: Any, items: Sequence[object]) -> Any:
    """Make a C array that keeps alive whatever its items point to."""
    item_type = ffi.typeof(ctype) if isinstance(ctype, str) else ctype
    kept = [_text(item) if isinstance(item, str) else item for item in items]
    made = ffi.new(ffi.getctype(item_type, "[]"), [_by_value(item, item_type) for item in kept])
    _referents[made] = kept
    return made


def as_handle(ctype: str, value: object) -> Handle:
    """Accept a handle from the application: a `vulkan` handle of that type, or an integer."""
    if isinstance(value, ffi.CData):
        if ffi.typeof(value) not in (ffi.typeof(ctype), ffi.typeof("void*")):
            raise TypeError(f"expected a {ctype}, not {ffi.typeof(value).cname}")
    elif not isinstance(value, int) or isinstance(value, bool):
        raise TypeError(f"expected a {ctype} or an integer, not {type(value).__name__}")
    if not value:
        raise ValueError(f"the {ctype} is null")
    return ffi.cast(ctype, value)


def string(characters: Any) -> str:
    return str(ffi.string(characters), "utf-8", "replace")


def _text(value: str) -> Any:
    return ffi.new("char[]", value.encode())


def _by_value(value: Any, ctype: Any) -> Any:
    points = isinstance(value, ffi.CData) and ffi.typeof(value).kind == "pointer"
    return value[0] if points and ctype.kind in ("struct", "union") else value


@functools.cache
def _field_types(ctype: str) -> dict[str, Any]:
    return {name: field.type for name, field in ffi.typeof(ctype).fields}


@functools.cache
def _structure_type(ctype: str) -> int:
    # VkPhysicalDeviceVulkan12Features -> VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES
    words = re.findall(r"[A-Z][a-z]+|[A-Z]+(?![a-z])|\d", ctype.removeprefix("Vk"))
    value: int = getattr(vk, "VK_STRUCTURE_TYPE_" + "_".join(words).upper())
    return value
