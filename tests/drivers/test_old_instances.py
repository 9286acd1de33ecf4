"""An application whose instance or features are not what `adopt` needs."""

import pytest
import vulkan as vk

import asyncvk
from asyncvk._gpu import api, physical
from tests.embedding.engine import Engine
from tests.simgpu import DRIVERS
from tests.simgpu.program import GRAPHICS

TIMELINES = ["VK_KHR_timeline_semaphore"]


def adopt(engine):
    return asyncvk.Device.adopt(
        instance=engine.instance,
        physical_device=engine.physical,
        device=engine.device,
        graphics_queue=asyncvk.Queue(engine.queue(GRAPHICS), GRAPHICS),
        features=["timelineSemaphore"],
    )


# SwiftShader hands out every function whatever the version, and they work.
@pytest.mark.parametrize("driver", ["lavapipe"])
@pytest.mark.parametrize("validate", [False, True])
@pytest.mark.parametrize(("version", "extras"), [((1, 0), []), ((1, 1), []), ((1, 1), TIMELINES)])
def test_adopt_names_api_version_and_makes_no_wrong_call(sim, version, extras, validate):
    with Engine(version=version, extras=extras, validate=validate) as engine:
        engine.messages.clear()  # the simulated GPU's instance extensions want 1.1
        with pytest.raises(asyncvk.DeviceError, match="apiVersion") as raised:
            adopt(engine)
    assert "Simulated" not in str(raised.value)
    assert engine.messages == []


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("extras", [[], TIMELINES])
def test_a_1_0_instance_is_refused_from_the_start(sim, extras):
    with Engine(version=(1, 0), extras=extras, validate=False) as engine:
        for step in adopt, lambda engine: asyncvk.Device.requirements(engine.physical):
            with pytest.raises(asyncvk.DeviceError, match="apiVersion") as raised:
                step(engine)
            assert "Simulated" not in str(raised.value)


class Changed:
    """The loader, with some functions replaced, or missing where they are None."""

    def __init__(self, **functions):
        self._functions = functions

    def __getattr__(self, name):
        if (function := self._functions.get(name, getattr(vk.lib, name))) is None:
            raise AttributeError(name)
        return function


def test_a_driver_that_reports_the_instances_version(sim, monkeypatch):
    def properties(handle, out):
        vk.lib.vkGetPhysicalDeviceProperties(handle, out)
        out.apiVersion = vk.VK_MAKE_VERSION(1, 1, 334)

    monkeypatch.setattr(physical, "lib", Changed(vkGetPhysicalDeviceProperties=properties))
    with (
        Engine() as engine,
        pytest.raises(asyncvk.DeviceError, match=r"as Vulkan 1\.1.*apiVersion"),
    ):
        asyncvk.Device.requirements(engine.physical)


def test_an_old_loader(sim, monkeypatch):
    monkeypatch.setattr(api, "lib", Changed(vkWaitSemaphores=None))
    with Engine() as engine:
        for step in adopt, lambda engine: asyncvk.Device.requirements(engine.physical):
            with pytest.raises(asyncvk.DeviceError, match=r"loader is older than 1\.2"):
                step(engine)


@pytest.mark.parametrize("profile", ["moltenvk"])
def test_a_feature_that_the_device_lacks_is_not_believed(sim):
    named = ["timelineSemaphore", "samplerMipLodBias", "shaderInt64"]
    with Engine() as engine, engine.adopt(features=named) as device:
        assert device.features == {"timelineSemaphore", "shaderInt64"}
