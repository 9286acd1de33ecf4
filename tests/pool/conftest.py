import pytest

from tests.embedding.conftest import engine  # noqa: F401
from tests.support import MIB


@pytest.fixture
async def pool(uploader):
    with uploader.pool(64 * MIB) as pool:
        yield pool
