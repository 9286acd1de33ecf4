"""`asyncvk info`: the devices, their queues and memory, and what asyncvk would choose."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator

import asyncvk
from asyncvk._native import library

from .terminal import say

HELP = "show the Vulkan devices, their queue families and memory, and what would be chosen"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", metavar="NAME", help="choose by part of the device's name")


def run(arguments: argparse.Namespace) -> int:
    say(f"Core: {library.describe()}", "")  # first, since it needs no device
    devices = asyncvk.Device.available()
    for index, info in enumerate(devices):
        say(f"Device {index}: {info.name}", *_describe(info), "")
    # Creating the device makes the very choice that a program gets, and shows that it works.
    with asyncvk.Device.create(name=arguments.device) as device:
        say(f"Chosen: device {devices.index(device.info)}, {device.name}")
    return 0


def _describe(info: asyncvk.DeviceInfo) -> Iterator[str]:
    version = ".".join(map(str, info.api_version))
    yield f"  {info.type}, Vulkan {version}, {info.driver or 'unknown driver'}"
    yield "  Queue families"
    for family in info.queue_families:
        queues = f"{family.count} queue{'' if family.count == 1 else 's'}"
        grain = "x".join(map(str, family.granularity))
        copies = f"granularity {grain}" if any(family.granularity) else "whole levels only"
        yield f"    {family.index}: {_words(family.flags)} ({queues}, {copies})"
    yield "  Memory types"
    for memory in info.memory_types:
        heap = f"heap {memory.heap}, {memory.heap_bytes >> 20:,} MiB"
        yield f"    {memory.index}: {_words(memory.flags)} ({heap})"
    if (needs := info.requirements) is None:
        yield f"  Cannot be used: it {info.problem}"
        return
    yield f"  Features used: {_words(needs.features)}"
    yield f"  Textures go to the graphics queue, in family {needs.graphics_family}"
    if needs.transfer_family is None:
        yield "  Copies run on the graphics queue too: there is no other"
    else:
        yield f"  Copies run on queue {needs.transfer_index} of family {needs.transfer_family}"
    yield f'  Host image copy, for queue="host": {"yes" if needs.host_copy_extensions else "no"}'


def _words(words: Iterable[str]) -> str:
    return ", ".join(sorted(words)) or "no flags"
