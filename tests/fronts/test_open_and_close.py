"""`BackgroundUploader.open` and `close`, and the application's code on the uploader's thread."""

import gc
import inspect
import sys
import threading
import weakref
from typing import Unpack, get_type_hints

import pytest
import trio

import asyncvk
from asyncvk._upload.settings import SettingKeywords
from tests.support import Gate, noise

from .support import own_threads, until

PIXELS = noise(8, 8)


@pytest.fixture
def background(device):
    uploader = asyncvk.BackgroundUploader.open(device, workers=2)
    yield uploader
    uploader.close()


def test_close_frees_everything_and_is_harmless_again(device):
    before = own_threads()
    uploader = asyncvk.BackgroundUploader.open(device)
    texture = uploader.load(asyncvk.Request(PIXELS, mipmaps=True)).result(60)
    uploader.close()
    uploader.close()
    assert (texture.levels, texture.closed) == (4, True)
    assert own_threads() <= before
    with pytest.raises(asyncvk.ClosedError):
        uploader.load(PIXELS)


def test_the_typed_settings_are_open_uploaders():
    _device, *settings = inspect.signature(asyncvk.open_uploader, eval_str=True).parameters.values()
    assert {each.name: each.annotation for each in settings} == get_type_hints(SettingKeywords)
    for function in (asyncvk.background_uploader, asyncvk.BackgroundUploader.open):
        assert get_type_hints(function)["settings"] == Unpack[SettingKeywords]


@pytest.mark.parametrize("error", [SystemExit(3), KeyboardInterrupt(), GeneratorExit()])
def test_no_exception_in_a_callback_ends_the_uploader(background, caplog, error):
    def leave(*_):
        raise error

    kept = background.load(PIXELS).result(60)
    for begin in (background.load, lambda source: background.load_many([source])):
        later = threading.Event()
        with Gate() as gate:
            future = begin(gate)
            future.add_done_callback(leave)
            future.add_done_callback(lambda _, later=later: later.set())
        assert later.wait(60)
    assert [record.exc_info[1] for record in caplog.records] == [error] * 2
    assert background.load_many([PIXELS], progress=leave).exception(60) is error
    assert (background.read(kept).result(60) == PIXELS).all()
    assert background.statistics().live_textures == 3


def test_exit_in_a_callback_on_the_callers_thread_is_the_callers(background):
    with Gate() as gate:
        future = background.load(gate)
        future.add_done_callback(lambda _: sys.exit())
        with pytest.raises(SystemExit):
            future.cancel()
    background.load(PIXELS).result(60)
    background.close()
    assert background.statistics().uploads == 1


@pytest.mark.parametrize("place", ["callback", "progress", "source"])
def test_close_on_one_of_its_own_threads(background, device, place):
    returned = threading.Event()

    def close(*_):
        background.close()
        returned.set()
        return b""

    with Gate() as gate:
        if place == "callback":
            background.load(gate).add_done_callback(close)
        elif place == "progress":
            background.load_many([gate], progress=close)
        else:
            background.load(type("Source", (), {"read": close})())
    assert returned.wait(60)
    background.close()
    device.close()


def test_loads_need_no_task_and_other_calls_share_a_wake_up(background, monkeypatch):
    class Tasks(trio.abc.Instrument):
        spawned = 0

        def task_spawned(self, task):
            self.spawned += 1

    async def watch():
        trio.lowlevel.add_instrument(tasks)

    async def block():
        busy.set()
        gate.wait(60)

    tasks, busy, gate = Tasks(), threading.Event(), threading.Event()
    background.run(watch).result(60)
    textures = [future.result(60) for future in [background.load(PIXELS) for _ in range(50)]]
    assert tasks.spawned == 0

    background.run(block)
    assert busy.wait(60)
    wake_ups, soon = [], background._thread._soon
    monkeypatch.setattr(background._thread, "_soon", lambda f: (wake_ups.append(f), soon(f)))
    reads = [background.read(texture) for texture in textures]
    gate.set()
    assert all((read.result(60) == PIXELS).all() for read in reads)
    assert len(wake_ups) == 1


def test_a_load_does_not_overtake_an_earlier_call(background):
    async def paint():
        pixels[:] = 7

    for _ in range(10):
        pixels = noise(4, 4)
        background.run(paint)
        assert (background.read(background.load(pixels).result(60)).result(60) == 7).all()


def test_a_finished_future_lets_go_of_its_source(background):
    sources = [noise(4, 4), noise(4, 4)]
    alive = [weakref.ref(source) for source in sources]
    futures = [background.load(sources[0]), background.load_many(sources[1:])]
    assert all(future.result(60) for future in futures)
    del sources
    background.close()
    gc.collect()
    assert [each() for each in alive] == [None, None]


async def test_what_is_discarded_while_the_freeing_thread_is_busy_stops_being_pending(uploader):
    freeing, queued, counted = uploader._pipeline.freeing, threading.Event(), threading.Event()
    freeing.call(queued.wait)
    freeing.call(lambda: (freeing.count_as_pending(), counted.set()))
    queued.set()
    await until(counted.is_set)
    await until(lambda: uploader.statistics().pending == 0)
