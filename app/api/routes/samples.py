"""Samples: uploaded files with their names and tags."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Depends, File, Header, Query, Request, Response, UploadFile
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, BeforeValidator, Field, StringConstraints
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from app.api import files, problems, schemas
from app.api.access import PREFIX
from app.api.schemas import Limit, Offset, Page
from app.api.service import TheService
from app.jobs import intake
from app.jobs.options import Line, ReadingOptions
from app.jobs.options import Request as Body
from app.jobs.workspace import READING_OPTIONS
from database.records import blobs, runs, samples
from database.records.store import find, newest_first
from database.records.tables import Json, Sample, SampleFile
from solver.errors import InputError, LimitError

router = APIRouter(tags=["samples"])


def _split_tags(given: Any) -> Any:
    """Tags come as a list, as text with commas, or in a form as a JSON list."""
    values = [given] if isinstance(given, str) else given
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        return given
    with suppress(ValueError, RecursionError):
        listed = json.loads(values[0]) if len(values) == 1 else None
        if isinstance(listed, list) and all(isinstance(value, str) for value in listed):
            values = listed
    return [tag for value in values for part in value.split(",") if (tag := part.strip())]


SampleName = Annotated[Line, StringConstraints(strip_whitespace=True, min_length=1)]
Tags = Annotated[list[Line], Field(max_length=100), BeforeValidator(_split_tags)]


class FileForm(ReadingOptions):
    file: UploadFile = Field(description="A measurement file in any of its forms.")

    def reading(self) -> Json:
        options = self.over()
        return {name: options[name] for name in READING_OPTIONS}


class SampleForm(FileForm):
    name: Line | None = Field(default=None, description="By default the file's name.")
    tags: Tags = Field(default=[], description="Repeat the field, or separate them with commas.")


class SampleChange(Body):
    name: SampleName | None = None
    tags: Tags | None = None


class Curve(BaseModel):
    cell: str
    intensities: list[float | None]


class Preview(BaseModel):
    problem: problems.Problem | None = Field(default=None, description="Why it cannot be read so.")
    cells: int = 0
    angles_deg: list[float] = []
    curves: list[Curve] = []
    other_columns: list[str] = []
    reading: Json = {}
    warnings: list[str] = []


class TagCount(BaseModel):
    tag: str
    samples: int


def _shown(session: Session, records: Sequence[Sample]) -> list[schemas.Sample]:
    shown = {record.id: schemas.Sample.model_validate(record) for record in records}
    for run in map(schemas.BriefRun.model_validate, runs.latest(session, shown)):
        shown[run.sample_id].latest_run = run
        if run.state == "done":
            shown[run.sample_id].latest_done_run = run
    return list(shown.values())


async def _one_file(request: Request) -> None:
    if len((await request.form()).getlist("file")) > 1:
        raise InputError("Send one file a request: each file is a sample of its own.")


@router.post("/preview", responses=problems.documented(400), dependencies=[Depends(_one_file)])
async def preview_file(form: Annotated[FileForm, File()], service: TheService) -> Preview:
    """Say how a file would be read, or what keeps it from being read, and store nothing."""
    try:
        name, options = files.name_of(form.file), form.reading()
        async with service.uploads:
            found = await service.in_child(intake.preview, await form.file.read(), name, options)
    except LimitError:
        raise
    except InputError as error:
        return Preview(problem=problems.problem_for(error))
    return Preview(**found)


@router.post(
    "/samples",
    status_code=201,
    responses=problems.documented(400, 409),
    dependencies=[Depends(_one_file)],
)
async def upload_sample(
    form: Annotated[SampleForm, File()],
    service: TheService,
    response: Response,
    idempotency_key: Annotated[
        Line | None, Header(description="A retry with the same key makes no second sample.")
    ] = None,
) -> schemas.Sample:
    """Store a file, if it can be read as the fields say."""
    file_name, options = files.name_of(form.file), form.reading()
    async with service.uploads:
        sample_id = await service.in_child(
            intake.add_sample,
            await form.file.read(),
            file_name,
            options,
            name=(form.name or "").strip() or file_name,
            tags=form.tags,
            idempotency_key=idempotency_key or None,
        )
    response.headers["Location"] = f"{PREFIX}/samples/{sample_id}"
    return await run_in_threadpool(get_sample, sample_id, service)


@router.get("/samples")
def list_samples(
    service: TheService,
    q: Annotated[Line | None, Query(description="Words to find in names and tags.")] = None,
    tag: Line | None = None,
    limit: Limit = 50,
    offset: Offset = 0,
) -> Page[schemas.Sample]:
    """List samples, newest first."""
    with service.store.read() as session:
        records, total = newest_first(session, Sample, samples.matching(q, tag), limit, offset)
        return Page(items=_shown(session, records), total=total)


@router.get("/samples/{sample_id}")
def get_sample(sample_id: str, service: TheService) -> schemas.Sample:
    """One sample, with its latest runs."""
    with service.store.read() as session:
        return _shown(session, [find(session, Sample, sample_id)])[0]


@router.patch("/samples/{sample_id}", responses=problems.documented(400))
def change_sample(sample_id: str, change: SampleChange, service: TheService) -> schemas.Sample:
    """Rename a sample or replace its tags."""
    with service.store.write() as session:
        sample = find(session, Sample, sample_id, with_for_update=True)
        tags = sample.tags if change.tags is None else change.tags
        samples.label(sample, change.name or sample.name, tags)
    return get_sample(sample_id, service)


@router.delete("/samples/{sample_id}", status_code=204)
def delete_sample(sample_id: str, service: TheService) -> None:
    """Delete a sample with its file and all its runs."""
    with service.store.write() as session:
        samples.remove(session, sample_id)


@router.get(
    "/samples/{sample_id}/file", response_class=Response, responses=files.documented(files.BINARY)
)
def download_sample(sample_id: str, service: TheService) -> Response:
    """The uploaded bytes, unchanged."""
    with service.store.read() as session:
        sample = find(session, Sample, sample_id)
    headers = files.attachment(sample.file_name) | {"Content-Length": str(sample.size_bytes)}
    pieces = blobs.stream(service.store, SampleFile, sample_id)
    return StreamingResponse(pieces, headers=headers, media_type=files.BINARY)


@router.get("/tags")
def list_tags(service: TheService, limit: Limit = 1000, offset: Offset = 0) -> Page[TagCount]:
    """The tags in use, and how many samples carry each."""
    with service.store.read() as session:
        counts, total = samples.tag_counts(session, limit, offset)
    return Page(items=[TagCount(tag=tag, samples=n) for tag, n in counts.items()], total=total)
