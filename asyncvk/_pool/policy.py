"""Divides a budget among the textures in sight. A function of plain numbers, with no memory."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple


class Claim(NamedTuple):
    priority: float
    nbytes: tuple[int, ...]  # of each size that is worth having, from the wanted one down


def divide(claims: Sequence[Claim], room: int) -> list[int]:
    """By how many levels each claim falls short. With `len(nbytes)` it gets nothing.

    Each gets its smallest size before any gets more. Then a higher priority is served in full
    first, and among equals whichever falls shortest, or else the earlier. A step that does not fit
    is passed over, so it holds up no cheaper one.
    """
    ranks = [-claim.priority for claim in claims]
    sizes = [claim.nbytes for claim in claims]
    short = list(map(len, sizes))
    admitted = []
    for index in sorted(range(len(claims)), key=ranks.__getitem__):
        if sizes[index][-1] <= room:
            room -= sizes[index][-1]
            short[index] -= 1
            admitted.append(index)

    for _, group in itertools.groupby(admitted, ranks.__getitem__):
        equals = list(group)
        for level in range(max(map(short.__getitem__, equals)), 0, -1):
            for index in equals:
                if short[index] == level:
                    cost = sizes[index][level - 1] - sizes[index][level]
                    if cost <= room:
                        room -= cost
                        short[index] -= 1
    return short
