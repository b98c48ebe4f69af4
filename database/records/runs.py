"""A run's way from `queued` to its end.

Every change is one UPDATE that applies only while the run is unfinished. So whichever comes
first of two workers' results, a failure and a cancellation is the run's only end.
"""

from collections.abc import Collection
from typing import Any

from sqlalchemy import ColumnElement, Select, case, func, select, update
from sqlalchemy.orm import Session, aliased, defer, joinedload

from database.records import blobs
from database.records.store import find
from database.records.tables import Run, RunCells, Sample, State, now

UNFINISHED = ("queued", "running")

_WITH_SAMPLE_NAME = joinedload(Run.sample, innerjoin=True).load_only(Sample.name).raiseload("*")


def _change(session: Session, which: ColumnElement[bool], **values: Any) -> bool:
    statement = update(Run).where(which, Run.state.in_(UNFINISHED)).values(**values)
    return session.connection().execute(statement).rowcount > 0


def start(session: Session, run_id: str) -> int | None:
    """Begin an attempt and return its number, or None if the run has ended or is gone."""
    values = {"state": "running", "progress": 0, "attempts": Run.attempts + 1, "started_at": now()}
    if not _change(session, Run.id == run_id, **values):
        return None
    return session.scalar(select(Run.attempts).filter_by(id=run_id))


def report(session: Session, run_id: str, progress: float) -> bool:
    """Record progress, and say whether the run is still wanted."""
    furthest = case((Run.progress > progress, Run.progress), else_=progress)
    return _change(session, Run.id == run_id, state="running", progress=furthest)


def hand_back(session: Session, run_id: str) -> None:
    """Undo `start`, for a worker that is shutting down."""
    values = {"state": "queued", "progress": 0, "attempts": Run.attempts - 1, "started_at": None}
    _change(session, Run.id == run_id, **values)


def finish(session: Session, run_id: str, cells: bytes, **result: Any) -> None:
    """Store the result, unless the run has ended already."""
    if _change(session, Run.id == run_id, state="done", progress=1, finished_at=now(), **result):
        blobs.write(session, RunCells, run_id, cells)


def fail(session: Session, run_id: str, reason: str) -> None:
    # The reason may quote a file, and PostgreSQL stores neither NUL nor a lone surrogate.
    reason = reason.replace("\0", "\\0").encode(errors="backslashreplace").decode()
    _change(session, Run.id == run_id, state="failed", error=reason, finished_at=now())


def cancel(session: Session, which: ColumnElement[bool]) -> None:
    _change(session, which, state="cancelled", finished_at=now())


def get(session: Session, run_id: str) -> Run:
    return find(session, Run, run_id, options=[_WITH_SAMPLE_NAME])


def matching(**values: str | None) -> Select[Run]:
    """The runs with these values in their columns; None matches any."""
    given = {name: value for name, value in values.items() if value is not None}
    return select(Run).filter_by(**given).options(_WITH_SAMPLE_NAME)


def latest_id(state: State | None = None) -> ColumnElement[str]:
    """In a query of samples, the id of each one's latest run, or its latest in a state."""
    run = aliased(Run)
    query = select(run.id).where(run.sample_id == Sample.id).correlate(Sample)
    if state:
        # Spelled so that the planner goes by the sample's few runs, not by the index of states.
        query = query.where(run.state.concat("") == state)
    return query.order_by(run.created_at.desc(), run.id.desc()).limit(1).scalar_subquery()


def latest(session: Session, sample_ids: Collection[str]) -> list[Run]:
    """Each sample's latest run and its latest that is done, oldest first, without summaries."""
    # Two queries: as one, PostgreSQL scans every run until it has statistics of the table.
    pairs = session.execute(select(latest_id(), latest_id("done")).where(Sample.id.in_(sample_ids)))
    query = matching().where(Run.id.in_({run_id for pair in pairs for run_id in pair if run_id}))
    return list(session.scalars(query.options(defer(Run.summary)).order_by(Run.created_at, Run.id)))


def count_by_state(session: Session) -> dict[State, int]:
    counts = session.execute(select(Run.state, func.count()).group_by(Run.state))
    return {row[0]: row[1] for row in counts}
