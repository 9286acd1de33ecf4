import itertools
import time
from contextlib import ExitStack

import imagecodecs
import numpy as np
import pytest
import trio
import vulkan as vk

import asyncvk
from asyncvk._cli.bench import blocking, workloads
from asyncvk._cli.bench.frames import Frame, RenderingLoad, scale_rows
from asyncvk._cli.bench.lateness import beside_timer
from asyncvk._cli.bench.measure import frames_during
from asyncvk._cli.bench.strategies import Batched
from asyncvk._cli.bench.verdict import verdict
from asyncvk._cli.bench.workloads import make_picture
from tests.drivers.support import host_device
from tests.simgpu import DRIVERS, every_profile

from .support import measure_files, write_images

BASELINES = [blocking.StagingBuffer, blocking.LinearImage]


def strategies(report):
    return {result.strategy for result in report.results}


@every_profile
async def test_every_strategy_runs_under_every_condition(device, profile, tmp_path):
    report = await measure_files(device, write_images(tmp_path), runs=2)
    one_family = profile in ("two_queues", "native")
    names = ["graphics", "buffer", "linear"] + ([] if one_family else ["transfer"])
    names += ["host"] * ("hostImageCopy" in device.features)
    found = [(each.strategy, each.decoding, each.rendering) for each in report.results]
    assert sorted(found) == sorted(itertools.product(names, (False, True), (False, True)))
    assert verdict(report).startswith("Nothing to compare") == (len(names) == 3)
    assert (report.transfer_family is None) == one_family
    for each in report.results:
        assert (len(each.runs), each.latency.count) == (2, 6)
        assert (each.frames is not None) == each.rendering
        timed = each.strategy == "graphics" or (
            each.strategy == "transfer" and profile != "whole_levels"
        )
        assert (each.runs[0].copy_seconds is not None) == timed


@pytest.mark.parametrize(("profile", "driver"), [("native", "swiftshader")])
async def test_with_one_queue_host_copy_is_what_to_compare(sim, tmp_path):
    with host_device(sim) as device:
        report = await measure_files(device, write_images(tmp_path))
    assert strategies(report) == {"graphics", "host", "buffer", "linear"}
    assert sim.counts().calls["vkCopyMemoryToImageEXT"] == 3 * 3 * 2
    assert verdict(report).startswith("Too few runs")


async def test_only_the_transfer_strategy_hands_images_over(sim, device, tmp_path):
    await measure_files(device, write_images(tmp_path))
    # Three images; a warm-up, an idle run and one beside rendering; with decoding and without.
    assert sim.counts().releases == sim.counts().acquires == 3 * 3 * 2


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("way", BASELINES)
def test_a_baseline_stores_the_pixels(sim, device, way):
    with ExitStack() as cleanup:
        baseline = way(device, cleanup)
        for size in [(37, 5), (1, 1), (64, 3)]:
            pixels = make_picture(*size, seed=1)
            texture = baseline.upload(pixels)
            cleanup.callback(texture.close)
            np.testing.assert_array_equal(baseline.read(texture), pixels)
    assert sim.counts().calls["vkCmdCopyImage"] == (3 if way is blocking.LinearImage else 0)


@pytest.mark.parametrize("way", BASELINES)
def test_a_baseline_knows_the_limits_of_the_device(device, way):
    pixel = np.zeros((1, 1, 4), np.uint8)
    with ExitStack() as cleanup:
        baseline = way(device, cleanup)
        assert baseline.obstacle([pixel]) is None
        assert "too large" in baseline.obstacle([np.broadcast_to(pixel, (1, 1 << 20, 4))])
        assert "an allocation for each" in baseline.obstacle([pixel] * 4096)


@pytest.mark.parametrize("profile", ["amd"])  # which has no host copy on any driver
async def test_without_linear_tiling_the_rest_still_runs(device, tmp_path, monkeypatch):
    def optimal_only(physical, vk_format, kind, tiling, *rest):
        if tiling == vk.VK_IMAGE_TILING_LINEAR:
            raise vk.VkErrorFormatNotSupported
        return real(physical, vk_format, kind, tiling, *rest)

    real = vk.vkGetPhysicalDeviceImageFormatProperties
    monkeypatch.setattr(vk, "vkGetPhysicalDeviceImageFormatProperties", optimal_only)
    report = await measure_files(device, write_images(tmp_path))
    assert strategies(report) == {"transfer", "graphics", "buffer"}
    [note] = report.notes
    assert "linear tiling" in note


@pytest.mark.parametrize("profile", ["amd"])  # which has no host copy on any driver
async def test_a_file_that_pillow_cannot_read_still_compares_the_queues(device, tmp_path):
    path = tmp_path / "sky.hdr"
    path.write_bytes(imagecodecs.rgbe_encode(np.full((4, 9, 3), 2.5, np.float32)))
    report = await measure_files(device, [path])
    assert strategies(report) == {"transfer", "graphics"}
    assert "sky.hdr" in report.notes[0]


async def test_wrong_pixels_from_a_baseline_stop_the_benchmark(device, tmp_path, monkeypatch):
    real = blocking.LinearImage._fill
    monkeypatch.setattr(blocking.LinearImage, "_fill", lambda s, i, pixels: real(s, i, ~pixels))
    with pytest.raises(asyncvk.DeviceError, match=r"RGBA\.png.*'linear' gave wrong pixels"):
        await measure_files(device, write_images(tmp_path))


async def test_textures_in_the_wrong_order_stop_the_benchmark(device, tmp_path, monkeypatch):
    async def backwards(*arguments):
        return (await real(*arguments))[::-1]

    real = Batched.load
    monkeypatch.setattr(Batched, "load", backwards)
    with pytest.raises(asyncvk.DeviceError, match="'transfer' gave wrong pixels"):
        await measure_files(device, write_images(tmp_path))


async def test_a_baseline_that_runs_out_of_memory_leaks_nothing(sim, device, tmp_path, monkeypatch):
    def starved(self, image, pixels):
        if pixels.shape[0] == 9:  # the second image
            sim.fail(1, "vkAllocateMemory", vk.VK_ERROR_OUT_OF_DEVICE_MEMORY)
        real(self, image, pixels)

    real = blocking.StagingBuffer._fill
    monkeypatch.setattr(blocking.StagingBuffer, "_fill", starved)
    with pytest.raises(asyncvk.DeviceError, match="OutOfDeviceMemory"):
        await measure_files(device, write_images(tmp_path))


def test_frames_are_work_on_the_graphics_queue_and_cover_the_block(sim, device):
    with ExitStack() as cleanup:
        load = RenderingLoad(device, cleanup, 0.001)
        before = sim.counts().graphics_submissions
        with sim.hold("graphics") as hold, load.running() as frames:
            hold.wait()
            held_until = time.perf_counter()
            hold.release()
    assert frames[0].due < held_until < frames[0].finished <= frames[-1].next_due
    assert sim.counts().graphics_submissions - before == len(frames)
    assert sim.counts().blits > 0


@pytest.mark.parametrize("row_seconds", [1e-8, 1e-6, 1e-4])
def test_calibration_reaches_the_frame_time_on_fast_and_slow_devices(row_seconds):
    def took(rows):
        return 0.0003 + rows * row_seconds

    rows = 16
    for _ in range(9):
        rows = scale_rows(rows, took(rows), 0.004)
    assert took(rows) == pytest.approx(0.004, rel=0.1)


def test_only_frames_that_met_an_upload_count():
    frames = [Frame(0, 1, 10), Frame(10, 12, 20), Frame(20, 23, 30), Frame(30, 34, 40)]
    assert frames_during(frames, [(15, 16), (17, 21)]) == [2, 3]


async def test_a_stall_that_ends_the_work_is_seen_by_the_timer(autojump_clock):
    async def stall():
        autojump_clock.jump(1)
        return "done"

    lateness = []
    assert await beside_timer(stall, lateness) == "done"
    assert lateness == [pytest.approx(0.998)]


async def test_an_error_beside_the_timer_comes_out_as_itself():
    with pytest.raises(FileNotFoundError):
        await beside_timer(trio.Path("no such file").read_bytes, [])


def test_a_built_in_workload_is_the_same_with_decoding_and_without(tmp_path):
    files, arrays = workloads.built_in("small", tmp_path)
    assert (files.decoding, arrays.decoding) == (True, False)
    assert files.nbytes == arrays.nbytes == 100 * 64 * 64 * 4
    decoded = [blocking.decode_with_pillow(path) for path in files.sources]
    np.testing.assert_array_equal(decoded, arrays.sources)
