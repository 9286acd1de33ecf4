"""`sampler`: its cache, its rules, and the features and limits of the device."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest

import asyncvk
from asyncvk._gpu import samplers
from asyncvk._gpu.api import vk


def without(device, *features):
    """The same device, as adopted by an application that left those features off."""
    return asyncvk.Device.adopt(
        instance=device.instance,
        physical_device=device.physical_device,
        device=device.handle,
        graphics_queue=device.graphics_queue,
        features=device.features - set(features),
    )


async def test_options_that_mean_the_same_share_a_sampler(uploader):
    default = uploader.sampler()
    for options in [
        {"mag_filter": "linear", "anisotropy": 1.0, "compare_op": None, "lod_bias": -0.0},
        {"address_mode": ["repeat", "repeat"], "max_lod": math.inf},
        {"border_color": "opaque_white", "max_lod": None},
    ]:
        assert uploader.sampler(**options) == default
    assert uploader.sampler(anisotropy=1000) == uploader.sampler(anisotropy=2000) != default


async def test_what_no_picture_can_show_reaches_vulkan(uploader, monkeypatch):
    infos, create = [], samplers.create
    monkeypatch.setattr(samplers, "create", lambda *args: infos.append(args[2]) or create(*args))
    for op in ["never", "less", "equal", "less_or_equal", "greater", "not_equal", "always"]:
        uploader.sampler(compare_op=op)
        assert infos[-1].compareEnable
        assert infos[-1].compareOp == getattr(vk, f"VK_COMPARE_OP_{op.upper()}")
    uploader.sampler(address_mode=("repeat", "repeat", "clamp_to_border"))
    assert infos[-1].addressModeW == vk.VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_BORDER
    uploader.sampler(unnormalized=True)  # validation checks the defaults that this picks
    uploader.sampler(unnormalized=True, min_filter="nearest")
    assert [info.unnormalizedCoordinates for info in infos[-3:]] == [0, 1, 1]


@pytest.mark.parametrize(
    "options",
    [
        {"mag_filter": "linear", "min_filter": "nearest"},
        {"mipmap_mode": "linear"},
        {"max_lod": 1},
        {"min_lod": -1},
        {"address_mode": ("clamp_to_edge", "repeat")},
        {"anisotropy": 2},
        {"compare_op": "less"},
    ],
)
def test_what_unnormalized_coordinates_forbid(options):
    with pytest.raises(ValueError, match=f"unnormalized.*{next(iter(options))}"):
        samplers.sampler_state({"unnormalized": True, **options})


async def test_wrong_arguments(uploader, sim):
    for name, value, error in [
        ("filter", "linear", TypeError), ("mag_filter", "cubic", ValueError),
        ("min_filter", 1, TypeError), ("address_mode", "wrap", ValueError),
        ("address_mode", ["repeat"] * 4, ValueError), ("border_color", "red", ValueError),
        ("compare_op", "<", ValueError), ("anisotropy", 0.5, ValueError),
        ("anisotropy", True, TypeError), ("lod_bias", math.nan, ValueError),
        ("lod_bias", 1e6, ValueError), ("min_lod", 10**400, ValueError),
        ("max_lod", -1, ValueError), ("unnormalized", "no", TypeError),
    ]:  # fmt: skip
        with pytest.raises(error, match=name):
            uploader.sampler(**{name: value})
    assert "VkSampler" not in sim.live_objects()


async def test_features_that_are_off(device):
    with without(device, "samplerAnisotropy", "samplerMirrorClampToEdge") as plain:
        async with asyncvk.open_uploader(plain) as uploader:
            assert uploader.sampler(anisotropy=16) == uploader.sampler()
            with pytest.raises(asyncvk.DeviceError, match="samplerMirrorClampToEdge"):
                uploader.sampler(address_mode=("repeat", "mirror_clamp_to_edge"))


@pytest.mark.parametrize("profile", ["moltenvk"])
async def test_portability_features_that_are_off(device):
    with without(device, "mutableComparisonSamplers") as plain:
        async with asyncvk.open_uploader(plain) as uploader:
            with pytest.raises(asyncvk.DeviceError, match="samplerMipLodBias"):
                uploader.sampler(lod_bias=1)
            with pytest.raises(asyncvk.DeviceError, match="mutableComparisonSamplers"):
                uploader.sampler(compare_op="less")


async def test_uploaders_share_the_device_limit_and_closing_gives_it_back(device, uploader):
    device._gpu.physical.limits.maxSamplerAllocationCount = 3
    first = uploader.sampler()
    async with asyncvk.open_uploader(device) as other:
        other.sampler(min_lod=1)
        other.sampler(min_lod=2)
        with pytest.raises(asyncvk.LimitError, match="3 samplers"):
            uploader.sampler(min_lod=3)
        assert uploader.sampler() == first
    assert uploader.sampler(min_lod=3) != first
    with pytest.raises(asyncvk.ClosedError):
        other.sampler(min_lod=1)


async def test_threads_get_the_same_samplers(uploader, sim):
    with ThreadPoolExecutor(8) as pool:
        handles = list(pool.map(lambda n: uploader.sampler(min_lod=n // 8), range(400)))
    assert len(set(handles)) == sim.live_objects()["VkSampler"] == 50
