"""Divides a budget among the textures in sight. A function of plain numbers, with no memory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class Claim(NamedTuple):
    priority: float
    nbytes: tuple[int, ...]  # of each size that is worth having, from the smallest to the wanted


def divide(claims: Sequence[Claim], counts: Sequence[int], room: int) -> list[list[int]]:
    """Each claim is made by `counts` textures. Returns how many of them reach each of its sizes.

    All get their smallest size before any gets more. Then a higher priority is served in full
    first, and among equals whichever falls shortest. A step that does not fit is passed over, so
    it holds up no cheaper one.
    """
    steps = []
    for index, (priority, nbytes) in enumerate(claims):
        steps.append((False, -priority, 0, nbytes[0], index))
        for size in range(1, len(nbytes)):
            cost = nbytes[size] - nbytes[size - 1]
            steps.append((True, -priority, size - len(nbytes), cost, index))

    reached = [[count] for count in counts]
    for *_, cost, index in sorted(steps):
        count = min(reached[index][-1], max(room, 0) // cost) if cost else reached[index][-1]
        reached[index].append(count)
        room -= count * cost
    return [each[1:] for each in reached]
