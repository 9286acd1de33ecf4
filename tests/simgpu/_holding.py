"""Keeps work or calls from going on, until a test lets them."""

import trio

from ._build import library


class _Gate:
    """Shut from its making until `release`, or the end of its `with` block."""

    def __init__(self, what):
        self._what = what
        self._shut = True
        self._change(1)

    def __enter__(self):
        return self

    def __exit__(self, *exc_info):
        self.release()

    def release(self):
        """Let them go on. A second call does nothing."""
        if self._shut:
            self._shut = False
            self._change(-1)

    def wait(self, n=1, *, timeout=30):
        """Block until `n` are kept waiting. The timeout only turns a hang into an error."""
        waiting = self._await(n, nanoseconds(timeout))
        if waiting < n:
            raise TimeoutError(f"{waiting} of {n} {self._what}")

    async def reached(self, n=1):
        """`wait`, on a thread."""
        await trio.to_thread.run_sync(self.wait, n, abandon_on_cancel=True)


class Hold(_Gate):
    """Keeps submitted work from running."""

    def __init__(self, queue):
        if queue not in ("transfer", "graphics"):
            raise ValueError(f"queue must be 'transfer' or 'graphics', not {queue!r}")
        self._graphics = queue == "graphics"
        super().__init__(f"submissions reached the held {queue} queue")

    def _change(self, change):
        library().simgpu_hold(self._graphics, change)

    def _await(self, n, timeout):
        return library().simgpu_await_held(self._graphics, n, timeout)


class Block(_Gate):
    """Keeps each call of one function waiting, before it has had any effect."""

    def __init__(self, function, timeout):
        self._function = device_function(function)
        self._patience = nanoseconds(timeout)
        super().__init__(f"calls reached the blocked {function}")

    def _change(self, change):
        library().simgpu_block(self._function, change, self._patience)

    def _await(self, n, timeout):
        return library().simgpu_await_blocked(self._function, n, timeout)


def device_function(name):
    number = library().simgpu_device_function(name.encode())
    if number < 0:
        raise ValueError(f"{name} is not a device function that the layer counts")
    return number


def nanoseconds(seconds):
    return int(seconds * 1e9)
