"""Making a call for each image of a group, without waiting for the GIL once for each.

A codec gives up the GIL for every image. Beside a thread that keeps it, one worker so gets through
an image in a switch interval, however small the image. But threads that wait for the GIL all have
their turn before that thread has its next, so thirty of them get through thirty.
"""

from __future__ import annotations

import _thread
import queue
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from sys import getswitchinterval
from typing import Any, TypeVar, cast

T = TypeVar("T")

_MOST_THREADS = 32


def call_each(function: Callable[..., T], *columns: Sequence[Any]) -> list[T | BaseException]:
    """Like `map`, with an error in place of each result that failed.

    The calls are made here until one shows that the GIL is scarce, and the rest side by side.
    """
    left = deque(enumerate(zip(*columns, strict=True)))
    results: list[Any] = [None] * len(left)

    def call(index: int, arguments: tuple[Any, ...]) -> None:
        try:
            results[index] = function(*arguments)
        except BaseException as error:  # whatever a source's own code raises goes to its caller
            results[index] = error

    while left:
        idle = time.perf_counter() - time.thread_time()
        call(*left.popleft())
        if left and time.perf_counter() - time.thread_time() - idle > 0.8 * getswitchinterval():
            _side_by_side(call, left)
    return results


def _side_by_side(call: Callable[..., None], left: deque[Any]) -> None:
    ended: queue.SimpleQueue[None] = queue.SimpleQueue()

    def work() -> None:
        with suppress(IndexError):
            while True:
                call(*left.popleft())
        ended.put(None)

    threads = 1
    with suppress(RuntimeError):  # The system allows no more threads.
        while threads < min(len(left), _MOST_THREADS):
            _thread.start_new_thread(work, ())  # `Thread.start` would wait for the GIL each time
            threads += 1
    work()
    for _ in range(threads):
        ended.get()


def unless_failed(results: Sequence[T | BaseException]) -> list[T]:
    """The results of a group that is all or nothing. Raises the first error among them."""
    for result in results:
        if isinstance(result, BaseException):
            raise result
    return cast(list[T], results)


def by_class(
    method: Callable[[Any], Callable[..., Sequence[T]]], items: Sequence[Any], others: Sequence[Any]
) -> Sequence[T]:
    """Call a class method with the items of each class and their `others`, for a result each."""
    if len(kinds := {*map(type, items)}) == 1:
        return method(*kinds)(items, others)
    results: dict[int, T] = {}
    for kind in kinds:
        own = [index for index, item in enumerate(items) if type(item) is kind]
        found = method(kind)([items[i] for i in own], [others[i] for i in own])
        results.update(zip(own, found, strict=True))
    return [results[index] for index in range(len(items))]
