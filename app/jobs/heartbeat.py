"""Finds workers that have died, and has DBOS put their jobs back in the queue.

DBOS by itself recovers a job only when the worker that held it comes back. So each worker counts
beats in the database and compares the others' counts with its own. A wrong guess is harmless:
two workers then compute one run, and the first result is the only one stored.
"""

import logging
import threading
from collections.abc import Callable

from dbos import DBOS
from sqlalchemy import delete, select

from database.records.store import OUTAGES, Store
from database.records.tables import Heartbeat

log = logging.getLogger(__name__)

_BEATS_A_TIMEOUT = 8


class Pulse:
    """One worker's heartbeat, and its watch over the others."""

    def __init__(
        self, store: Store, worker_id: str, timeout_s: float, is_busy: Callable[[], bool]
    ) -> None:
        self._store = store
        self._worker_id = worker_id
        self._timeout_s = timeout_s
        self._is_busy = is_busy
        self._beats = 0
        # Silence is measured in this worker's own beats. Time in which it could not beat either,
        # as the database was locked or the machine asleep, is then held against nobody.
        self._first_seen: dict[tuple[str, int], int] = {}
        self._last_consistent = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._loop, name="heartbeat", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(timeout=5)

    def beat(self) -> None:
        self._beats += 1
        with self._store.write() as session:
            session.merge(Heartbeat(worker_id=self._worker_id, beats=self._beats))

    def leave(self) -> None:
        with self._store.write() as session:
            session.execute(delete(Heartbeat).filter_by(worker_id=self._worker_id))

    def _loop(self) -> None:
        connected = True
        while not self._stopping.is_set():
            try:
                self.beat()
                self._forget_the_silent()
                self._recover_orphans()
                if not connected:
                    log.info("The database answers again.")
                connected = True
            except OUTAGES:
                if connected:
                    log.warning("The database does not answer. Runs go on when it does.")
                connected = False
                self._first_seen.clear()
            except Exception:
                log.exception("The heartbeat hit a fault.")
            self._stopping.wait(self._timeout_s / _BEATS_A_TIMEOUT)

    def _forget_the_silent(self) -> None:
        with self._store.read() as session:
            counts = [(row.worker_id, row.beats) for row in session.scalars(select(Heartbeat))]
        self._first_seen = {count: self._first_seen.get(count, self._beats) for count in counts}
        for (worker_id, beats), since in self._first_seen.items():
            if self._beats - since >= _BEATS_A_TIMEOUT:
                log.warning("Worker %s has fallen silent.", worker_id)
                with self._store.write() as session:
                    session.execute(delete(Heartbeat).filter_by(worker_id=worker_id, beats=beats))

    def _recover_orphans(self) -> None:
        # Jobs first: a worker beats before it takes one, so a newcomer is never missed.
        pending = DBOS.list_workflows(status="PENDING", load_input=False, load_output=False)
        holders = {job.executor_id for job in pending if job.executor_id}
        with self._store.read() as session:
            gone = holders - set(session.scalars(select(Heartbeat.worker_id)))
        # A job claimed just as the database went away may never have been started here.
        if self._worker_id not in holders or self._is_busy():
            self._last_consistent = self._beats
        elif self._beats - self._last_consistent >= _BEATS_A_TIMEOUT:
            gone.add(self._worker_id)
        for job in DBOS.recover_workflows(sorted(gone)):
            log.warning("Run %s lost its worker and is back in the queue.", job.workflow_id)
