"""What the `sim` fixture gives on Windows, where the simulated GPU does not run."""

import os

import pytest

import asyncvk


class PlainGpu:
    """The machine's own driver. A test that steers or counts is skipped when it gets there."""

    profile = "native"

    def device(self, **options):
        # Under Wine, Linux's loader applies validation, and `wine.py` reads what it says.
        return asyncvk.Device.create(**{"validate": "ASYNCVK_WINE" not in os.environ, **options})

    def environment(self):
        return dict(os.environ)

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        pytest.skip(f"sim.{name} needs the simulated GPU")
