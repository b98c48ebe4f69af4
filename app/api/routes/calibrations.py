"""Calibrations, registered by name."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, File, Response
from pydantic import Field
from sqlalchemy import select

from app.api import files, problems
from app.api.routes.libraries import Registration
from app.api.schemas import Answer, Limit, Offset, Page
from app.api.service import TheService
from app.jobs.options import Line
from database.records import registry
from database.records.errors import NotFoundError
from database.records.store import count
from database.records.tables import Json, RegisteredCalibration
from discocyte.calibration import parse_calibration

router = APIRouter(prefix="/calibrations", tags=["calibrations"])


class Calibration(Answer):
    name: str
    created_at: datetime
    calibration: Json = Field(description="The content of the calibration's file.")


@router.get("")
def list_calibrations(
    service: TheService, limit: Limit = 1000, offset: Offset = 0
) -> Page[Calibration]:
    """List calibrations, newest first."""
    query = select(RegisteredCalibration).order_by(RegisteredCalibration.created_at.desc())
    with service.store.read() as session:
        records = session.scalars(query.limit(limit).offset(offset))
        items = [Calibration.model_validate(record) for record in records]
        return Page(items=items, total=count(session, query))


@router.get("/{name}")
def get_calibration(name: Line, service: TheService) -> Calibration:
    """One calibration."""
    with service.store.read() as session:
        if record := session.get(RegisteredCalibration, name):
            return Calibration.model_validate(record)
    raise NotFoundError(f"No calibration is registered as {name!r}.")


@router.post(
    "",
    status_code=201,
    responses={200: {"model": Calibration, "description": "It was registered already."}}
    | problems.documented(400, 409),
)
def register_calibration(
    form: Annotated[Registration, File()], service: TheService, response: Response
) -> Calibration:
    """Register a file from `discocyte calibrate` under a name, for good."""
    name = form.chosen_name()
    calibration = parse_calibration(form.file.file.read(), files.name_of(form.file))
    if not registry.add_calibration(service.store, name, calibration.to_dict()):
        response.status_code = 200
    return get_calibration(name, service)
