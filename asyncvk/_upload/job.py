"""What the scheduler schedules: one piece of work, from its submission to its outcome."""

from __future__ import annotations

import itertools
import traceback
from collections.abc import Callable
from contextlib import suppress
from inspect import CO_ASYNC_GENERATOR, CO_COROUTINE, CO_GENERATOR
from typing import Any, Literal, Self

from .._decode import source_name
from .._errors import AsyncVkError, OutOfMemoryError

Stage = Literal["queued", "decoding", "staged", "copying", "acquiring"]
# Which threads run a job: those that only compute, those that may wait for the application's file
# objects, or the one that keeps the edits of finished textures in order.
WorkerKind = Literal["decoders", "readers", "editor"]
Outcome = Literal["ready", "failed", "cancelled"]

_RESUMABLE = CO_GENERATOR | CO_COROUTINE | CO_ASYNC_GENERATOR  # Clearing such a frame closes it.
_sequence = itertools.count()


class Dropped(Exception):
    """Unwinds a worker whose job is no longer wanted."""


class Job:
    """The scheduler alone writes `outcome`, `value` and `error`; the pipeline writes the rest.

    `dropped` is the exception. Anyone may set it, nobody clears it, and whoever holds the job then
    sends it back to the scheduler by the shortest way that is safe.
    """

    def __init__(self, source: Any, priority: float, worker_kind: WorkerKind = "decoders") -> None:
        self.worker_kind = worker_kind
        self.source = source
        self.priority = priority
        self.sequence = next(_sequence)
        self.stage: Stage = "queued"
        self.uses_device = False
        self.dropped = False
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

    @classmethod
    def run(cls, group: list[Self]) -> None:
        """On a worker: pass every job on, to a lane, the backlog or the scheduler. Never raises.

        The jobs are of one class and one priority, and oldest first.
        """
        raise NotImplementedError

    def admit(self) -> None:
        """As it is submitted. It is refused if this raises."""

    def settle(self) -> Any:
        """Once the job is back: let go of what it holds, and return its value. Never waits."""
        raise NotImplementedError

    def withdraw(self) -> None:
        """Nobody waits for this job any more."""
        self.dropped = True

    def begin_device_use(self) -> None:
        """Call before touching the device.

        Closing drops every job and then waits only for those that use the device, so a worker that
        is stuck on a file cannot hold it up. Each side writes its flag before it reads the other's.
        """
        self.uses_device = True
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
        ours = type(error).__module__ == AsyncVkError.__module__  # and not a source's subclass
        if ours and not str(error).startswith(self.name):
            return type(error)(f"{self.name}: {error}").with_traceback(error.__traceback__)
        return error


def _forget_locals(error: BaseException) -> None:
    # A traceback's locals can include views of staging memory. They must go: a debugger or an
    # error reporter that printed one after the uploader closed would crash the process.
    causes, seen = [error], set()
    while causes:
        if id(cause := causes.pop()) not in seen:
            seen.add(id(cause))
            for frame, _ in traceback.walk_tb(cause.__traceback__):
                ours = frame.f_globals.get("__name__", "").startswith("asyncvk.")
                if ours or not frame.f_code.co_flags & _RESUMABLE:
                    with suppress(RuntimeError):  # It is still running.
                        frame.clear()
            causes += filter(None, (cause.__cause__, cause.__context__))
