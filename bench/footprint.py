"""Host memory that one `load_many` needs beyond the textures that it makes.

A texture costs its texels, the driver's objects and a few Python objects, and only the first can
be asked for. So one fresh process loads the files a handful at a time and keeps them, another loads
them all at once, and the difference between their peaks is what the bulk load itself took.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import trio

import asyncvk

_STATUS = Path("/proc/self/status")  # `ru_maxrss` would start at the parent's peak
_HANDFUL = 20
_STAGING_BYTES = 4 << 20  # so that even the smaller load has touched all of the ring


def beyond_textures(paths: list[Path]) -> int | None:
    """In bytes, or None where the system does not tell a process its peak."""
    if not _STATUS.exists():
        return None
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        at_once = pool.submit(trio.run, _peak, paths, len(paths))
        by_handfuls = pool.submit(trio.run, _peak, paths, _HANDFUL)
        return at_once.result() - by_handfuls.result()


async def _peak(paths, step):
    async with asyncvk.open_uploader(staging_bytes=_STAGING_BYTES) as uploader:
        for start in range(0, len(paths), step):
            await uploader.load_many(paths[start : start + step])  # the uploader keeps them
        return int(_STATUS.read_text().partition("VmHWM:")[2].split()[0]) * 1024
