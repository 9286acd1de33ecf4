"""A simulated GPU for tests and benchmarks. docs/testing.md is its manual."""

from ._build import LAYER
from ._control import DISCRETE, DRIVERS, PROFILES, Counts, SimGpu
from ._holding import Hold
from ._profiles import NAMED, Profile

__all__ = [
    "DISCRETE",
    "DRIVERS",
    "LAYER",
    "NAMED",
    "PROFILES",
    "Counts",
    "Hold",
    "Profile",
    "SimGpu",
    "every_profile",
]


def __getattr__(name):
    # Made on demand, so that benchmarks run without pytest.
    if name != "every_profile":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import pytest

    return pytest.mark.parametrize("profile", PROFILES)
