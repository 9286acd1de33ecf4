import pytest

from asyncvk._pool import placeholders
from tests.embedding.conftest import engine  # noqa: F401
from tests.support import MIB


@pytest.fixture(autouse=True)
def patient_colours(monkeypatch):
    """However busy the machine is, a new colour is there when `get` returns."""
    monkeypatch.setattr(placeholders, "_COLOUR_SECONDS", 30)


@pytest.fixture
async def pool(uploader):
    with uploader.pool(64 * MIB) as pool:
        yield pool
