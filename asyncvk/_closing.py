"""The `with` block of whatever has a `close`."""

from typing import Any, Self


class ClosedOnExit:
    __slots__ = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self: Any, *exc_info: object) -> None:
        self.close()
