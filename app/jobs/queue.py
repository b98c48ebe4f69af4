"""The queue of runs, kept by DBOS in the service's own database."""

from typing import Any

from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer
from sqlalchemy.orm import Session

from app.settings import Settings
from database.records.schema import explaining_failure, migrate
from database.records.store import Store
from database.records.tables import Run

# DBOS gives a job only to workers of the job's own application version. These four are stored
# with every queued run and must never change, so that any later release can take the run.
APPLICATION = "discocyte"
APPLICATION_VERSION = "1"
QUEUE = "runs"
WORKFLOW = "characterize"

# Lower goes first: someone is waiting for a single run.
_PRIORITY_ALONE, _PRIORITY_IN_BATCH = 1, 2


def engine_url(store: Store) -> str:
    return store.url.render_as_string(hide_password=False)


def open_store(settings: Settings) -> Store:
    """The database, with the service's tables and the engine's brought up to date."""
    store = Store(settings.url)
    migrate(store)
    with explaining_failure(store):
        DBOS.migrate(engine_url(store))
    return store


class Queue:
    def __init__(self, store: Store) -> None:
        self._client = DBOSClient(
            system_database_engine=store.engine,
            application_name=APPLICATION,
            serializer=DBOSPortableJSONSerializer(),
            retry_connection_errors=False,
        )

    def add(self, session: Session, **fields: Any) -> Run:
        """Store a run and its job in one transaction, so that neither exists without the other."""
        run = Run(**fields)
        session.add(run)
        session.flush()
        self._client.enqueue_in_transaction(
            session,
            {
                "workflow_name": WORKFLOW,
                "workflow_id": run.id,
                "queue_name": QUEUE,
                "app_version": APPLICATION_VERSION,
                "priority": _PRIORITY_IN_BATCH if run.batch_id else _PRIORITY_ALONE,
            },
            run.id,
        )
        return run
