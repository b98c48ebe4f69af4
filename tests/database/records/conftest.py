from contextlib import closing

import pytest

from app.settings import Settings
from database.records.store import Store
from tests.database.records.postgres import database_url, postgres

__all__ = ["database_url", "postgres"]


@pytest.fixture
def store(database_url):
    """An empty database, not yet migrated."""
    with closing(Store(Settings(database_url=database_url).url)) as opened:
        yield opened
