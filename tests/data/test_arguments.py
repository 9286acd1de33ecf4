"""What `load_data` takes and refuses, from every front."""

import array
import asyncio
import threading

import numpy as np
import pytest
import trio

import asyncvk
from tests.decode.containers.build import ktx2
from tests.support import KIB, assert_holds, assert_idle, until

from .support import numbers

FLOW = np.full((2, 3, 2), (3, -2), "f4")


class Tensor:
    def __init__(self, values):
        self._values = values

    def __array__(self, dtype=None, copy=None):
        self.thread = threading.current_thread()
        return self._values


@pytest.mark.parametrize(
    ("given", "options", "error", "words"),
    [
        (np.zeros((5, 6, 7)), {}, ValueError, r"\(height, width\) or.*'2d_array' or kind='3d'"),
        (np.zeros(4), {}, ValueError, "would fit kind='1d'"),
        (np.zeros((6, 5, 7)), {"kind": "cube"}, ValueError, r"\(6, side, side\)"),
        (np.zeros((7, 5, 5)), {"kind": "cube_array"}, ValueError, r"\(cubes, 6, side, side\)"),
        (np.zeros((0, 5)), {}, ValueError, "no axis empty"),
        (np.array(1), {}, ValueError, "0-dimensional"),
        (FLOW, {"kind": "volume"}, ValueError, "kind must be one of"),
        (FLOW, {"integer": 1}, TypeError, "integer must be"),
        (FLOW, {"integer": True}, ValueError, "floats"),
        (FLOW, {"usage": 0x20}, ValueError, "usage=0x20"),
        (FLOW.astype("i4"), {"mipmaps": True}, ValueError, "mipmaps"),
        (FLOW.astype("i1"), {"mipmaps": True, "integer": True}, ValueError, "mipmaps"),
        (FLOW.astype("c8"), {}, TypeError, "two channels"),
        (np.array([[1, 2**31]]), {}, ValueError, "2147483648 does not fit in R32_SINT"),
        (np.array([[1, 2**32]], "u8"), {}, ValueError, "4294967296 does not fit in R32_UINT"),
        (np.broadcast_to(0.0, (1 << 20, 1, 1)), {"kind": "3d"}, asyncvk.LimitError, "too large"),
        ("ct.npy", {}, TypeError, "not str"),
    ],
)  # fmt: skip
async def test_refusals(uploader, given, options, error, words):
    with pytest.raises(error, match=words):
        await uploader.load_data(given, **options)
    await assert_idle(uploader)


async def test_a_number_that_does_not_fit_in_the_last_piece(device):
    labels = np.zeros((8, 32, 32), "i8")
    labels[-1, -1, -1] = -(2**31) - 1
    async with asyncvk.open_uploader(device, staging_bytes=16 * KIB) as uploader:
        with pytest.raises(ValueError, match="8x32x32 array of int64>: -2147483649"):
            await uploader.load_data(labels, kind="3d")
        await assert_idle(uploader)


async def test_load_points_to_load_data(uploader):
    for refused, words in [
        (np.zeros((4, 4), "i2"), "load_data takes it as it is, as numbers$"),
        (Tensor(FLOW), "not Tensor. load_data takes it"),
        (np.zeros((5, 5, 5), "u1"), "load_data.*kind='3d'"),
    ]:
        with pytest.raises((TypeError, ValueError), match=words):
            await uploader.load(refused)
    for hopeless in np.zeros((4, 4), "c8"), np.zeros((0, 4), "u1"):
        with pytest.raises((TypeError, ValueError)) as caught:
            await uploader.load(hopeless)
        assert "load_data" not in str(caught.value)


async def test_max_size_weights_no_floats(uploader):
    small = await uploader.load(np.array([[(4, 1), (8, 0)]], "f4"), max_size=1)
    assert (await uploader.sample(small)).tolist() == [[[6, 6, 6, 0.5]]]


async def test_foreign_arrays_are_converted_off_the_loop(uploader):
    first, second = Tensor(FLOW), Tensor(-FLOW)
    texture = await uploader.load_data(first)
    await uploader.update(texture, second)
    await assert_holds(uploader, texture, -FLOW)
    assert threading.current_thread() not in (first.thread, second.thread)
    table = await uploader.load_data(array.array("h", [-1, 2]), kind="1d")
    await assert_holds(uploader, table, np.array([[[-1], [2]]], "i2"))


def test_from_asyncio_and_from_a_thread(device):
    async def main(given):
        async with asyncvk.open_uploader(device) as uploader:
            texture = await uploader.load_data(given)
            await uploader.update(texture, [[[5.0, 6.0]]], x=1, flip_y=True)
            return await uploader.sample(texture)

    for given in FLOW, Tensor(FLOW):
        assert asyncio.run(main(given))[0, :2].tolist() == [[3, -2, 0, 1], [5, 6, 0, 1]]
        with asyncvk.background_uploader(device) as uploader:
            texture = uploader.load_data(given).result(30)
            assert uploader.sample(texture).result(30)[0, 0].tolist() == [3, -2, 0, 1]
            assert isinstance(uploader.load_data(given, kind="cube").exception(30), ValueError)


async def test_loads_share_batches_on_the_transfer_queue_and_can_be_cancelled(sim, uploader):
    async def load_all(nursery):
        for _ in range(40):
            nursery.start_soon(uploader.load_data, FLOW)
        await hold.reached()
        await until(lambda: uploader.statistics().pending == 40)

    with sim.hold("transfer") as hold:
        async with trio.open_nursery() as nursery:
            await load_all(nursery)
            nursery.cancel_scope.cancel()
    await assert_idle(uploader)
    before = uploader.statistics().batches
    async with trio.open_nursery() as nursery:
        with sim.hold("transfer") as hold:
            await load_all(nursery)
    assert uploader.statistics().batches - before < 20


async def test_an_integer_file(uploader):
    labels = numbers((2, 3, 1), "i4")
    texture = await uploader.load(ktx2("R32_SINT", 3, 2, [labels]))
    np.testing.assert_array_equal((await uploader.sample(texture))[..., :1], labels, strict=True)
    await uploader.update(texture, labels[..., 0].astype("i8"), flip_y=True)
    await assert_holds(uploader, texture, labels[::-1])


async def test_drawing_integers(uploader):
    texture = await uploader.load_data(np.array([[(-5, 7, 200), (1000, 0, 64)]], "i4"))
    assert (await uploader.draw(texture)).tolist() == [[[0, 7, 200, 255], [255, 0, 64, 255]]]
    cube = await uploader.load_data(np.full((6, 2, 2), 255, "u1"), kind="cube", integer=True)
    assert (await uploader.draw(cube, shape="sphere", size=16))[8, 8, 0] > 128
    nearest = dict.fromkeys(("mag_filter", "min_filter", "mipmap_mode"), "nearest")
    for options, words in (
        ({}, "nearest"),
        ({**nearest, "address_mode": "clamp_to_border"}, "floats"),
    ):
        with pytest.raises(ValueError, match=words):
            await uploader.draw(texture, sampler=uploader.sampler(**options))
