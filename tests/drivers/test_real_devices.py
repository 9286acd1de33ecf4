"""What the reports of real devices call for."""

import pytest
import vulkan as vk

import asyncvk
from tests.decode.containers.build import ktx2
from tests.support import KIB, MIB, assert_holds, encode, noise, until

pytestmark = pytest.mark.simgpu


@pytest.mark.parametrize("profile", ["dozen"])
@pytest.mark.parametrize("queue", ["graphics", "auto"])
async def test_a_graphics_family_of_whole_levels_takes_a_large_texture(sim, device, queue):
    pixels = noise(200, 150)
    async with asyncvk.open_uploader(device, queue=queue, staging_bytes=64 * KIB) as uploader:
        texture = await uploader.load(pixels)
        assert sim.live_objects()["VkBuffer"] == 1  # the ring, and no relay
        await assert_holds(uploader, texture, pixels)


@pytest.mark.parametrize("profile", ["dozen"])
async def test_a_graphics_family_of_whole_levels_updates_and_reads_parts(uploader):
    volume = noise(4 * 5, 6).reshape(4, 5, 6, 4)
    texture = await uploader.load_data(volume, kind="3d")
    volume[2, 1:3, 2:5] = 7
    await uploader.update(texture, volume[2, 1:3, 2:5], x=2, y=1, layer=2)
    for z in range(4):
        await assert_holds(uploader, texture, volume[z], layer=z)


@pytest.mark.parametrize("profile", ["amd"])
async def test_a_volume_goes_in_bricks_within_the_frames_budget(sim, device):
    volume = noise(16 * 256, 256).reshape(16, 256, 256, 4)  # eight slices are 2 MiB
    async with asyncvk.open_uploader(device, staging_bytes=4 * MIB, frame_bytes=MIB // 2) as up:
        upload = up.start(ktx2("R8G8B8A8_UNORM", 256, 256, [volume], depth=16))
        for frame in range(1, 9):
            await until(lambda frame=frame: sim.counts().copy_commands == frame)
            up.next_frame()
        texture = await upload.wait()
        counts = sim.counts()
        assert counts.transfer_submissions == counts.calls["vkCmdCopyBufferToImage"] == 8
        assert counts.calls["vkCreateBuffer"] == 1  # the ring
        for z in 0, 7, 8, 15:
            await assert_holds(up, texture, volume[z], layer=z)


@pytest.mark.parametrize("queue", ["transfer", "graphics"])
async def test_a_lane_submits_its_second_batch_while_it_waits_for_the_first(sim, uploader, queue):
    with sim.hold(queue) as hold:
        waits = sim.counts().calls["vkWaitForFences"] + (1 if queue == "transfer" else 2)
        first = uploader.start(noise(4, 4))
        await until(lambda: sim.counts().calls["vkWaitForFences"] == waits)
        second = uploader.start(noise(5, 5))
        await hold.reached(2)
    await assert_holds(uploader, await first.wait(), noise(4, 4))
    await assert_holds(uploader, await second.wait(), noise(5, 5))
    assert first.value <= second.value


@pytest.mark.parametrize("driver", ["swiftshader"])  # Debian 12's lavapipe has no R8_SRGB
@pytest.mark.parametrize("mipmaps", [False, True])
async def test_grey_stays_grey_where_it_cannot_be_blitted_to(sim, mipmaps):
    sim.hide_format_features(vk.VK_FORMAT_R8_SRGB, vk.VK_FORMAT_FEATURE_BLIT_DST_BIT)
    coarse = noise(8, 8, channels=1)
    grey = coarse.repeat(2, 0).repeat(2, 1)
    with sim.device() as device:
        async with asyncvk.open_uploader(device) as uploader:
            texture = await uploader.load(encode(grey[..., 0]), mipmaps=mipmaps)
            assert texture.format_name == "R8_SRGB"
            await assert_holds(uploader, texture, coarse if mipmaps else grey, level=int(mipmaps))


@pytest.mark.parametrize("profile", ["two_queues"])
async def test_pieces_have_the_row_pitch_that_the_device_likes(sim, device):
    pixels = noise(150, 203)
    async with asyncvk.open_uploader(device, staging_bytes=64 * KIB) as uploader:
        texture = await uploader.load(pixels)
        assert (sim.counts().unpitched_copies, sim.counts().copy_commands > 4) == (0, True)
        await assert_holds(uploader, texture, pixels)
        await uploader.load(pixels[:10])  # straight into the ring, as it lies
        assert sim.counts().unpitched_copies == 1
