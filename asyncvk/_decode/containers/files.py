"""The bytes of a container: in memory, or still on disk, of which only the parts in use are read.

A file on disk is opened anew for each visit, so that a waiting picture holds no descriptor. Every
visit ends by checking that the file is the one that was first seen. A visit makes as few system
calls as it can, since each gives up the GIL.
"""

from __future__ import annotations

import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._errors import DecodeError
from ..._native.system import open_to_read
from ..picture import Bytes

WINDOW = 4096  # the least that is read of a header, and the most that is read only to be skipped

_MOST_BUFFERS = 1024  # IOV_MAX on Linux, macOS and the BSDs
_BRIEF_COPY = 1 << 20  # up to this, copying takes less time than getting the GIL back


@dataclass(frozen=True, slots=True)
class Extent:
    """Where a level lies: `count` runs of `length` bytes, whose starts are `stride` apart."""

    offset: int
    length: int
    count: int = 1
    stride: int = 0
    verbatim: bool = False  # the runs, end to end, are the texels

    @property
    def end(self) -> int:
        return self.offset + (self.count - 1) * self.stride + self.length

    def runs(self, out: Bytes) -> Iterator[tuple[int, memoryview]]:
        """Each run's offset in the file, and its share of `out`."""
        flat = out.reshape(-1).data
        for index in range(self.count):
            yield self.offset + index * self.stride, flat[index * self.length :][: self.length]


class ContainerFile:
    """One that is in memory. `head` is all of it, where for a `DiskFile` it is the start."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name, self.size, self.head = name, len(data), data

    def check_within(self, offset: int, length: int, what: str) -> None:
        if offset + length > self.size:
            raise DecodeError(
                f"{self.name}: truncated or damaged: {what} would end at byte "
                f"{offset + length:,} of a file of {self.size:,}"
            )

    def get(self, offset: int, length: int, what: str) -> bytes:
        """A part of the header. `what` names it if the file is too short."""
        self.check_within(offset, length, what)
        return self.head[offset : offset + length]

    def gather(self, places: Sequence[tuple[Extent, Bytes]], later: Sequence[Extent] = ()) -> None:
        """Copy extents to their places, and get ready to `view` those in `later`."""
        data = memoryview(self.head)
        for extent, place in places:
            if place.size > _BRIEF_COPY:
                place.reshape(extent.count, -1)[...] = self.view(extent)
            else:
                for offset, run in extent.runs(place):
                    run[:] = data[offset : offset + extent.length]

    def view(self, extent: Extent) -> Bytes:
        """An extent as (count, length). It may be read-only."""
        shape, strides = (extent.count, extent.length), (extent.stride, 1)
        return np.ndarray(shape, np.uint8, self.head, extent.offset, strides)

    def as_bytes(self) -> bytes:
        """For a codec that takes only whole files. Parts not yet asked for may be zeros."""
        return self.head


class DiskFile(ContainerFile):
    def __init__(self, path: str, name: str, status: os.stat_result, head: bytes) -> None:
        self.name, self.size, self.head = name, status.st_size, head
        self._path = path
        self._stamp = _stamp(status)
        self._window = 0, head
        self._parsed: dict[tuple[int, int], bytes] = {}
        self._held: dict[Extent, Bytes] = {}

    def get(self, offset: int, length: int, what: str) -> bytes:
        self.check_within(offset, length, what)
        if not length or (offset, length) in self._parsed:
            return self._parsed.get((offset, length), b"")
        start, window = self._window
        if not start <= offset <= start + len(window) - length:
            fresh = bytearray(min(max(length, WINDOW), self.size - offset))
            self._visit([(offset, memoryview(fresh))])
            start, window = self._window = offset, bytes(fresh)
        part = self._parsed[offset, length] = window[offset - start :][:length]
        return part

    def gather(self, places: Sequence[tuple[Extent, Bytes]], later: Sequence[Extent] = ()) -> None:
        held = {extent: np.empty((extent.count, extent.length), np.uint8) for extent in later}
        runs = [run for extent, place in [*places, *held.items()] for run in extent.runs(place)]
        # A file's times can be too coarse to show a quick rewrite, so its header is compared too.
        again = {key: bytearray(len(part)) for key, part in self._parsed.items()}
        self._visit(runs + [(offset, memoryview(part)) for (offset, _), part in again.items()])
        if any(again[key] != part for key, part in self._parsed.items()):
            raise self._changed()
        self._held.update(held)

    def view(self, extent: Extent) -> Bytes:
        if extent not in self._held:
            self.gather((), [extent])
        return self._held[extent]

    def as_bytes(self) -> bytes:
        image = bytearray(self.size)
        for (offset, length), part in self._parsed.items():
            image[offset : offset + length] = part
        for extent, texels in self._held.items():
            for offset, run in extent.runs(texels):
                image[offset : offset + extent.length] = run
        return bytes(image)

    def _visit(self, runs: list[tuple[int, memoryview]]) -> None:
        try:
            descriptor = open_to_read(self._path)
            try:
                whole = all(_fill(descriptor, *stretch) for stretch in _stretches(runs))
            finally:  # also explains a failure to read what has taken the file's place
                try:
                    same = _stamp(os.fstat(descriptor)) == self._stamp
                finally:
                    os.close(descriptor)
                if not same:
                    raise self._changed()
        except (FileNotFoundError, NotADirectoryError):
            raise DecodeError(f"{self.name}: the file was removed as it was being loaded") from None
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._path) from None
        if not whole:
            raise self._changed()

    def _changed(self) -> DecodeError:
        return DecodeError(f"{self.name}: the file changed as it was being loaded")


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _stretches(runs: list[tuple[int, memoryview]]) -> list[tuple[int, list[memoryview]]]:
    """Join runs that follow each other closely: an offset, and the buffers to fill from there."""
    skipped = memoryview(bytearray(WINDOW))
    stretches: list[tuple[int, list[memoryview]]] = []
    end = 0
    for offset, run in sorted(runs, key=lambda run: run[0]):
        if not stretches or not 0 <= offset - end <= WINDOW:
            stretches.append((offset, []))
        elif offset > end:
            stretches[-1][1].append(skipped[: offset - end])
        if run:
            stretches[-1][1].append(run)
        end = offset + len(run)
    return stretches


def _fill(descriptor: int, offset: int, buffers: list[memoryview]) -> bool:
    """Read into the buffers in turn. False if the file ends first."""
    done = 0
    while done < len(buffers):
        count = _scatter(descriptor, buffers[done : done + _MOST_BUFFERS], offset)
        if not count:
            return False
        offset += count
        while done < len(buffers) and count >= len(buffers[done]):
            count -= len(buffers[done])
            done += 1
        if count:
            buffers[done] = buffers[done][count:]
    return True


def _scatter(descriptor: int, buffers: list[memoryview], offset: int) -> int:
    """`os.preadv`. Windows lacks it, and there a call fills one large buffer or some small ones."""
    if hasattr(os, "preadv"):
        return os.preadv(descriptor, buffers, offset)
    os.lseek(descriptor, offset, os.SEEK_SET)
    if len(buffers[0]) > _BRIEF_COPY:
        return io.FileIO(descriptor, closefd=False).readinto(buffers[0]) or 0
    data = io.BytesIO(os.read(descriptor, min(sum(map(len, buffers)), _BRIEF_COPY)))
    return sum(map(data.readinto, buffers))
