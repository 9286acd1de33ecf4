"""Where work waits for a lane. This decides what goes into each batch, and when.

Pieces go in order of priority, as many as fit a batch and the frame's budget; the pieces of one
job stay in order. All other work is cheap or urgent, and goes at once, in order of arrival.
"""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from collections.abc import Sequence

from .work import Piece, Work

# While more is on its way, pieces linger until there are enough to be worth a submission.
_ENOUGH_PIECES = 256
_ENOUGH_BYTES = 4 << 20
_LINGER_SECONDS = 0.03

_MOST_PIECES = 512  # bounds the time that one batch takes to record and to deliver


class BatchQueue:
    def __init__(self, batch_bytes: int, frame_bytes: int | None) -> None:
        self._batch_bytes = batch_bytes
        self._enough_bytes = min(batch_bytes, _ENOUGH_BYTES)
        self._frame_bytes = frame_bytes
        self._spent = 0  # in this frame
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._pieces: deque[Piece] = deque()
        self._others: list[Work] = []
        self._bytes = 0
        self._due: float | None = None  # when the pieces stop lingering
        self._untidy = False  # some pieces may be dropped, or out of order
        self.closed = False

    def put_pieces(self, new: Sequence[Piece], more_coming: bool) -> None:
        with self._lock:
            pieces = self._pieces
            least = pieces[-1].job.priority if pieces else math.inf
            for piece in new:
                self._untidy |= piece.job.dropped or piece.job.priority > least
                least = piece.job.priority
                self._bytes += piece.size
            pieces += new
            enough = len(pieces) >= _ENOUGH_PIECES or self._bytes >= self._enough_bytes
            if enough or not more_coming:
                self._due = 0
                self._changed.notify()
            elif self._due is None:
                self._due = time.monotonic() + _LINGER_SECONDS
                self._changed.notify()

    def put(self, work: Sequence[Work]) -> None:
        with self._lock:
            self._others += work
            self._changed.notify()

    def recheck(self) -> None:
        """A job was dropped or changed its priority."""
        with self._lock:
            self._untidy = True
            self._changed.notify()

    def next_frame(self) -> None:
        with self._lock:
            self._spent = 0
            self._changed.notify()

    def close(self) -> None:
        with self._lock:
            self.closed = True
            self._changed.notify()

    def take(self) -> list[Work]:
        """Wait for the next batch. Once the queue is closed, it is empty if none is due."""
        with self._lock:
            while True:
                linger = 0 if self._due is None else self._due - time.monotonic()
                batch = self._select([], with_pieces=linger <= 0)
                if batch or self.closed:
                    return batch
                self._changed.wait(linger if linger > 0 else None)

    def take_now(self, into: list[Work]) -> None:
        with self._lock:
            self._select(into, with_pieces=True)

    def take_dropped(self) -> list[Work]:
        with self._lock:
            dropped = self._tidy()
            waiting, self._others = self._others, []
            for item in waiting:
                (dropped if item.job.dropped else self._others).append(item)
            return dropped

    def _select(self, batch: list[Work], with_pieces: bool) -> list[Work]:
        batch += self._tidy()
        batch += self._others
        self._others = []
        pieces, taken = self._pieces, 0
        for _ in range(min(len(pieces), _MOST_PIECES) if with_pieces else 0):
            size = pieces[0].size
            # Neither limit stops a first piece, so that one above the limit still gets through.
            if taken and taken + size > self._batch_bytes:
                break
            if self._frame_bytes and self._spent and self._spent + size > self._frame_bytes:
                break
            batch.append(pieces.popleft())
            taken += size
            self._spent += size
        self._bytes -= taken
        if not pieces:
            self._due = None
        return batch

    def _tidy(self) -> list[Work]:
        """Put the pieces in order, and take out the dropped ones."""
        dropped: list[Work] = []
        if self._untidy:
            self._untidy = False
            kept: list[Piece] = []
            for piece in self._pieces:
                (dropped if piece.job.dropped else kept).append(piece)
            # One reading for each job, so that a change in the meantime cannot split its pieces.
            rank = {piece.job: -piece.job.priority for piece in kept}
            self._pieces = deque(sorted(kept, key=lambda piece: rank[piece.job]))
            self._bytes = sum(piece.size for piece in kept)
        return dropped
