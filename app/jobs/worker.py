"""A worker: takes runs from the queue, one at a time, and has a child process compute each.

A job returns only once its run has ended. Until then DBOS holds it as pending, and hands it to
another worker when the heartbeat says that this one is gone.
"""

import logging
import os
import secrets
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from dbos import DBOS, DBOSPortableJSONSerializer
from sqlalchemy.orm import Session

from app import logs
from app.jobs import compute, queue
from app.jobs.children import ChildDiedError, Children
from app.jobs.heartbeat import Pulse
from app.settings import Settings
from database.records import runs
from database.records.errors import DatabaseError
from database.records.store import OUTAGES, Store
from solver.errors import DiscocyteError

log = logging.getLogger(__name__)

# A run that keeps killing its process, for want of memory say, must not block the queue for ever.
MAX_ATTEMPTS = 6
_STOP_WITHIN_S = 20

T = TypeVar("T")


class _Stopping(BaseException):
    """Leaves a job pending: DBOS would record an ordinary exception as the job's outcome."""


def stop_signal() -> threading.Event:
    """An event that SIGINT and SIGTERM set, in place of ending the process on the spot."""
    event = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: event.set())
    return event


class Worker:
    """Works for the length of a `with` block. DBOS allows one in a process."""

    def __init__(self, settings: Settings, store: Store, children: Children) -> None:
        self.id = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(4)}"
        self._store = store
        self._children = children
        self._stopping = threading.Event()
        self._busy = threading.Lock()
        self._pulse = Pulse(store, self.id, settings.worker_timeout_s, self._busy.locked)

    def __enter__(self) -> None:
        DBOS(
            config={
                "name": queue.APPLICATION,
                "application_version": queue.APPLICATION_VERSION,
                "executor_id": self.id,
                "system_database_url": queue.engine_url(self._store),
                "serializer": DBOSPortableJSONSerializer(),
                "run_migrations": False,
                "enable_otlp": False,
                "log_level": "WARNING",
                "sys_db_pool_size": 5,
            }
        )

        @DBOS.workflow(name=queue.WORKFLOW, max_recovery_attempts=None)
        def job(run_id: str) -> None:
            # No steps to checkpoint: the run's own row says whether there is work left.
            logs.subject.set(run_id)
            with self._busy:
                self._see_through(run_id)

        self._pulse.beat()
        DBOS.launch()
        DBOS.register_queue(queue.QUEUE, worker_concurrency=1, polling_interval_sec=0.2)
        self._pulse.start()
        log.info("Worker %s is ready.", self.id)

    def __exit__(self, *_: object) -> None:
        """Hand back the run under way, for another worker to take at once."""
        self._stopping.set()
        # DBOS waits without end for a database that is away, which would keep the process alive.
        last_resort = threading.Timer(_STOP_WITHIN_S, os._exit, [1])
        last_resort.daemon = True
        last_resort.start()
        self._children.close()
        self._pulse.stop()
        DBOS.destroy()
        if self._busy.acquire(timeout=10):
            self._busy.release()
        with suppress(*OUTAGES):
            self._pulse.leave()
        log.info("Worker %s has stopped.", self.id)

    def _see_through(self, run_id: str) -> None:
        while attempt := self._write(lambda session: runs.start(session, run_id)):
            if attempt > MAX_ATTEMPTS:
                return self._fail(
                    run_id,
                    f"This run was interrupted {MAX_ATTEMPTS} times, perhaps for want of memory or "
                    "disk space. Check the worker's log, or split the sample.",
                )
            log.info("Run started (attempt %d).", attempt)
            try:
                self._children.call(compute.execute_run, run_id)
                log.info("Run ended.")
            except (ChildDiedError, DatabaseError) as error:
                if self._stopping.is_set():
                    with suppress(*OUTAGES), self._store.write() as session:
                        runs.hand_back(session, run_id)
                    raise _Stopping from None
                log.warning("Run interrupted: %s", error)
            except DiscocyteError as error:
                return self._fail(run_id, str(error))
            except Exception:
                log.exception("Run hit a fault in the program.")
                return self._fail(run_id, f"A fault in discocyte; see {run_id} in the log.")
        return None

    def _fail(self, run_id: str, reason: str) -> None:
        log.info("Run failed: %r", reason)
        self._write(lambda session: runs.fail(session, run_id, reason))

    def _write(self, change: Callable[[Session], T]) -> T:
        """Make a change, however long the database is away."""
        while not self._stopping.is_set():
            try:
                with self._store.write() as session:
                    return change(session)
            except OUTAGES:
                self._stopping.wait(1)
        raise _Stopping
