"""Deciding how many sources make a group.

Beside a thread that holds the GIL, each call that gives it up costs a switch interval, 5 ms. So
images go a group at a time: `fetch_group` takes one native call, `open_group` none, and
`write_group` one for all the PNGs and one to finish every image.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from .codec_calls import CALL_COST
from .picture import Picture

# A group is full at this cost, or this many bytes of files. That is one 2048x2048 image, so a
# group keeps an urgent load waiting no longer than such an image does.
GROUP_BYTES = 16 << 20
_LARGE = GROUP_BYTES // 32


def open_group(
    opener: Callable[..., Picture], room: int, *columns: Sequence[Any]
) -> tuple[list[Picture | BaseException], int]:
    """`map` an opener over the first few sources, and say how many fit the `room`: at least one.

    Only the last, if it is large, can be one too many.
    """
    pictures: list[Picture | BaseException] = []
    for arguments in zip(*columns, strict=False):
        try:
            picture = opener(*arguments)
            cost = picture.cost
            pictures.append(picture)
        except BaseException as error:  # whatever a source's own code raises goes to its caller
            cost = CALL_COST
            pictures.append(error)
        if (room := room - cost) <= 0:
            break
    return pictures, len(pictures) - (room < 0 and cost > _LARGE and len(pictures) > 1)
