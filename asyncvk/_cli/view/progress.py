"""A progress bar on standard error."""

from __future__ import annotations

from typing import Self

from ..terminal import note, show_status

_WIDTH = 30


class ProgressBar:
    """Redraws itself on a terminal. Anywhere else it is written once, at the end."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._done = 0

    def __enter__(self) -> Self:
        show_status(self._text())
        return self

    def __exit__(self, *exc_info: object) -> None:
        show_status("")
        note(self._text())

    def advance(self) -> None:
        self._done += 1
        show_status(self._text())

    def _text(self) -> str:
        filled = "#" * (_WIDTH * self._done // max(self._total, 1))
        return f"[{filled:.<{_WIDTH}}] {self._done}/{self._total}"
