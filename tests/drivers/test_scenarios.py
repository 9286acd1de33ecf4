"""The main scenarios, on every report in the test data's `gpus`, or else on the named profiles."""

import os
from pathlib import Path

import pytest

import asyncvk
from tests.simgpu import NAMED, Profile

from . import scenarios
from .support import host_device

pytestmark = pytest.mark.simgpu

_DATA = os.environ.get("ASYNCVK_TEST_DATA")
_REPORTS = sorted(Path(_DATA).glob("gpus/*.json")) if _DATA else []
DEVICES = {path.stem: Profile.from_report(path) for path in _REPORTS} or NAMED


def on(devices):
    return pytest.mark.parametrize("profile", devices.values(), ids=devices.keys())


async def run_all(device, validation_messages, **settings):
    for scenario in scenarios.ALL:
        async with asyncvk.open_uploader(device, staging_bytes=scenarios.RING, **settings) as each:
            await scenario(each, scenarios.checker(each))
        if scenario is scenarios.layers and not device._gpu.copies_parts:
            # Validation takes layers for depth on such a family, and Dozen has no other.
            validation_messages[:] = [m for m in validation_messages if "granularity" not in m]
        assert not validation_messages, scenario.__name__


@on(DEVICES)
async def test_on_the_queue_that_is_chosen(device, validation_messages):
    await run_all(device, validation_messages)


@on({name: profile for name, profile in DEVICES.items() if profile.host_layouts})
@pytest.mark.parametrize("driver", ["swiftshader"])
async def test_from_the_host(sim, validation_messages):
    with host_device(sim) as device:
        await run_all(device, validation_messages, queue="host")
    assert sim.counts().calls["vkCopyMemoryToImageEXT"] > 50
    assert sim.counts().transfer_submissions == 0
