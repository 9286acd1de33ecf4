"""Holding queues, failing calls, capping heaps and losing the device."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import pytest
import vulkan as vk

from tests.simgpu import DRIVERS
from tests.simgpu.program import GRAPHICS, PIXELS, Program, RoundTrip

LOST = vk.VK_ERROR_DEVICE_LOST


@pytest.fixture
def program(sim):
    with Program() as program:
        yield program
    assert program.messages == []


@pytest.mark.parametrize("driver", DRIVERS)
def test_held_work_waits_and_other_work_goes_on(sim, program):
    trip = RoundTrip(program)
    with sim.hold("transfer") as hold:
        released = trip.release()
        hold.wait()
        program.record(GRAPHICS).run()
        acquired = trip.acquire().submit(wait=trip.released)
        behind = program.record(GRAPHICS).submit()
        for fence in released, acquired, behind:
            assert program.wait(fence, timeout=0) == vk.VK_TIMEOUT
        assert program.wait_value(*trip.released, timeout=1000) == vk.VK_TIMEOUT
        assert program.value(trip.released[0]) == 0
        assert sim.counts().releases == 0
        hold.release()
        for fence in released, acquired, behind:
            assert program.wait(fence) == vk.VK_SUCCESS
    counts = sim.counts()
    assert counts.submissions == {GRAPHICS: 3, program.transfer: 1}
    assert (counts.graphics_submissions, counts.transfer_submissions) == (3, 1)
    assert (counts.releases, counts.acquires, counts.wait_idles) == (1, 1, 0)


@pytest.mark.parametrize("profile", ["two_queues"])
async def test_holding_graphics_leaves_its_familys_second_queue_free(sim, program):
    with sim.hold("graphics") as hold:
        fence = program.record(GRAPHICS).submit()
        await hold.reached()
        program.record(GRAPHICS).run(index=1)
        assert program.wait(fence, timeout=0) == vk.VK_TIMEOUT
        with pytest.raises(TimeoutError, match="1 of 2 submissions"):
            hold.wait(2, timeout=0)
    assert program.wait(fence) == vk.VK_SUCCESS


def test_a_host_signal_lets_waiting_work_run(program):
    semaphore = program.timeline()
    fence = program.record(GRAPHICS).submit(wait=(semaphore, 5))
    program.record(program.transfer).run()
    assert program.wait(fence, timeout=0) == vk.VK_TIMEOUT
    info = vk.VkSemaphoreSignalInfo(semaphore=semaphore, value=5)
    vk.lib.vkSignalSemaphore(program.device, vk.ffi.addressof(info))
    assert program.wait(fence) == vk.VK_SUCCESS


def test_failing_a_named_function(sim, program):
    sim.fail(2, "vkCreateFence", vk.VK_ERROR_OUT_OF_DEVICE_MEMORY, times=2)
    program.make("Sampler")
    program.make("Fence")
    assert sim.failed() is None
    for _ in range(2):
        with pytest.raises(vk.VkErrorOutOfDeviceMemory):
            program.make("Fence")
    program.make("Fence")
    assert sim.failed() == "vkCreateFence"
    assert sim.counts().calls["vkCreateFence"] == 4
    assert sim.live_objects() == {"VkInstance": 1, "VkDevice": 1, "VkSampler": 1, "VkFence": 2}
    with pytest.raises(ValueError, match="vkDestroyFence"):
        sim.fail(1, "vkDestroyFence")


def specified_errors():
    registry = ElementTree.parse(Path("/usr/share/vulkan/registry/vk.xml"))
    return {
        command.findtext("proto/name"): command.get("errorcodes").split(",")
        for command in registry.iterfind("commands/command[@errorcodes]")
    }


def test_every_call_can_fail_in_a_way_that_the_specification_allows(sim):
    allowed = specified_errors()
    hit = set()
    for n in itertools.count(1):
        sim.fail(n)
        try:
            with Program(validate=False) as program:
                try:
                    trip = RoundTrip(program)
                    trip.release()
                    vk.vkDeviceWaitIdle(program.device)
                finally:
                    if sim.failed():
                        vk.vkDeviceWaitIdle(program.device)
        except vk.VkError as error:
            errors = [getattr(vk, name, None) for name in allowed[sim.failed()]]
            assert type(error) in map(vk.exception_codes.get, errors)  # noqa: PT017
        assert sim.live_objects() == {}
        if not sim.failed():
            break
        hit.add(sim.failed())
    assert hit >= {"vkCreateInstance", "vkCreateDevice", "vkMapMemory", "vkQueueSubmit"}


def test_validation_does_not_take_a_failed_submission_for_pending(sim, program):
    trip = RoundTrip(program)
    sim.fail(1, "vkQueueSubmit")
    with pytest.raises(vk.VkErrorOutOfDeviceMemory):
        trip.release()
    assert trip.run() == PIXELS


def test_heap_caps(sim, program):
    def fits(size, memory_type):
        with suppress(vk.VkErrorOutOfDeviceMemory):
            return program.allocate(size, memory_type)
        return None

    local, mappable, host, cached = 1, 4, 2, 3  # in heaps 0, 2, 1 and 1
    sim.cap_heap(0, 1024)
    first = fits(1024, local)
    assert not fits(1, local)
    assert fits(1024, mappable)
    sim.cap_heap("device", 2048)
    assert not fits(1, mappable)
    assert fits(4096, host)
    sim.cap_heap("host", 4096)
    assert not fits(1, cached)
    program.destroy(first)
    assert fits(1024, mappable)
    sim.cap_heap("device", None)
    assert fits(1024, mappable)


@pytest.mark.parametrize("driver", DRIVERS)
def test_losing_the_device_wakes_every_wait(sim, program):
    trip = RoundTrip(program)
    with ThreadPoolExecutor(4) as threads, sim.hold("transfer"):
        fence = trip.release()
        trip.acquire().submit(wait=trip.released)
        waits = [
            threads.submit(program.wait, fence),
            threads.submit(program.wait_value, *trip.released),
            threads.submit(program.wait_value, program.timeline(), 1),
            threads.submit(vk.lib.vkQueueWaitIdle, program.queue(GRAPHICS)),
        ]
        functions = ["vkWaitForFences", "vkWaitSemaphores", "vkQueueWaitIdle"]
        while sum(map(sim.counts().calls.__getitem__, functions)) < len(waits):
            assert not any(wait.done() for wait in waits)
        sim.lose_device()
        assert [wait.result() for wait in waits] == [LOST] * len(waits)
    assert program.wait(fence) == LOST
    with pytest.raises(vk.VkErrorDeviceLost):
        program.record(GRAPHICS).submit()


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_losing_one_device_at_the_nth_submit_or_wait(sim, program, n):
    with Program() as bystander:
        trip = RoundTrip(program)
        sim.lose_device(n)
        with suppress(vk.VkErrorDeviceLost):
            if program.wait(trip.release()) != LOST:
                assert program.wait(trip.acquire().submit(wait=trip.released)) == LOST
        calls = sim.counts().calls
        assert calls["vkQueueSubmit"] + calls["vkWaitForFences"] == n
        assert sim.lost()
        assert RoundTrip(bystander).run() == PIXELS
    assert bystander.messages == []


def test_failing_with_device_lost_loses_the_device(sim, program):
    fence = RoundTrip(program).release()
    sim.fail(1, "vkWaitForFences", LOST)
    assert program.wait(fence) == LOST
    assert vk.lib.vkDeviceWaitIdle(program.device) == LOST
