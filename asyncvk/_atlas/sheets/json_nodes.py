"""Parsing a sheet's JSON within limits, and taking values from it with errors that say where."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeVar

from ..._errors import DecodeError, LimitError
from .sheet import MOST_INTEGER

T = TypeVar("T")

MOST_DEPTH = 32
_KINDS = {dict: "an object", list: "an array", str: "a string", bool: "true or false"}


class _Repeating(dict[str, Any]):
    """An object that has a name twice. TexturePacker does that in `meta`, where it is harmless."""

    repeated: str


class Node:
    """A value in a JSON file, which knows the way to itself. A missing value is None."""

    __slots__ = ("_key", "_parent", "value")

    def __init__(self, value: Any, key: str | int, parent: Node | None = None) -> None:
        self.value = value
        self._key = key  # at the root, the file's name
        self._parent = parent

    def __getitem__(self, key: str) -> Node:
        """A member of an object. If the object is missing, so are its members."""
        return Node(self.get(dict, {}).get(key), key, self)

    @property
    def present(self) -> bool:
        return self.value is not None

    def members(self) -> Iterator[tuple[str, Node]]:
        if isinstance(self.value, _Repeating):
            raise self.error(f"has the name {self.value.repeated!r} twice")
        return ((key, Node(value, key, self)) for key, value in self.get(dict, {}).items())

    def elements(self) -> Iterator[Node]:
        return (Node(value, index, self) for index, value in enumerate(self.get(list, [])))

    def get(self, kind: type[T], default: T | None = None) -> T:
        if isinstance(self.value, kind):
            return self.value
        if self.value is None and default is not None:
            return default
        raise self._expected(_KINDS[kind])

    def integer(self, least: int = -MOST_INTEGER, most: int = MOST_INTEGER) -> int:
        value = self.value
        if isinstance(value, str) and value.isdecimal() and len(value) <= 10:
            value = int(value)  # Aseprite quotes some of its numbers
        if type(value) in (int, float) and least <= value <= most and value == int(value):
            return int(value)
        raise self._expected(f"a whole number from {least} to {most}")

    def number(self) -> float:
        if type(self.value) in (int, float) and abs(self.value) <= MOST_INTEGER:
            return float(self.value)
        raise self._expected("a number")

    def pair(self, keys: str, *least: int) -> tuple[int, int]:
        """Two whole members with names of one letter, such as "xy"."""
        return self[keys[0]].integer(*least), self[keys[1]].integer(*least)

    @property
    def where(self) -> str:
        node, path = self, ""
        while node._parent is not None:
            key, node = node._key, node._parent
            path = (f".{key}" if str(key).isidentifier() else f"[{key!r}]") + path
        return f"{node._key}: {path.removeprefix('.') or 'the JSON'}"

    def error(self, problem: str) -> DecodeError:
        return DecodeError(f"{self.where} {problem}")

    def _expected(self, what: str) -> DecodeError:
        if self.value is None:
            return self.error("is missing")
        kinds = (words for kind, words in _KINDS.items() if isinstance(self.value, kind))
        found = next(kinds) if isinstance(self.value, dict | list) else json.dumps(self.value)[:60]
        return self.error(f"must be {what}, not {found}")


def parse_json(text: str, path: str) -> Node:
    too_deep = LimitError(f"{path}: a sheet's JSON may be nested at most {MOST_DEPTH} deep")
    try:
        root = json.loads(text, object_pairs_hook=_object)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise DecodeError(f"{path}: this is not valid JSON: {error}") from None
    if _depth(root) > MOST_DEPTH:
        raise too_deep
    return Node(root, path)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # Being Python, this also lets other threads have the GIL while a large file is parsed.
    if len(members := dict(pairs)) < len(pairs):
        members = _Repeating(members)
        ((members.repeated, _),) = Counter(key for key, _ in pairs).most_common(1)
    return members


def _depth(root: Any) -> int:
    depth, level = 0, [root]
    while containers := [value for value in level if isinstance(value, dict | list)]:
        depth += 1
        level = [v for c in containers for v in (c.values() if isinstance(c, dict) else c)]
    return depth
