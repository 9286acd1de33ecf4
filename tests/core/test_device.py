import os
import subprocess
import sys

import pytest
import trio

import asyncvk
from tests.simgpu import LAYER
from tests.support import assert_holds, noise


@pytest.mark.parametrize(
    ("profile", "family", "transfers"),
    [
        ("nvidia", 1, 1),
        ("amd", 2, 1),
        ("whole_levels", 1, 1),
        ("compute_only", 1, 1),
        ("moltenvk", 1, 1),
        ("integrated", 2, 1),
        ("two_queues", 0, 1),
        ("native", 0, 0),
    ],
)
async def test_copies_run_on_the_best_queue(sim, uploader, family, transfers):
    await uploader.load(noise(4, 4))
    statistics, counts = uploader.statistics(), sim.counts()
    assert (statistics.transfer_family, statistics.graphics_family) == (family, 0)
    assert (counts.transfer_submissions, counts.graphics_submissions) == (transfers, 1)
    assert counts.submissions[family] >= 1
    assert counts.releases == counts.acquires == (family != 0)


async def test_the_graphics_queue_can_be_chosen(sim, device):
    async with asyncvk.open_uploader(device, queue="graphics") as uploader:
        await uploader.load(noise(4, 4))
        assert uploader.statistics().transfer_family == 0
    assert (sim.counts().transfer_submissions, sim.counts().releases) == (0, 0)


@pytest.mark.parametrize("profile", ["native", "two_queues"])
async def test_insisting_on_a_transfer_family_that_is_not_there(device):
    with pytest.raises(asyncvk.DeviceError, match="no queue for transfers"):
        async with asyncvk.open_uploader(device, queue="transfer"):
            pass


@pytest.mark.simgpu
async def test_without_a_device_the_uploader_owns_one(sim, monkeypatch):
    create = asyncvk.Device.create
    monkeypatch.setattr(
        asyncvk.Device, "create", lambda **options: create(validate=True, layers=[LAYER])
    )
    async with asyncvk.open_uploader() as uploader:
        await assert_holds(uploader, await uploader.load(noise(3, 3)), noise(3, 3))
        assert sim.live_objects()["VkDevice"] == 1
    assert sim.live_objects() == {}


def test_choosing_by_name(sim, monkeypatch):
    with sim.device() as device:
        part = device.name[1:6].swapcase()
    monkeypatch.setenv("ASYNCVK_DEVICE", "no such card")
    with pytest.raises(asyncvk.DeviceError, match="no such card"):
        sim.device()
    with sim.device(name=part) as named:
        assert named.name == device.name


def test_a_missing_layer_is_named(sim):
    with pytest.raises(asyncvk.DeviceError, match="VK_LAYER_nonesuch is not installed"):
        sim.device(layers=["VK_LAYER_nonesuch"])


async def test_two_uploaders_and_two_devices_work_at_once(sim):
    async def work(device, seed):
        images = [noise(30, 20 + index, seed) for index in range(40)]
        async with asyncvk.open_uploader(device) as uploader:
            textures = await uploader.load_many(images, mipmaps=True)
            for texture, pixels in zip(textures, images, strict=True):
                await assert_holds(uploader, texture, pixels)

    with sim.device() as one, sim.device() as other:
        async with trio.open_nursery() as nursery:
            for seed, device in enumerate([one, one, other]):
                nursery.start_soon(work, device, seed)


OPEN = """
import asyncvk, trio
async def main():
    async with asyncvk.open_uploader():
        pass
try:
    trio.run(main)
except asyncvk.DeviceError as error:
    print(error)
"""
NO_LOADER = """
import sys
class NoLoader:
    def find_spec(self, name, *rest):
        if name == "vulkan":
            raise OSError("Cannot find Vulkan SDK version.")
sys.meta_path.insert(0, NoLoader())
import asyncvk._cli
"""


@pytest.mark.parametrize(
    ("prelude", "missing"), [(NO_LOADER, "loader"), ("", "driver")], ids=["loader", "driver"]
)
@pytest.mark.posix
def test_without_vulkan_the_error_says_what_to_install(prelude, missing, tmp_path):
    nothing = dict.fromkeys(["VK_DRIVER_FILES", "VK_ICD_FILENAMES"], str(tmp_path / "none.json"))
    output = subprocess.check_output(
        [sys.executable, "-c", prelude + OPEN], env=os.environ | nothing, text=True
    )
    assert f"Vulkan {missing} was" in output
    assert "apt install libvulkan1" in output
