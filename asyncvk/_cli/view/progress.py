"""A progress bar on standard error, which messages can interrupt."""

from __future__ import annotations

import sys
from typing import Self

_WIDTH = 30


class ProgressBar:
    """Redraws itself on a terminal. Anywhere else it is written once, at the end."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._done = 0
        self._live = sys.stderr.isatty()

    def __enter__(self) -> Self:
        self._redraw(self._text())
        return self

    def __exit__(self, *exc_info: object) -> None:
        print("" if self._live else self._text(), file=sys.stderr)

    def advance(self) -> None:
        self._done += 1
        self._redraw(self._text())

    def say(self, message: str) -> None:
        self._redraw(" " * len(self._text()) + "\r")
        print(message, file=sys.stderr)
        self._redraw(self._text())

    def _text(self) -> str:
        filled = "#" * (_WIDTH * self._done // max(self._total, 1))
        return f"[{filled:.<{_WIDTH}}] {self._done}/{self._total}"

    def _redraw(self, text: str) -> None:
        if self._live:
            print(f"\r{text}", end="", file=sys.stderr, flush=True)
