"""How late a short timer fires, which is how long the event loop was kept from its work."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import TypeVar

import trio

T = TypeVar("T")

TIMER_SECONDS = 0.002


async def beside_timer(work: Callable[[], Awaitable[T]], lateness: list[float]) -> T:
    """Await `work`, and append to `lateness` the seconds by which each timer was late."""
    running = True

    async def tick(due: float) -> None:
        while True:
            await trio.sleep_until(due)
            lateness.append(trio.current_time() - due)
            # The last timer is left to fire: cancelling it would hide a stall at the very end.
            if not running:
                return
            due = trio.current_time() + TIMER_SECONDS

    try:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(tick, trio.current_time() + TIMER_SECONDS)
            result = await work()
            running = False
    except BaseExceptionGroup as group:
        error = group.exceptions[0]
    else:
        return result
    raise error  # the timer has no errors of its own
