"""No signal to the Trio thread is lost, whatever the system says about the socket."""

import socket

import pytest
import trio
from trio.testing import wait_all_tasks_blocked

from asyncvk._upload.admit.wakeup import Wakeup


@pytest.mark.parametrize("spurious", [False, True])
async def test_a_signal_during_the_callback_is_heard_and_so_is_the_next(monkeypatch, spurious):
    """A socket can be reported readable with nothing in it."""
    waits = [trio.lowlevel.checkpoint] if spurious else []
    wait_readable = trio.lowlevel.wait_readable
    signalled = []

    def wait(inside):
        return waits.pop()() if waits else wait_readable(inside)

    def signal():
        signalled.append(None)
        wakeup.signal()

    def callback():
        nonlocal heard
        heard = len(signalled)
        if heard == (not spurious):
            signal()
        return True

    async def hear_all():
        with trio.fail_after(10):
            while heard < len(signalled) or not signalled:
                await wait_all_tasks_blocked(0.01)

    heard = 0
    monkeypatch.setattr(trio.lowlevel, "wait_readable", wait)
    wakeup = Wakeup(trio.lowlevel.current_trio_token(), callback)
    if not spurious:
        signal()
    await hear_all()
    signal()
    await hear_all()
    assert heard == 3 - spurious


async def test_a_signal_is_heard_though_its_send_would_block(monkeypatch):
    """Wine says that of an empty socket, while another thread's send is still returning."""

    class Busy(socket.socket):
        def send(self, data):
            if not self.getblocking():
                raise BlockingIOError
            return super().send(data)

    inside, outside = socket.socketpair()
    monkeypatch.setattr(socket, "socketpair", lambda: (inside, Busy(fileno=outside.detach())))
    heard = trio.Event()
    wakeup = Wakeup(trio.lowlevel.current_trio_token(), heard.set)
    await wait_all_tasks_blocked(0.01)
    wakeup.signal()
    with trio.move_on_after(10):
        await heard.wait()
    assert heard.is_set()
