"""Steadies what the application asks for.

More detail, or a higher priority, counts at once. So does much less. A slight fall counts after a
few frames, or after many if the last one was soon taken back. A great fall waits only if the last
two were. So a camera that wavers at a boundary goes on holding the larger size, and one that turns
away frees its room at once.
"""

from __future__ import annotations

import math

from .record import Record

_BRIEF_FRAMES = 16
_LONG_FRAMES = 90
_SLIGHT = 0.75  # of the pixels that count


class Wants:
    def __init__(self) -> None:
        self.delayed: dict[Record, int] = {}  # falls, and the frame from which each counts
        self.frame = 0

    def next_frame(self) -> list[Record]:
        """Returns the records that are due to be read again."""
        self.frame += 1
        return [record for record, due in self.delayed.items() if due <= self.frame]

    def read(self, record: Record, *, hurry: bool) -> None:
        """Set its `pixels` and `priority`. In a `hurry`, only a wavering want is delayed."""
        before, record.asked = record.asked, record.wanted()
        pixels, priority = record.asked
        side = record.side_for(pixels)
        old, new = (record.side_for(before[0]), before[1]), (side, priority)
        if new != old and before[0] != math.inf:
            self._count_turns(record, falling=new < old)

        delay = 0
        if record.held and (side < record.side_for(record.pixels) or priority < record.priority):
            slight = pixels >= _SLIGHT * record.pixels
            if record.comebacks > (0 if slight else 1) and (slight or not hurry):
                delay = _LONG_FRAMES
            elif slight and not hurry:
                delay = _BRIEF_FRAMES
        if delay and self.delayed.setdefault(record, self.frame + delay) > self.frame:
            pixels, priority = max(pixels, record.pixels), max(priority, record.priority)
        else:
            self.delayed.pop(record, None)
        record.pixels, record.priority = pixels, priority

    def _count_turns(self, record: Record, falling: bool) -> None:
        if self.frame - record.turned_at > _LONG_FRAMES:
            record.comebacks = 0
        elif record.falling and not falling:
            record.comebacks += 1
        if falling != record.falling:
            record.falling, record.turned_at = falling, self.frame
