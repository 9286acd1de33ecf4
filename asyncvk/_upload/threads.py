"""Running blocking set-up and tear-down for Trio."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import trio

T = TypeVar("T")


@trio.lowlevel.enable_ki_protection
async def run_to_completion(function: Callable[[], T]) -> T:
    """Like `trio.to_thread.run_sync`, but neither cancellation nor Ctrl-C can keep it from running.

    Nor can a thread limiter that the application has used up. An interruption that comes meanwhile
    is raised at the caller's next checkpoint.
    """
    task, token = trio.lowlevel.current_task(), trio.lowlevel.current_trio_token()
    trio.lowlevel.start_thread_soon(
        function, lambda outcome: token.run_sync_soon(trio.lowlevel.reschedule, task, outcome)
    )
    result: T = await trio.lowlevel.wait_task_rescheduled(lambda _: trio.lowlevel.Abort.FAILED)
    return result
