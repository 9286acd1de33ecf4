"""What the `sim` fixture gives on Windows, where the simulated GPU cannot be steered."""

import os

import pytest

import asyncvk

UNDER_WINE = "ASYNCVK_WINE" in os.environ


class FixedGpu:
    """A test that steers or counts is skipped when it gets there.

    Wine hides layers from the program, but `wine.py` has Linux's loader apply validation and one
    profile, and reads what they print. On real Windows, this is the machine's own GPU.
    """

    profile = "nvidia" if UNDER_WINE else "native"

    def device(self, **options):
        return asyncvk.Device.create(**{"validate": not UNDER_WINE, **options})

    def environment(self):
        return dict(os.environ)

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        pytest.skip(f"sim.{name} needs the simulated GPU")
