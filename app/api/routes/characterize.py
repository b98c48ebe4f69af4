"""Characterization that stores nothing."""

from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response, UploadFile
from fastapi.exceptions import RequestValidationError
from pydantic import Field, ValidationError

from app.api import files, problems
from app.api.schemas import Characterization
from app.api.service import TheService
from app.jobs import compute
from app.jobs.options import PatternsRequest, RunOptions

router = APIRouter(tags=["characterize"])


class FileRequest(RunOptions):
    file: UploadFile = Field(description="A measurement file in any of its forms.")


def _content(model: type[RunOptions]) -> dict[str, Any]:
    schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
    schema.pop("$defs", None)
    return {"schema": schema}


# FastAPI declares one kind of body for a route, so this one reads and documents its own.
_BODY = {
    "required": True,
    "content": {
        "multipart/form-data": _content(FileRequest),
        "application/json": _content(PatternsRequest),
    },
}


@router.post(
    "/characterize",
    response_model=Characterization,
    responses=problems.documented(400, 415),
    openapi_extra={"requestBody": _BODY},
)
async def characterize(request: Request, service: TheService) -> Response:
    """Characterize a file or a list of patterns, and store nothing."""
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == "application/json":
        body = await request.body()
        async with service.characterizations:
            return files.json_response(await service.in_child(compute.characterize_json, body))
    if media_type != "multipart/form-data":
        raise HTTPException(
            415, "Send a file as multipart/form-data (curl -F file=@FILE), or application/json."
        )
    async with request.form(max_files=1) as form:
        try:
            fields = FileRequest.model_validate({k: v for k, v in form.items() if v != ""})
        except ValidationError as error:
            raise RequestValidationError(error.errors()) from None
        name, options = files.name_of(fields.file), fields.over()
        async with service.characterizations:
            data = await fields.file.read()
            answer = await service.in_child(compute.characterize_file, data, name, options)
    return files.json_response(answer)
