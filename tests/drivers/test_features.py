"""`Device.create(features=...)`."""

import pytest
import vulkan as vk

import asyncvk
from asyncvk._gpu import physical
from tests.drivers.test_old_instances import Changed

ONE_OF_EACH_VERSION = {"robustBufferAccess", "multiview", "imagelessFramebuffer", "privateData"}


def make_private_data_slot(device):
    info = vk.VkPrivateDataSlotCreateInfo()
    slot = vk.ffi.new("VkPrivateDataSlot*")
    vk.lib.vkCreatePrivateDataSlot(device.handle, vk.ffi.addressof(info), vk.ffi.NULL, slot)
    vk.lib.vkDestroyPrivateDataSlot(device.handle, slot[0], vk.ffi.NULL)


@pytest.mark.simgpu
def test_features_are_enabled_when_named_and_not_otherwise(sim, validation_messages):
    with sim.device() as device:
        usual = device.features
        make_private_data_slot(device)
    assert "privateData" in validation_messages.pop()
    with sim.device(features=ONE_OF_EACH_VERSION | usual) as device:
        assert device.features == usual | ONE_OF_EACH_VERSION
        make_private_data_slot(device)


def test_every_feature_that_is_lacking_is_named(sim):
    with pytest.raises(asyncvk.DeviceError, match=r"\['protectedMemory', 'sparseResidency16Sa"):
        sim.device(features=["sparseResidency16Samples", "multiview", "protectedMemory"])


def test_a_device_of_vulkan_1_2_lacks_the_features_of_1_3(sim, monkeypatch):
    def properties(handle, out):
        vk.lib.vkGetPhysicalDeviceProperties(handle, out)
        out.apiVersion = vk.VK_MAKE_VERSION(1, 2, 0)

    monkeypatch.setattr(physical, "lib", Changed(vkGetPhysicalDeviceProperties=properties))
    with pytest.raises(asyncvk.DeviceError, match=r"lacks the features \['privateData'\]"):
        sim.device(features=ONE_OF_EACH_VERSION)


def test_names_are_checked(sim):
    with pytest.raises(ValueError, match=r"no features called \['multiView', 'sType'\]"):
        sim.device(features=["multiView", "sType"])
    with pytest.raises(TypeError, match="features must be a collection of strings"):
        sim.device(features="multiview")


@pytest.mark.parametrize(
    ("extension", "feature"),
    [
        ("VK_KHR_draw_indirect_count", "drawIndirectCount"),
        ("VK_EXT_sampler_filter_minmax", "samplerFilterMinmax"),
        ("VK_EXT_shader_viewport_index_layer", "shaderOutputLayer"),
        ("VK_KHR_shader_draw_parameters", "shaderDrawParameters"),
    ],
)
def test_an_extension_that_became_a_feature_enables_it(sim, extension, feature):
    with sim.device(device_extensions=[extension]) as device:
        assert feature in device.features
