from dataclasses import replace

import pytest

from asyncvk import DeviceError, DeviceInfo, MemoryType, QueueFamily
from asyncvk._gpu import info


def families(*descriptions):
    """From words such as "graphics compute", or "graphics*2" for two queues."""
    return [
        QueueFamily(index, frozenset(words.split()), int(count or 1), (1, 1, 1), 64)
        for index, (words, _, count) in enumerate(text.partition("*") for text in descriptions)
    ]


@pytest.mark.parametrize(
    ("described", "graphics", "transfer"),
    [
        (["graphics compute", "video_decode transfer", "compute", "transfer"], 0, (3, 0)),
        (["graphics compute*16", "optical_flow transfer", "compute"], 0, (2, 0)),
        (["graphics compute", "graphics compute", "graphics compute"], 0, (1, 0)),
        (["graphics compute*2", "video_encode transfer", "sparse_binding"], 0, (0, 1)),
        (["graphics compute", "transfer*0"], 0, (None, 0)),
        (["transfer", "graphics", "graphics compute"], 2, (0, 0)),
    ],
)
def test_queues(described, graphics, transfer):
    offered = families(*described)
    chosen = info.choose_graphics(offered)
    assert chosen.index == graphics
    assert info.choose_transfer(offered, chosen) == transfer


def test_a_device_that_only_computes_has_no_graphics_family():
    assert info.choose_graphics(families("compute transfer")) is None


def device(name, type, problem=None):
    return DeviceInfo(name, type, (1, 3, 0), "", (), (), None, problem)


DEVICES = [
    device("Software", "cpu"),
    device("Old card", "discrete", "has Vulkan 1.1"),
    device("Laptop graphics", "integrated"),
    device("New card", "discrete"),
]


@pytest.mark.parametrize(("name", "index"), [(None, 3), ("", 3), ("CARD", 3), ("soft", 0)])
def test_devices(name, index):
    assert info.choose_device(DEVICES, name) == index


@pytest.mark.parametrize(
    ("name", "message"), [("old", "Old card has Vulkan 1.1"), ("nope", "'nope'.*'New card'")]
)
def test_no_device_fits(name, message):
    with pytest.raises(DeviceError, match=message):
        info.choose_device(DEVICES, name)


MEMORY = [
    MemoryType(index, frozenset(words.split()), 0, 1 << 30)
    for index, words in enumerate(
        [
            "",
            "device_local host_visible host_coherent",
            "device_local",
            "host_visible host_coherent",
            "host_visible host_cached",
            "host_visible host_cached host_coherent",
            "device_local protected",
            "host_visible host_cached host_coherent vendor_specific",
        ]
    )
]


@pytest.mark.parametrize(
    ("ranking", "allowed", "order"),
    [
        (info.device_memory_types, 0xFF, [2, 1]),
        (info.device_memory_types, 0b1001, [0, 3]),
        (info.host_memory_types, 0xFF, [5, 4, 3, 1]),
        (info.host_memory_types, 0b1110, [3, 1]),
    ],
)
def test_memory_types(ranking, allowed, order):
    assert [memory.index for memory in ranking(MEMORY, allowed)] == order


def with_memory(type, *described):
    """From (words, heap, MiB)."""
    types = [
        MemoryType(index, frozenset(words.split()), heap, mebibytes << 20)
        for index, (words, heap, mebibytes) in enumerate(described)
    ]
    return replace(device("GPU", type), memory_types=tuple(types))


SMALL_LOCAL_HEAP = [
    ("host_visible host_cached", 1, 8000),
    ("host_visible host_coherent", 1, 8000),
    ("device_local host_visible", 2, 200),
    ("device_local", 0, 256),
    ("protected", 1, 8000),
]


@pytest.mark.parametrize(
    ("type", "allowed", "order"),
    [
        ("integrated", 0xFF, [3, 2, 1, 0]),
        ("integrated", 0b1001, [3, 0]),
        ("integrated", 0b0001, [0]),
        ("discrete", 0xFF, [3, 2]),
        ("virtual", 0xFF, [3, 2]),
    ],
)
def test_only_an_integrated_gpu_keeps_textures_in_host_memory(type, allowed, order):
    types = info.texture_memory_types(with_memory(type, *SMALL_LOCAL_HEAP), allowed)
    assert [memory.index for memory in types] == order


@pytest.mark.parametrize(
    ("type", "described", "heaps"),
    [
        ("integrated", SMALL_LOCAL_HEAP, {0, 1, 2}),
        ("discrete", SMALL_LOCAL_HEAP, {0}),
        ("discrete", [("device_local host_visible", 1, 4096), ("host_visible", 0, 9000)], {1}),
    ],
)
def test_the_heaps_that_textures_can_count_on(type, described, heaps):
    assert set(info.texture_heaps(with_memory(type, *described))) == heaps
