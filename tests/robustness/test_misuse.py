import gc
import os
import threading
import weakref

import pytest
import trio

import asyncvk
from tests.support import Busy, assert_holds, assert_idle, encode, noise, until

PIXELS = noise(8, 8)
USES = {
    "read": lambda uploader, texture: uploader.read(texture),
    "sample": lambda uploader, texture: uploader.sample(texture),
    "draw": lambda uploader, texture: uploader.draw(texture),
    "update": lambda uploader, texture: uploader.update(texture, PIXELS),
}
every_use = pytest.mark.parametrize("use", USES.values(), ids=USES)


@every_use
async def test_a_closed_texture(uploader, use):
    with await uploader.load(PIXELS) as texture:
        pass
    texture.close()
    with pytest.raises(asyncvk.ClosedError, match="texture is closed"):
        await use(uploader, texture)
    for handle in ("image", "view"):
        with pytest.raises(asyncvk.ClosedError):
            getattr(texture, handle)
    assert texture.width == 8


@every_use
async def test_closing_a_texture_that_is_in_use(sim, uploader, use, nursery):
    texture = await uploader.load(PIXELS)

    async def close_midway(hold):
        await hold.reached()
        texture.close()
        hold.release()

    with sim.hold("graphics") as hold:
        nursery.start_soon(close_midway, hold)
        with pytest.raises(asyncvk.ClosedError, match="texture is closed"):
            await use(uploader, texture)
    await assert_idle(uploader)


@every_use
async def test_a_texture_of_another_device(sim, uploader, use):
    with sim.device() as other_device:
        async with asyncvk.open_uploader(other_device) as other:
            with pytest.raises(ValueError, match="another device"):
                await use(uploader, await other.load(PIXELS))
    with pytest.raises(TypeError, match="Texture"):
        await use(uploader, "brick.png")


async def test_a_texture_of_another_uploader_on_the_same_device(device, uploader):
    async with asyncvk.open_uploader(device) as other:
        await assert_holds(uploader, await other.load(PIXELS), PIXELS)


async def test_a_closed_uploader(device):
    threads = threading.active_count()
    async with asyncvk.open_uploader(device) as uploader:
        texture = await uploader.load(PIXELS)
    for call in [
        lambda: uploader.load(PIXELS),
        lambda: uploader.load_many([]),
        lambda: uploader.load_array([PIXELS]),
        lambda: uploader.load_atlas({"a": PIXELS}),
        lambda: uploader.stream([PIXELS]).__aenter__(),
        lambda: uploader.start(PIXELS),
        lambda: uploader.read(texture),
        uploader.sampler,
        uploader.next_frame,
    ]:
        with pytest.raises(asyncvk.ClosedError):
            await call()
    texture.close()
    assert uploader.statistics().live_textures == 0
    assert not [thread for thread in threading.enumerate()[threads:] if "asyncvk" in thread.name]


async def test_closing_the_device_before_its_uploader(device):
    async with asyncvk.open_uploader(device) as uploader:
        with pytest.raises(asyncvk.DeviceError, match="close those first"):
            device.close()
        await assert_holds(uploader, await uploader.load(PIXELS), PIXELS)
    device.close()
    device.close()
    with pytest.raises(asyncvk.ClosedError, match="device is closed"):
        async with asyncvk.open_uploader(device):
            pass


async def test_a_dropped_texture_stays_valid_and_its_source_is_let_go(sim, uploader):
    source = noise(8, 8)
    alive = weakref.ref(source)
    await uploader.load(source)
    del source
    await until(lambda: (gc.collect(), alive() is None)[1])
    assert sim.live_objects()["VkImage"] == uploader.statistics().live_textures == 1


async def test_another_thread_cannot_start_a_load(uploader):
    with pytest.raises(RuntimeError, match="Trio run that opened it"):
        await trio.to_thread.run_sync(uploader.start, PIXELS)
    with pytest.raises(RuntimeError, match="Trio run that opened it"):
        await trio.to_thread.run_sync(trio.run, uploader.load, PIXELS)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"queue": "compute"}, ValueError),
        ({"acquire": True}, ValueError),
        ({"workers": 0}, ValueError),
        ({"workers": 1.5}, TypeError),
        ({"staging_bytes": 100}, ValueError),
        ({"max_texture_bytes": None}, TypeError),
        ({"frame_bytes": 0}, ValueError),
        ({"cache": ""}, ValueError),
        ({"device": "gpu"}, TypeError),
    ],
)
def test_wrong_arguments_to_open(options, error):
    with pytest.raises(error, match=next(iter(options))):
        asyncvk.open_uploader(**options)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"mipmap": True}, TypeError),
        ({"priority": "high"}, TypeError),
        ({"priority": float("nan")}, ValueError),
        ({"max_size": 0}, ValueError),
    ],
)
async def test_wrong_options(uploader, options, error):
    with pytest.raises(error, match=next(iter(options))):
        uploader.start(PIXELS, **options)


async def test_awkward_paths_tie_up_no_worker(device, tmp_path):
    os.mkfifo(tmp_path / "pipe.png")
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        with pytest.raises(asyncvk.DecodeError, match=r"pipe\.png.*FIFO"):
            await uploader.load(tmp_path / "pipe.png")
        with pytest.raises(IsADirectoryError, match=tmp_path.name):
            await uploader.load(tmp_path)
        await assert_holds(uploader, await uploader.load(PIXELS), PIXELS)


@pytest.mark.posix
async def test_a_file_that_may_not_be_read(uploader, tmp_path):
    (path := tmp_path / "private.png").write_bytes(encode(PIXELS))
    path.chmod(0)
    user = os.geteuid()
    os.seteuid(user or 65534)  # root may read anything
    try:
        with pytest.raises(PermissionError, match=r"private\.png"):
            await uploader.load(path)
    finally:
        os.seteuid(user)
    await assert_holds(uploader, await uploader.load(PIXELS), PIXELS)


@pytest.mark.posix
async def test_ten_thousand_queued_paths_need_few_descriptors(uploader, tmp_path):
    (path := tmp_path / "icon.png").write_bytes(encode(noise(2, 2)))
    import resource

    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        for upload in [uploader.start(path) for _ in range(10_000)]:
            (await upload.wait()).close()
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert uploader.statistics().uploads == 10_000


@pytest.mark.parametrize("stage", ["queued", "copying"])
async def test_a_source_that_is_released_meanwhile_breaks_nothing_else(sim, device, stage):
    async with asyncvk.open_uploader(device, workers=1) as uploader:
        with sim.hold("transfer"), Busy() as gate, memoryview(encode(PIXELS)) as view:
            if stage == "queued":
                uploader.start(gate)
                await gate.entered()
            upload = uploader.start(view)
            await until(lambda: upload.state == stage)
        if stage == "queued":
            with pytest.raises(ValueError, match="released"):
                await upload.wait()
        else:
            await assert_holds(uploader, await upload.wait(), PIXELS)
        await assert_holds(uploader, await uploader.load(PIXELS), PIXELS)
