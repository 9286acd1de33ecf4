"""No signal to the Trio thread is lost, whatever the system says about the socket."""

import pytest
import trio
from trio.testing import wait_all_tasks_blocked

from asyncvk._upload.admit.wakeup import Wakeup


@pytest.mark.parametrize("spurious", [False, True])
async def test_a_signal_during_the_callback_is_heard_and_so_is_the_next(monkeypatch, spurious):
    """A socket can be reported readable with nothing in it. Wine does so now and then."""
    waits = [trio.lowlevel.checkpoint] if spurious else []
    wait_readable = trio.lowlevel.wait_readable
    signalled = []

    def wait(socket):
        return waits.pop()() if waits else wait_readable(socket)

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
