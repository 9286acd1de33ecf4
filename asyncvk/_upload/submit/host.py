"""The copy lane of `queue="host"`, which has no queue: the worker that brings a piece copies it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack

from ..._gpu.host_copy import HostCopy
from .lane import Lane
from .work import Piece, Work


class HostLane(Lane):
    """Pieces of images that the host cannot fill go on to the graphics lane.

    If it is `paced` by `frame_bytes`, pieces wait in the batch queue, and a thread copies them.
    """

    def start(self, host: HostCopy, graphics: Lane, cleanup: ExitStack, *, paced: bool) -> None:
        self._host, self._graphics, self._paced = host, graphics, paced
        if paced:
            self._start_thread("host copies", self._run, cleanup)

    def put_pieces(self, pieces: Sequence[Piece], more_coming: bool) -> None:
        if self._paced:
            super().put_pieces(pieces, more_coming=False)
        else:
            self._copy(pieces, more_coming)

    def _run(self) -> None:
        while batch := self.batch_queue.take():
            self._copy(batch, more_coming=False)
            del batch  # or it would keep its sources alive until the next

    def _copy(self, batch: Sequence[Work], more_coming: bool) -> None:
        pieces = [piece for piece in batch if isinstance(piece, Piece)]
        if others := [piece for piece in pieces if not piece.image.from_host]:
            self._graphics.put_pieces(others, more_coming)
        own = [piece for piece in pieces if piece.image.from_host]
        wanted = [piece for piece in own if not piece.job.dropped]
        try:
            fresh = [piece.image for piece in wanted if piece.first]
            self._host.copy(fresh, [(piece.image, piece.regions, piece.texels) for piece in wanted])
        except Exception as error:
            self._fail(wanted, error)
        for piece in own:
            piece.texels = None
        self._retire(own, 0)
