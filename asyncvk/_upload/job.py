"""What the scheduler schedules: one piece of work, from its submission to its outcome."""

from __future__ import annotations

import itertools
import traceback
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Any, Literal

import numpy as np

from .._decode import source_name
from .._errors import AsyncVkError, OutOfMemoryError

Stage = Literal["queued", "decoding", "staged", "copying", "acquiring"]
Outcome = Literal["ready", "failed", "cancelled"]

_PROMPT = (str, PurePath, bytes, np.ndarray)  # sources that run none of the application's code
_sequence = itertools.count()


class Dropped(Exception):
    """Unwinds a worker whose job is no longer wanted."""


class Job:
    """The Trio thread alone writes `outcome`, `value` and `error`; the pipeline writes the rest.

    `dropped` is the exception. Anyone may set it, nobody clears it, and whoever holds the job then
    sends it back to the scheduler by the shortest way that is safe.
    """

    __slots__ = (
        "dropped",
        "engaged",
        "error",
        "fault",
        "followed",
        "on_outcome",
        "outcome",
        "priority",
        "ready_at",
        "sequence",
        "source",
        "stage",
        "value",
    )

    def __init__(self, source: Any, priority: float) -> None:
        self.source = source
        self.priority = priority
        self.sequence = next(_sequence)
        self.stage: Stage = "queued"
        self.engaged = False
        self.dropped = False
        self.followed = False  # its worker has another job right behind it
        self.fault: BaseException | None = None  # what went wrong in the pipeline
        self.ready_at: int | None = None  # a value of the graphics lane's timeline
        self.outcome: Outcome | None = None
        self.value: Any = None
        self.error: BaseException | None = None
        self.on_outcome: Callable[[Job], object] | None = None

    @property
    def name(self) -> str:
        """For messages, on paths that must not fail, though the source may be broken by now."""
        try:
            return source_name(self.source)
        except Exception:
            return f"<{type(self.source).__name__}>"

    @property
    def may_block(self) -> bool:
        """Whether its first step could wait indefinitely, and so must hold up no other job."""
        return not isinstance(self.source, _PROMPT)

    def steps(self) -> Iterator[int]:
        """On a worker: do the work and pass the job on. Raising passes it on through `abort`.

        Each step yields how many bytes the job handles. A worker may interleave the steps of
        several small jobs.
        """
        raise NotImplementedError

    def abort(self) -> bool:
        """On a worker, after a step raised. True if a lane will send the job back."""
        return False

    def settle(self) -> Any:
        """On the Trio thread, once the job is back: free what it holds, and return its value."""
        raise NotImplementedError

    def withdraw(self) -> None:
        """On the Trio thread: nobody waits for this job any more."""
        self.dropped = True

    def engage(self) -> None:
        """Call before touching the device.

        Closing drops every job and then waits for the engaged ones only, so a worker that is stuck
        on a file cannot hold it up. Each side writes its flag before it reads the other's.
        """
        self.engaged = True
        if self.dropped:
            raise Dropped

    def fail(self, error: BaseException) -> None:
        """Drop the job because of `error`, unless it was dropped already."""
        if not self.dropped:
            _forget_locals(error)
            if isinstance(error, MemoryError):
                error = OutOfMemoryError(f"{self.name}: out of host memory ({error})")
            self.fault = self._named(error)
            self.dropped = True

    def result(self) -> Any:
        if self.error is not None:
            raise self.error
        return self.value

    def _named(self, error: BaseException) -> BaseException:
        if isinstance(error, AsyncVkError) and not str(error).startswith(self.name):
            return type(error)(f"{self.name}: {error}").with_traceback(error.__traceback__)
        return error


def _forget_locals(error: BaseException) -> None:
    # A traceback's locals can include views of staging memory. They must go: a debugger or an
    # error reporter that printed one after the uploader closed would crash the process.
    causes, seen = [error], set()
    while causes:
        if id(cause := causes.pop()) not in seen:
            seen.add(id(cause))
            traceback.clear_frames(cause.__traceback__)
            causes += filter(None, (cause.__cause__, cause.__context__))
