"""Batches: many samples characterized again with the same options."""

import logging
from typing import Self

from fastapi import APIRouter, Response
from pydantic import Field, StrictBool, model_validator
from sqlalchemy import select
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from app.api import files, problems, schemas
from app.api.access import PREFIX
from app.api.schemas import BatchWithRows, Format, Limit, Offset, Page
from app.api.service import Service, TheService
from app.jobs import views
from app.jobs.options import Line, RunRequest
from database.records import batches, registry, runs, samples
from database.records.store import find, newest_first
from database.records.tables import Batch, Json, Run, Sample
from solver.errors import InputError, LimitError

log = logging.getLogger(__name__)

router = APIRouter(prefix="/batches", tags=["batches"])


class BatchRequest(RunRequest):
    """Exactly one of `sample_ids`, `tag` and `all`, with the options of a run."""

    sample_ids: list[Line] | None = Field(default=None, min_length=1)
    tag: Line | None = Field(default=None, min_length=1)
    all: StrictBool = False

    @model_validator(mode="after")
    def _one_choice(self) -> Self:
        if bool(self.sample_ids) + bool(self.tag) + self.all != 1:
            raise ValueError("Choose the samples with exactly one of sample_ids, tag and all")
        return self


def _chosen(session: Session, request: BatchRequest, most: int) -> list[tuple[str, Json, str]]:
    """The id, the reading options and the latest finished run of each sample, oldest first."""
    query = samples.matching(tag=request.tag).with_only_columns(
        Sample.id, Sample.options, runs.latest_id("done")
    )
    wanted = set(request.sample_ids or ())
    if wanted:
        query = query.where(Sample.id.in_(list(wanted)[: most + 1]))
    query = query.order_by(Sample.created_at).limit(most + 1).with_for_update(read=True, of=Sample)
    found = [(row[0], row[1], row[2]) for row in session.execute(query)]
    if max(len(found), len(wanted)) > most:
        raise LimitError(f"A batch may have {most:,} samples at most. Choose fewer.")
    if missing := wanted - {sample_id for sample_id, _, _ in found}:
        raise InputError(f"sample_ids: there is no sample with the id {min(missing)!r}.")
    if not found:
        raise InputError(
            f"There are no samples{f' tagged {request.tag!r}' if request.tag else ''}."
        )
    return found


def _shown(service: Service, batch_id: str) -> BatchWithRows:
    with service.store.read() as session:
        [overview] = batches.overviews(session, [find(session, Batch, batch_id)])
        return BatchWithRows.model_validate(overview | {"rows": batches.rows(session, batch_id)})


@router.post("", status_code=202, responses=problems.documented(400))
def start_batch(request: BatchRequest, service: TheService, response: Response) -> BatchWithRows:
    """Queue a new run of each chosen sample. Earlier runs stay as they are."""
    options = request.chosen()
    with service.store.write() as session:
        calibration = registry.resolve(session, options.over())
        chosen = _chosen(session, request, service.settings.max_batch_samples)
        batch = Batch(options=options.model_dump(exclude_none=True))
        session.add(batch)
        session.flush()
        for sample_id, reading, before_run_id in chosen:
            service.queue.add(
                session,
                sample_id=sample_id,
                batch_id=batch.id,
                before_run_id=before_run_id,
                options=options.over(reading),
                calibration=calibration,
            )
    log.info("Batch %s is queued, with %d runs.", batch.id, len(chosen))
    response.headers["Location"] = f"{PREFIX}/batches/{batch.id}"
    return _shown(service, batch.id)


@router.get("")
def list_batches(service: TheService, limit: Limit = 50, offset: Offset = 0) -> Page[schemas.Batch]:
    """List batches, newest first."""
    with service.store.read() as session:
        records, total = newest_first(session, Batch, select(Batch), limit, offset)
        items = [schemas.Batch(**overview) for overview in batches.overviews(session, records)]
    return Page(items=items, total=total)


@router.get(
    "/{batch_id}",
    response_model=BatchWithRows,
    responses=files.documented(*files.TABLE_TYPES.values()),
)
async def get_batch(
    batch_id: str, service: TheService, file_format: Format = "json"
) -> BatchWithRows | Response:
    """A batch's state, and each sample's indices before and after."""
    batch = await run_in_threadpool(_shown, service, batch_id)
    if file_format == "json":
        return batch
    async with service.exports:
        table = await service.in_child(views.batch_table, batch.id, file_format)
    return files.table_response(table, f"batch-{batch.id[:8]}", file_format)


@router.post("/{batch_id}/cancel")
def cancel_batch(batch_id: str, service: TheService) -> BatchWithRows:
    """Cancel the batch's unfinished runs. Those that are done stay."""
    with service.store.write() as session:
        runs.cancel(session, Run.batch_id == find(session, Batch, batch_id).id)
    return _shown(service, batch_id)
