"""Texture streaming: more textures than memory, each as sharp as it is wanted.

    pool, entry    the public classes
    policy/        decides what to load, shrink or drop, with no Vulkan, threads or clock
    streaming      carries that out, and swaps the results in
    feeds          which source an entry shows, when it is replaced, changes or fails
    shapes, jobs   the sizes that a source comes in, and the workers' part in loading one
    ledger         gives bytes back to the policy once their images are gone
    shortage       answers the device's refusals, by moving textures or lowering the budget
    record, placeholders, slots, watching, news, closing

A pool has no task of its own. One lock guards it all, and jobs report through queues.
"""

from .entry import Entry
from .pool import Pool, PoolStatistics

__all__ = ["Entry", "Pool", "PoolStatistics"]
