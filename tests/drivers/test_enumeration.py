"""Layers that answer `VK_INCOMPLETE` every time."""

from types import SimpleNamespace

import pytest
import vulkan as vk

import asyncvk
from asyncvk._gpu import api, instance

PLENTY = 1000  # of wrong answers: endless in effect, but a test that fails still ends


@pytest.mark.parametrize(
    "function", ["vkEnumeratePhysicalDevices", "vkEnumerateDeviceExtensionProperties"]
)
def test_what_was_returned_is_used(sim, function):
    expected = asyncvk.Device.available()
    sim.fail(1, function, vk.VK_INCOMPLETE, times=PLENTY)
    assert asyncvk.Device.available() == expected
    assert sim.counts().calls[function] < 20


def counts_too_few(count, out):
    count[0] = min(count[0], 2) if out else 1
    for n in range(count[0] if out else 0):
        out[n] = vk.ffi.cast("VkPhysicalDevice", n + 1)
    return vk.VK_INCOMPLETE if out and count[0] < 2 else vk.VK_SUCCESS


def leaves_the_count(count, out):
    if out:
        out[0] = vk.ffi.cast("VkPhysicalDevice", 1)
    else:
        count[0] = 1
    return vk.VK_INCOMPLETE


def counts_past_the_room(count, out):
    result = leaves_the_count(count, out)
    count[0] += bool(out)
    return result


def lists_nothing(count, out):
    return vk.VK_INCOMPLETE


def install(layer, monkeypatch):
    answers = iter(range(PLENTY, 0, -1))

    @vk.ffi.callback("PFN_vkEnumeratePhysicalDevices")
    def function(handle, count, out):
        return layer(count, out) if next(answers, 0) else vk.VK_ERROR_UNKNOWN

    for module in api, instance:
        monkeypatch.setattr(module, "lib", SimpleNamespace(vkEnumeratePhysicalDevices=function))


@pytest.mark.parametrize(
    ("layer", "expected"),
    [(counts_too_few, [1, 2]), (leaves_the_count, [1]), (counts_past_the_room, [1])],
)
def test_no_more_is_taken_than_was_written(layer, expected, monkeypatch):
    install(layer, monkeypatch)
    found = api.query("vkEnumeratePhysicalDevices", vk.ffi.NULL)
    assert [int(vk.ffi.cast("uintptr_t", handle)) for handle in found] == expected


def test_with_nothing_to_use_the_error_names_the_way_out(monkeypatch):
    install(lists_nothing, monkeypatch)
    with pytest.raises(asyncvk.DeviceError, match="DISABLE_LAYER_AMD_SWITCHABLE_GRAPHICS_1=1"):
        instance.physical_devices(vk.ffi.NULL)
