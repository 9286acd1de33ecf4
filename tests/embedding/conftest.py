import pytest

import asyncvk

from .engine import Engine


@pytest.fixture
def engine(sim):
    with Engine() as engine:
        yield engine
    assert engine.messages == []


@pytest.fixture
def adopted(engine):
    with engine.adopt() as device:
        yield device


@pytest.fixture
def background(device):
    with asyncvk.background_uploader(device) as uploader:
        yield uploader
