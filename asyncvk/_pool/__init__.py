"""Texture streaming: more textures than memory, each as sharp as it is wanted.

There is one moving part. The application, the workers and the watcher only leave word of what has
happened, with no lock. `Pool.advance` alone reads that and changes state, so a finaliser that runs
in the middle of it is harmless.

    pool, entry    the public classes, which check arguments and write to a `record`
    streaming      the body of `advance`: follows each entry's source, and swaps results in
    wants          steadies what the application asks for
    residency      what to load, shrink or drop next, so that the budget is never exceeded
    policy         divides the budget
    levels, jobs   the sizes that a source comes in, and the loads that find and fetch them
    budget, placeholders, watching
"""

from .entry import Entry
from .pool import Pool, PoolStatistics

__all__ = ["Entry", "Pool", "PoolStatistics"]
