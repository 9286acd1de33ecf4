"""All that the commands print goes through here, so that users' text stays text.

A name in a file may hold an escape sequence or a line break. Printed raw, it could clear the
terminal or forge a line.
"""

from __future__ import annotations

import argparse
import errno
import logging
import os
import re
import sys
import threading
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn, TextIO, TypeVar

T = TypeVar("T")

_lock = threading.RLock()  # warnings come from any thread
_status = ""
# How the library's messages name the keyword arguments that have flags.
_KEYWORD = re.compile(
    r"(?<= )(allow_outside|alpha_cutoff|bleed|compress|flip_y|force|image|max_size|mipmaps"
    r"|padding|page_size|premultiply|srgb)(?:='?(\w*)'?(?= |\Z)|(?= cannot | must ))"
)


def escaped(text: str, can_show: Callable[[str], bool] = bool) -> str:
    """With escapes such as \\x1b for what does not print as itself."""

    def is_plain(c: str) -> bool:
        return (c.isprintable() or unicodedata.category(c) == "Zs") and can_show(c)

    return "".join(c if is_plain(c) else ascii(c)[1:-1] for c in text)


def say(*lines: object) -> None:
    """Results, on standard output. Each argument is one line, whatever it holds."""
    _write(sys.stdout, lines)


def note(*lines: object) -> None:
    """The same on standard error."""
    _write(sys.stderr, lines)


def complain(problem: object) -> None:
    note(_KEYWORD.sub(_as_flag, f"asyncvk: {problem}"))


def _as_flag(keyword: re.Match[str]) -> str:
    name, value = keyword[1].replace("_", "-"), keyword[2] or "True"
    return {"True": f"--{name}", "False": f"--no-{name}"}.get(value, f"--{name} {value}")


@contextmanager
def progress_bar(items: Sequence[T]) -> Iterator[Iterator[T]]:
    """The items, counted as they are done. Off a terminal the bar is written once, at the end."""
    text = ""

    def counted() -> Iterator[T]:
        nonlocal text
        for done in range(len(items) + 1):
            text = f"[{'#' * (30 * done // max(len(items), 1)):.<30}] {done}/{len(items)}"
            _show_status(text)
            yield from items[done : done + 1]

    try:
        yield counted()
    finally:
        _show_status("")
        note(text)


def _show_status(text: str) -> None:
    """Keep a line of progress below all others, if this is a terminal. "" takes it away."""
    global _status
    if sys.stderr.isatty():
        with _lock:
            old, _status = _status, escaped(text)
            print(f"\r{' ' * len(old)}\r{_status}", end="", file=sys.stderr, flush=True)


def _write(stream: TextIO, lines: tuple[object, ...]) -> None:
    text = "\n".join(escaped(str(line)) for line in lines)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    with _lock:
        if status := _status:
            _show_status("")
        try:
            print(
                text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True
            )
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows' word for it
                raise
            # The reader has left, as `head` does. The work goes on, and the last flush succeeds.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
        if status:
            _show_status(status)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(escaped(message))


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(f"warning: {record.getMessage()}")


@contextmanager
def tidy_warnings() -> Iterator[None]:
    """One line for each warning, and for what the codecs log, with no source code."""
    last_resort, logging.lastResort = logging.lastResort, _Log(logging.WARNING)
    try:
        with warnings.catch_warnings():
            if not sys.warnoptions:
                warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
            yield
    finally:
        logging.lastResort = last_resort
