"""Calls that are blocked or slow, and copies that take time."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import vulkan as vk

from tests.simgpu.program import GRAPHICS, PIXELS, SIZE, Program, RoundTrip


@pytest.fixture
def program(sim):
    with Program() as program:
        yield program
    assert program.messages == []


def test_a_blocked_call_has_no_effect_and_stops_no_other(sim, program):
    memory = program.allocate(1024, 0)
    with ThreadPoolExecutor(1) as thread, sim.block("vkFreeMemory") as block:
        freeing = thread.submit(program.destroy, memory)
        block.wait()
        program.allocate(64, 0)
        program.record(GRAPHICS).run()
        assert (freeing.done(), sim.counts().allocated_bytes) == (False, 1024 + 64)
        with pytest.raises(TimeoutError, match="1 of 2 calls"):
            block.wait(2, timeout=0)
        block.release()
        freeing.result()
        assert sim.counts().allocated_bytes == 64
        assert sim.callers("vkFreeMemory") == {thread.submit(threading.get_native_id).result()}
    assert sim.callers("vkFreeMemory") == set()
    assert sim.callers("vkAllocateMemory") == {threading.get_native_id()}


def test_a_test_that_blocks_itself_fails_and_does_not_hang(sim, program):
    with sim.block("vkAllocateMemory", timeout=0.01):
        program.allocate(64, 0)
        program.allocate(64, 0)
    [violation] = sim.violations()
    assert "vkAllocateMemory stayed blocked" in violation


def test_a_slow_call(sim, program):
    sim.slow("vkAllocateMemory", 0.05)
    start = time.time()
    program.allocate(64, 0)
    assert time.time() - start >= 0.05
    with pytest.raises(ValueError, match="vkUnmapMemory"):
        sim.slow("vkUnmapMemory", 1)


def test_a_slow_copy_takes_its_time_and_arrives(sim, program):
    sim.slow_copies(SIZE * SIZE / 0.1)
    trip = RoundTrip(program)
    start = time.time()
    assert trip.run() == PIXELS
    assert time.time() - start >= 0.1


@pytest.mark.parametrize("one_engine", [False, True])
def test_a_slow_copy_stops_its_own_queue_or_all(sim, program, one_engine):
    sim.slow_copies(1, one_engine=one_engine)
    RoundTrip(program).release()
    behind, beside = (program.record(family).submit() for family in (program.transfer, GRAPHICS))
    if one_engine:
        assert program.wait(beside, timeout=50_000_000) == vk.VK_TIMEOUT
    else:
        assert program.wait(beside) == vk.VK_SUCCESS
    assert program.wait(behind, timeout=0) == vk.VK_TIMEOUT
    sim.lose_device()  # or it would take a quarter of an hour
    assert program.wait(behind) == vk.VK_ERROR_DEVICE_LOST
