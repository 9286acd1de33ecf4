"""A sheet's description as text, however it was saved, and the numbers in it."""

from __future__ import annotations

import json
import os
import re
from contextlib import suppress

from ..._decode.sources.reading import open_regular
from ..._errors import DecodeError, LimitError
from .sheet import MOST_INTEGER

MOST_BYTES = 64 << 20  # for all the files of one sheet

_CODE_PAGE = re.compile(
    rb"""\s*<\?xml[^>]{1,80}encoding\s*=\s*["']"""
    rb"((?:iso|latin|windows|cp|koi8|shift|euc|gb|big5|mac)[\w-]{0,12})",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?(\d{1,20}(\.\d{0,40})?|\.\d{1,40})([eE][-+]?\d{1,3})?", re.ASCII)


def read_text(path: str, most_bytes: int = MOST_BYTES) -> tuple[str, int]:
    """A file in UTF-8, UTF-16 or UTF-32, or the code page that XML declares, and its size."""
    descriptor, status = open_regular(path)
    with os.fdopen(descriptor, "rb") as file:
        if (size := status.st_size) > most_bytes:
            raise LimitError(f"{path}: a sheet may have at most {MOST_BYTES >> 20} MiB of text")
        text = _decode(file.read(size), path)
    # Tools that add a byte-order mark or a DOS end-of-file mark may do so more than once.
    return text.lstrip("\ufeff").rstrip("\0\x1a \t\r\n"), size


def cocos_refusal(path: str) -> DecodeError:
    return DecodeError(
        f"{path}: this is a Cocos .plist, not a Starling sheet, and cannot be read: "
        "export the sheet as JSON (Hash or Array), Starling XML or a libGDX .atlas"
    )


def _decode(data: bytes, path: str) -> str:
    if data.startswith(b"bplist0"):
        raise cocos_refusal(path)
    try:
        # An editor that saves XML anew leaves its declaration as it was, so the bytes come first.
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        if declared := _CODE_PAGE.match(data):
            with suppress(LookupError, UnicodeError):
                return data.decode(declared[1].decode())
        line = data.count(b"\n", 0, error.start) + 1
        raise DecodeError(
            f"{path}: line {line} is not valid {error.encoding.upper()}: "
            "a sheet is JSON, XML or .atlas text, best saved as UTF-8"
        ) from None


def number(text: str, where: str) -> float:
    if _NUMBER.fullmatch(text.strip()) and abs(value := float(text.strip())) <= MOST_INTEGER:
        return value
    raise DecodeError(f"{where} must be a number, not {text[:60]!r}")


def integer(text: str, where: str, least: int = -MOST_INTEGER) -> int:
    if not (value := number(text, where)).is_integer() or value < least:
        bound = f" from {least}" if least > -MOST_INTEGER else ""
        raise DecodeError(f"{where} must be a whole number{bound}, not {text[:60]!r}")
    return int(value)


def boolean(text: str, where: str) -> bool:
    if (word := text.strip().lower()) not in ("true", "false", "1", "0"):
        raise DecodeError(f"{where} must be true or false, not {text[:60]!r}")
    return word in ("true", "1")
