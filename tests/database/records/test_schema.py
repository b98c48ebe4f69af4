import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import URL, inspect, text

from database.records.errors import DatabaseError
from database.records.schema import migrate
from database.records.store import Store
from database.records.tables import Base


def test_the_migrations_match_the_models(store):
    migrate(store)
    with store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []
        # Alembic does not compare primary keys.
        for name, table in Base.metadata.tables.items():
            found = inspect(connection).get_pk_constraint(name)["constrained_columns"]
            assert found == table.primary_key.columns.keys()


def test_migrations_that_start_at_once_take_turns(store):
    gate = threading.Barrier(4)

    def start(_):
        own = Store(store.url)
        gate.wait()
        migrate(own)
        own.close()

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(start, range(4)))
    with store.read() as session:
        assert session.scalar(text("SELECT count(*) FROM alembic_version")) == 1


def test_a_database_from_a_later_version_is_refused_and_left_alone(store):
    migrate(store)
    with store.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(DatabaseError, match="later version") as refusal:
        migrate(store)
    assert str(store.url.password) not in str(refusal.value)
    with store.read() as session:
        assert session.scalar(text("SELECT version_num FROM alembic_version")) == "9999"


def test_a_failed_migration_leaves_nothing_behind(store):
    with store.write() as session:
        session.execute(text("CREATE TABLE heartbeats (theirs INTEGER)"))
    with pytest.raises(DatabaseError, match="heartbeats"):
        migrate(store)
    assert inspect(store.engine).get_table_names() == ["heartbeats"]


def test_a_file_that_is_no_database_is_refused(tmp_path):
    path = tmp_path / "notes.sqlite"
    path.write_text("Not a database.\n" * 100)
    with pytest.raises(DatabaseError, match=r"notes\.sqlite: file is not a database"):
        migrate(Store(URL.create("sqlite", database=str(path))))
